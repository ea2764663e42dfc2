//! The recall of searches over a collection's layers.

use mci_build::{Collection, Options, Schema};
use mci_query::{Filter, Index, Metric, Plan, Search};
use mci_tests::batches::{adding, fact, schema, write};
use mci_tests::disk::names_in;
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, ids, topical};

/// A large layer with dead rows, smaller layers, and logged rows.
fn layered(folder: &Folder, model: &Model, is_late: impl Fn(i64) -> bool) -> Index {
    let dim = model.rows[&0].vector.len();
    let (late, early): (Vec<_>, Vec<_>) =
        model.rows.clone().into_iter().partition(|(id, _)| is_late(*id));
    let writer =
        Collection::create(folder.path("shop"), schema(dim).metric(model.metric), &Options::new());
    let writer = writer.unwrap();
    write(&writer, &adding(early.iter().chain(&late[..late.len() / 2]).cloned()));
    let (larger, rest) = late.split_at(late.len() * 9 / 10);
    let (smaller, logged) = rest.split_at(rest.len() - 50);
    // A long note keeps a few rows out of the log.
    let mut smaller = smaller.to_vec();
    smaller[0].1.values.insert("note".into(), " ".repeat(600_000).into());
    for rows in [larger, &smaller, logged] {
        write(&writer, &adding(rows.to_vec()));
    }
    writer.wait_for_merges().unwrap();
    let index = writer.index();
    assert_eq!(["layers", "logged_rows"].map(|name| fact(&index, name)), [3, 50]);
    index
}

/// The mean recall of `plan` under `bucket < limit`.
fn recall_of(index: &Index, model: &Model, queries: &[Vec<f32>], plan: Plan, limit: i64) -> f64 {
    let filter = Filter::parse_with("bucket < ?", &[limit.into()]).unwrap();
    let search = Search::new(10).plan(plan).filter(filter);
    let recall = |query: &Vec<f32>| {
        model.recall(&index.search(query, &search).unwrap(), query, 10, |id| id % 100 < limit)
    };
    queries.iter().map(recall).sum::<f64>() / queries.len() as f64
}

#[test]
fn every_plan_has_about_the_recall_over_layers_that_it_has_on_one_file() {
    let mut vectors = topical(4, 16_100, 96);
    let queries = vectors.split_off(16_000);
    let model = Model::new(Metric::Cosine, &vectors);
    let folder = Folder::default();
    let layers = layered(&folder, &model, |id| id % 11 == 0);
    let file = model.build(&folder.path("x.mci"), Schema::new(96), &Options::new());
    for (plan, limit) in PLANS.into_iter().flat_map(|plan| [100, 30, 3].map(|limit| (plan, limit)))
    {
        let [own, wanted] =
            [&layers, &file].map(|index| recall_of(index, &model, &queries, plan, limit));
        let least = match plan {
            Plan::Exact => 1.0,
            Plan::Paper => wanted - 0.01,
            _ => (wanted - 0.01).max(0.98),
        };
        assert!(own >= least, "{plan}, bucket < {limit}: {own}, and {wanted} on a file");
    }
}

#[test]
fn a_small_layer_that_holds_all_the_hits_is_searched_in_full() {
    // The late rows have topics of their own, and the queries ask for those.
    let mut late = topical(6, 2580, 96);
    let queries = late.split_off(2500);
    let model = Model::new(Metric::L2, &[topical(5, 22_000, 96), late].concat());
    let folder = Folder::default();
    let index = layered(&folder, &model, |id| id >= 22_000);
    let names = names_in(&folder.path("shop")).into_iter().filter(|name| name.ends_with(".mci"));
    let second = folder.path("shop").join(names.collect::<Vec<_>>().remove(1));
    let alone = Index::open(second).unwrap();
    let mut found = [0, 0];
    for query in &queries {
        let hits = ids(&index.search(query, &Search::new(10)).unwrap());
        let truth = ids(&index.search(query, &Search::new(10).plan(Plan::Exact)).unwrap());
        let own = ids(&alone.search(query, &Search::new(10)).unwrap());
        for id in truth.into_iter().filter(|&id| alone.get(id).is_some()) {
            found[0] += usize::from(hits.contains(&id));
            found[1] += usize::from(own.contains(&id));
        }
    }
    assert!(found[0] >= found[1] && found[1] > 500, "{found:?}");
    for id in 22_000..24_500 {
        assert_eq!(ids(&index.search(&model.rows[&id].vector, &Search::new(1)).unwrap()), [id]);
    }
}

#[test]
fn equal_layers_are_searched_as_the_files_would_be() {
    let mut vectors = topical(7, 9050, 96);
    let queries = vectors.split_off(9000);
    let folder = Folder::default();
    let paths: Vec<_> = (0..6).map(|part| folder.path(&format!("{part}.mci"))).collect();
    for (part, path) in (0..).zip(&paths) {
        let mut model = Model::new(Metric::L2, &vectors);
        model.rows.retain(|id, _| id / 1500 == part);
        model.build(path, Schema::new(96), &Options::new());
    }
    Collection::collect(&paths, folder.path("shop"), &Options::new()).unwrap();
    let sides = [Index::open(folder.path("shop")), Index::open_all(&paths)].map(Result::unwrap);
    let search = Search::new(10).plan(Plan::Cells).effort(8);
    for query in &queries {
        let [own, wanted] = sides.each_ref().map(|index| index.search(query, &search).unwrap());
        assert_eq!((ids(&own), own.report()), (ids(&wanted), wanted.report()));
    }
}
