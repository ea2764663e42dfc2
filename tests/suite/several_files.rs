//! Several files searched as one: their shared threshold, and their dead rows.

use std::path::PathBuf;
use std::sync::Arc;

use mci_build::internal::{DiskStep, watch_disk};
use mci_build::{Collection, Options, Schema, Update};
use mci_query::{ColumnType, Error, Filter, Index, Metric, Plan, Search, Value};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, check_plans, clustered, ids, topical};

/// A file for each of `0..parts`, with the rows that `part_of` gives it.
fn split(model: &Model, folder: &Folder, parts: i64, part_of: fn(i64) -> i64) -> Vec<PathBuf> {
    let write = |part| {
        let mut rows = model.rows.clone();
        rows.retain(|&id, _| part_of(id) == part);
        let path = folder.path(&format!("{part}.mci"));
        let schema = Schema::new(model.rows[&0].vector.len());
        Model { metric: model.metric, rows }.build(&path, schema, &Options::new());
        path
    };
    (0..parts).map(write).collect()
}

#[test]
fn several_files_give_the_hits_of_one() {
    let (folder, mut vectors) = (Folder::default(), clustered(1, 900, 20));
    vectors.extend_from_within(..300);
    let whole = Model::new(Metric::L2, &vectors);
    let paths = ["a.mci", "b.mci", "c.mci"].map(|name| folder.path(name));
    for (part, path) in (0..).zip(&paths) {
        let rows = whole
            .rows
            .iter()
            .filter(|(id, _)| **id % 7 % 3 == part)
            .map(|(&id, entry)| (id, entry.clone()));
        let schema = if part == 1 {
            Schema::new(20).column("extra", ColumnType::Int)
        } else {
            Schema::new(20)
        };
        Model { metric: Metric::L2, rows: rows.collect() }.build(path, schema, &Options::new());
    }
    let (one, many) = (
        whole.build(&folder.path("all.mci"), Schema::new(20), &Options::new()),
        Index::open_all(&paths).unwrap(),
    );
    let search = |text| Search::new(15).plan(Plan::Exact).filter(Filter::parse(text).unwrap());
    for query in &vectors[..30] {
        let hits = many.search(query, &search("bucket < 60 AND extra IS NULL")).unwrap();
        assert_eq!(ids(&hits), ids(&one.search(query, &search("bucket < 60")).unwrap()));
        assert!(
            hits.iter()
                .all(|hit| hit.get("extra").unwrap() == Value::Null && hit.get("extar").is_err())
        );
    }
    assert_eq!(ids(&many.search_like(5, &search("TRUE")).unwrap())[0], 905);
    Model::new(Metric::Dot, &vectors).build(&paths[2], Schema::new(20), &Options::new());
    assert!(matches!(Index::open_all(&paths), Err(Error::UnlikeFiles { .. })));
}

#[test]
fn a_shared_threshold_costs_no_recall_and_spares_distances() {
    for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
        let folder = Folder::default();
        let mut vectors = topical(3, 12_060, 96);
        let queries = vectors.split_off(12_000);
        let model = Model::new(metric, &vectors);
        let paths = split(&model, &folder, 4, |id| id / 100 % 4);
        let all = Index::open_all(&paths).unwrap();
        check_plans(&model, &all, &queries, &format!("four files, {metric}"));

        for plan in [Plan::Exact, Plan::Cells] {
            let distances = |index: &Index| -> u64 {
                let hits =
                    index.search_batch(&queries.concat(), &Search::new(10).plan(plan)).unwrap();
                hits.iter().map(|hits| hits.report().distances).sum()
            };
            let apart: u64 = paths.iter().map(|path| distances(&Index::open(path).unwrap())).sum();
            // Alone, each file ranks ten hits. The three later ones now rank five or fewer.
            let spared = (apart - distances(&all)) / queries.len() as u64;
            assert!(spared >= 15, "{metric} {plan}: {spared}");
        }
    }
}

#[test]
fn a_file_of_far_rows_before_another_makes_no_search_dearer_or_worse() {
    let folder = Folder::default();
    let mut vectors = topical(6, 6060, 96);
    let queries = vectors.split_off(6000);
    vectors[..20].iter_mut().flatten().for_each(|value| *value += 5.0);
    let model = Model::new(Metric::L2, &vectors);
    let paths = split(&model, &folder, 2, |id| i64::from(id >= 20));
    let [both, alone] = [&paths[..], &paths[1..]].map(|paths| Index::open_all(paths).unwrap());
    for (plan, k) in PLANS.into_iter().flat_map(|plan| [(plan, 1), (plan, 10)]) {
        for query in &queries {
            let search = Search::new(k).plan(plan);
            let [both, alone] = [&both, &alone].map(|index| index.search(query, &search).unwrap());
            assert_eq!(ids(&both), ids(&alone), "{plan}");
            // The far file's rows are each bounded and ranked at most once.
            assert!(both.report().distances <= alone.report().distances + 40, "{plan}, k = {k}");
        }
    }
}

#[test]
fn a_row_that_ties_with_the_last_hit_of_an_earlier_file_is_not_lost() {
    type Change = fn(f32) -> f32;
    let changes: [Change; 5] = [|x| x, |x| x + 1e4, |x| x * 1e-30, |x| x * 1e30, |x| 0.0 * x];
    for (metric, dim) in
        [Metric::L2, Metric::Cosine, Metric::Dot].into_iter().flat_map(|m| [(m, 8), (m, 72)])
    {
        for change in changes {
            let mut vectors = clustered(4, 210, dim);
            vectors.iter_mut().flatten().for_each(|x| *x = change(*x));
            let mut queries = vectors.split_off(200);
            queries.extend([vectors[0].clone(), vec![0.0; dim]]);
            // The later file has a copy of each row, with a lower id.
            vectors.extend_from_within(..);
            let folder = Folder::default();
            let model = Model::new(metric, &vectors);
            let two = Index::open_all(split(&model, &folder, 2, |id| 1 - id / 200)).unwrap();
            let one = model.build(&folder.path("x.mci"), Schema::new(dim), &Options::new());
            for (query, k) in queries.iter().flat_map(|query| [(query, 1), (query, 5)]) {
                let hits = |index: &Index| {
                    ids(&index.search(query, &Search::new(k).plan(Plan::Exact)).unwrap())
                };
                assert_eq!(hits(&two), hits(&one), "{metric}, {dim} dimensions, k = {k}");
            }
        }
    }
}

#[test]
fn dead_rows_are_neither_found_nor_counted() {
    let folder = Folder::default();
    let mut vectors = clustered(5, 6040, 72);
    let queries = vectors.split_off(6000);
    let mut model = Model::new(Metric::L2, &vectors);
    let paths = split(&model, &folder, 3, |id| id / 2000);
    // The first file loses a third of its rows, the second nearly all, and the third none.
    let is_dead = |id: i64| id < 2000 && id % 3 == 0 || (2040..4000).contains(&id);
    Collection::collect(&paths, folder.path("shop"), &Options::new()).unwrap();
    // A merge would get rid of the dead rows.
    let no_merges = watch_disk(
        Options::new(),
        Arc::new(|step| match step {
            DiskStep::Rename { .. } => Err(std::io::ErrorKind::StorageFull.into()),
            _ => Ok(()),
        }),
    );
    let mut update = Update::open(folder.path("shop"), &no_merges).unwrap();
    (0..6000).filter(|&id| is_dead(id)).for_each(|id| _ = update.delete(id));
    assert!(update.finish().unwrap().merge_failure.is_some());
    let index = Index::open(folder.path("shop")).unwrap();
    model.rows.retain(|&id, _| !is_dead(id));

    check_plans(&model, &index, &queries, "dead rows");
    for plan in PLANS {
        let hits = index.search(&vectors[0], &Search::new(6000).plan(plan)).unwrap();
        assert_eq!(model.recall(&hits, &vectors[0], 6000, |_| true), 1.0);
    }
    assert_eq!(index.rows(), model.rows.len() as u64);
    assert!(index.get(3).is_none() && index.get(4).is_some());
    let sees_no_dead_row = Filter::from_fn(move |row| {
        assert!(!is_dead(row.id().as_i64().unwrap()));
        true
    });
    assert_eq!(
        index.search(&vectors[0], &Search::new(5).filter(sees_no_dead_row)).unwrap().len(),
        5
    );
    // Neither a filter prepared without the masks nor a prepared one's opposite revives a row.
    let low = Filter::parse("(id < 3000) IS TRUE").unwrap();
    let below = model.rows.range(..3000).count() as u64;
    let unmasked = Index::open_all(&paths).unwrap();
    assert_eq!(index.count(&unmasked.prepare(&low).unwrap()).unwrap(), below);
    assert_eq!(index.count(&!index.prepare(&low).unwrap()).unwrap(), index.rows() - below);
}

#[test]
fn each_invalid_request_has_its_variant() {
    let index = Index::from_bytes(mci_tests::files::golden_bytes("example")).unwrap();
    assert!(matches!(Index::open_all([""; 0]), Err(Error::NoFiles)));
    let no_effort = Search::new(1).effort(0);
    assert!(matches!(index.search(&[0.0; 2], &no_effort), Err(Error::BadOption { .. })));
    let odd = index.search_batch(&[0.0; 3], &Search::new(1));
    assert!(matches!(odd, Err(Error::BatchLength { .. })));
}

#[test]
fn files_are_refused_exactly_if_they_share_an_id() {
    let folder = Folder::default();
    let mut random = fastrand::Rng::with_seed(5);
    let mut refusals = 0;
    for _ in 0..40 {
        let mut all = Vec::new();
        let paths = ["a", "b", "c"].map(|name| {
            let (first, step) = (random.i64(0..400), random.i64(1..40));
            let own = (0..random.i64(0..25)).map(|at| first + step * at);
            all.extend(own.clone());
            let schema = Schema::new(1).ids("id", mci_query::ColumnType::Int);
            let mut builder =
                mci_build::Builder::new(folder.path(name), schema, &Options::new()).unwrap();
            builder.extend(own.map(|id| mci_build::Row::new([0.0]).id(id))).unwrap();
            builder.finish().unwrap();
            folder.path(name)
        });
        all.sort_unstable();
        let shared = all.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
        match (Index::open_all(paths), shared) {
            (Err(error), Some(id)) => assert!(error.to_string().contains(&format!("id '{id}'"))),
            (outcome, _) => assert!(outcome.is_ok() && shared.is_none()),
        }
        refusals += usize::from(shared.is_some());
    }
    assert!((5..35).contains(&refusals), "{refusals}");
}
