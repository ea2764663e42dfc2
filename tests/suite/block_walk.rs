//! The walk over member blocks, against brute force.

use mci_build::{Options, Row, Schema, Update};
use mci_query::internal::first_file;
use mci_query::{Filter, Index, Method, Metric, Plan, Search};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, topical};

const ROWS: usize = 12_000;

/// A model, its index, and queries: held-out rows, and then means of two, which are unlike any row.
fn fixture(folder: &Folder, metric: Metric) -> (Model, Index, Vec<Vec<f32>>) {
    let mut vectors = topical(1, ROWS + 300, 96);
    let mut queries = vectors.split_off(ROWS);
    for at in 150..300 {
        queries[at] =
            queries[at].iter().zip(&queries[at - 150]).map(|(a, b)| (a + b) / 2.0).collect();
    }
    let model = Model::new(metric, &vectors);
    let index = model.build(&folder.path("x.mci"), Schema::new(96), &Options::new());
    (model, index, queries)
}

fn walk(k: usize) -> Search {
    Search::new(k).method(Method::BlockWalk)
}

/// The mean recall and the mean number of estimates. `plan` must answer most queries.
#[track_caller]
fn measure(
    (model, index, queries): &(Model, Index, Vec<Vec<f32>>),
    (k, search): (usize, Search),
    admits: impl Fn(i64) -> bool,
    plan: Plan,
) -> (f64, u64) {
    let (mut recall, mut estimates, mut by_plan) = (0.0, 0, 0);
    for query in queries {
        let hits = index.search(query, &search).unwrap();
        by_plan += usize::from(hits.report().plan == plan);
        recall += model.recall(&hits, query, k, &admits);
        estimates += hits.report().estimates;
    }
    assert!(10 * by_plan >= 9 * queries.len(), "{}: {plan} answered {by_plan}", model.metric);
    (recall / queries.len() as f64, estimates / queries.len() as u64)
}

#[test]
fn default_recall_holds_for_few_hits_and_for_many() {
    for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
        let fixture = fixture(&Folder::default(), metric);
        for k in [1, 10, 100] {
            let search = walk(k);
            let (recall, _) = measure(&fixture, (k, search), |_| true, Plan::Cliques);
            assert!(recall >= 0.98, "{metric}, k = {k}: {recall}");
        }
    }
}

#[test]
fn default_recall_holds_for_queries_far_from_every_row() {
    let (model, index, queries) = fixture(&Folder::default(), Metric::L2);
    for (length, k) in [(2.0, 10), (4.0, 10), (8.0, 10), (30.0, 10), (30.0, 600)] {
        let recall = |query: &Vec<f32>| {
            let far: Vec<f32> = query.iter().map(|value| length * value).collect();
            let hits = index.search(&far, &walk(k)).unwrap();
            assert!(length < 30.0 || hits.report().plan == Plan::Cells, "k = {k}");
            model.recall(&hits, &far, k, |_| true)
        };
        let mean = queries[..150].iter().map(recall).sum::<f64>() / 150.0;
        assert!(mean >= 0.98, "{length} times as long: {mean}");
    }
}

#[test]
fn effort_filters_and_limits_steer_the_walk() {
    let fixture = fixture(&Folder::default(), Metric::L2);
    let (_, index, queries) = &fixture;
    let at = |effort| (10, walk(10).effort(effort));
    let low = measure(&fixture, at(1), |_| true, Plan::Cliques);
    let high = measure(&fixture, at(300), |_| true, Plan::Cliques);
    assert!(low.0 > 0.7 && high.0 >= 0.995 && 3 * low.1 < high.1, "{low:?} {high:?}");

    let loose = walk(10).filter(Filter::parse("bucket < 80").unwrap());
    let (recall, _) = measure(&fixture, (10, loose), |id| id % 100 < 80, Plan::Cliques);
    assert!(recall >= 0.98, "{recall}");

    for limit in [1, 100, 600] {
        let limited = index.search(&queries[0], &at(300).1.work_limit(limit)).unwrap();
        assert!(limited.report().stopped_early && limited.report().estimates < high.1 / 2);
        assert_eq!(limited.len(), 10, "a limit of {limit}");
    }
    let like = index.search_like(7, &walk(10)).unwrap();
    assert!(like.len() == 10 && like.iter().all(|hit| hit.id() != 7.into()));
    assert_eq!(index.search(&queries[0], &walk(ROWS)).unwrap().len(), ROWS);
}

#[test]
fn a_scan_of_cells_takes_over_when_the_matches_lie_far_off() {
    let (model, index, mut queries) = fixture(&Folder::default(), Metric::L2);
    queries.truncate(1);
    let is_far = |id: i64| {
        model.rows[&id].vector.iter().zip(&queries[0]).map(|(a, b)| a * b).sum::<f32>() < 0.0
    };
    let far: Vec<i64> = (0..ROWS as i64).filter(|&id| is_far(id)).collect();
    let search = walk(10).filter(Filter::ids(far.clone()));
    let admits = |id| far.binary_search(&id).is_ok();
    measure(&(model, index, queries), (10, search), admits, Plan::Cells);
}

#[test]
fn the_nearest_among_many_near_copies_are_found() {
    let (mut vectors, mut random) = (topical(2, 4000, 96), fastrand::Rng::with_seed(2));
    let original = vectors[0].clone();
    let mut copy = || original.iter().map(|value| value + 0.08 * (random.f32() - 0.5)).collect();
    vectors.extend((0..200).map(|_| copy()));
    let queries = (0..50).map(|_| copy()).collect();
    let (folder, model) = (Folder::default(), Model::new(Metric::L2, &vectors));
    let index = model.build(&folder.path("x.mci"), Schema::new(96), &Options::new());
    let search = (10, walk(10));
    let (recall, _) = measure(&(model, index, queries), search, |_| true, Plan::Cliques);
    assert!(recall >= 0.98, "{recall}");
}

#[test]
fn a_query_among_exact_copies_finds_them() {
    let mut vectors = topical(2, 2000, 96);
    let original = vectors[0].clone();
    vectors.extend(std::iter::repeat_n(original.clone(), 20_000));
    let folder = Folder::default();
    let model = Model::new(Metric::L2, &vectors);
    let index = model.build(&folder.path("x.mci"), Schema::new(96), &Options::new());
    let hits = index.search(&original, &walk(10).effort(16)).unwrap();
    assert!(hits.len() == 10 && hits.iter().all(|hit| hit.distance() == 0.0));
    assert_eq!(hits.report().plan, Plan::Cliques);
}

#[test]
fn an_added_row_costs_no_more_than_a_clique_of_its_own() {
    let folder = Folder::default();
    let (_, before, queries) = fixture(&folder, Metric::L2);
    let mut update = Update::open(folder.path("x.mci"), &Options::new()).unwrap();
    for (id, vector) in (1..).zip(&queries[..150]) {
        update.add(Row::new(vector.clone()).id(-id)).unwrap();
    }
    update.finish().unwrap();
    let blocks = |index: &Index| {
        first_file(index).views().member_blocks.len()
            / first_file(index).shape().member_block_bytes()
    };
    let added = blocks(&Index::open(folder.path("x.mci")).unwrap()) - blocks(&before);
    assert!(added <= 2 * 150, "{added} blocks");
}

#[test]
fn added_rows_are_found_and_deleted_ones_are_not() {
    let folder = Folder::default();
    let (mut model, _, queries) = fixture(&folder, Metric::Cosine);
    let mut update = Update::open(folder.path("x.mci"), &Options::new()).unwrap();
    update.delete_where(&Filter::parse("bucket < 4").unwrap()).unwrap();
    model.rows.retain(|id, _| id % 100 >= 4);
    for (id, mut entry) in Model::new(Metric::Cosine, &queries).rows {
        entry.values.clear();
        update.add(Row::new(entry.vector.clone()).id(-1 - id)).unwrap();
        model.rows.insert(-1 - id, entry);
    }
    update.finish().unwrap();
    let index = Index::open(folder.path("x.mci")).unwrap();
    index.verify().unwrap();
    let fixture = (model, index, queries);
    for k in [1, 10] {
        let (recall, _) = measure(&fixture, (k, walk(k)), |_| true, Plan::Cliques);
        assert!(recall >= 0.98, "k = {k}: {recall}");
    }
}
