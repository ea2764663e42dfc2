//! Cursors, against brute force and against plain searches.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use mci_build::{Options, Schema};
use mci_query::{Error, Filter, Hit, Index, Metric, Plan, Query, Search};
use mci_tests::files::golden_bytes;
use mci_tests::folder::Folder;
use mci_tests::model::{Model, PLANS, distance, ids, topical};

const ROWS: usize = 12_000;

/// Two files, searched as one.
static FIXTURE: LazyLock<(Model, Index, Vec<Vec<f32>>)> = LazyLock::new(|| {
    let mut vectors = topical(3, ROWS + 10, 96);
    let queries = vectors.split_off(ROWS);
    let folder = Folder::default();
    let paths = [false, true].map(|is_late| {
        let mut part = Model::new(Metric::L2, &vectors);
        part.rows.retain(|id, _| (*id >= 10_000) == is_late);
        let path = folder.path(&format!("{is_late}.mci"));
        part.build(&path, Schema::new(96), &Options::new());
        path
    });
    (Model::new(Metric::L2, &vectors), Index::open_all(paths).unwrap(), queries)
});

fn id(hit: &Hit) -> i64 {
    hit.id().as_i64().unwrap()
}

fn all_hits(index: &Index, query: &Query<'_>, search: &Search) -> Vec<Hit> {
    index.cursor(query, search).unwrap().collect::<Result<_, _>>().unwrap()
}

#[test]
fn every_match_comes_once_and_only_missed_rows_come_out_of_order_at_the_end() {
    let (_, index, queries) = &*FIXTURE;
    let wanted = Vec::from_iter((0..ROWS as i64).filter(|id| id % 100 < 60));
    let mut missed = 0;
    for (query, plan) in queries.iter().zip(PLANS.into_iter().cycle()) {
        let search = Search::new(5).plan(plan).effort(1);
        let query = Query::vector(query).filter(Filter::parse("bucket < 60").unwrap());
        let hits = all_hits(index, &query, &search);
        let mut found = Vec::from_iter(hits.iter().map(id));
        found.sort_unstable();
        assert_eq!(found, wanted, "{plan}");
        let runs = Vec::from_iter(hits.chunk_by(|a, b| a.distance() <= b.distance()));
        assert!(runs.len() <= if plan == Plan::Exact { 1 } else { 2 }, "{plan}");
        missed += hits.len() - runs[0].len();
    }
    assert!(missed > 0, "the least effort must put that rule to the test");
}

#[test]
fn pages_of_any_size_add_up_to_the_nearest_rows_for_little_more_work_than_one_search() {
    let (model, index, queries) = &*FIXTURE;
    let mut right = 0;
    for query in queries {
        let mut cursor = index.cursor(&Query::vector(query), &Search::new(10)).unwrap();
        let sizes = [10, 0, 1, 9].into_iter().chain([20; 14]);
        let pages = Vec::from_iter(sizes.map(|size| cursor.next_page(size).unwrap()));
        let hits = Vec::from_iter(pages.iter().flatten());
        assert!(hits.len() == 300 && hits.is_sorted_by_key(|hit| hit.distance()));
        let mut truth = Vec::from_iter(model.rows.keys().copied());
        truth
            .sort_by_cached_key(|id| distance(Metric::L2, query, &model.rows[id].vector).to_bits());
        let found = BTreeSet::from_iter(hits.into_iter().map(id));
        right += truth[..300].iter().filter(|id| found.contains(id)).count();
        let passes = BTreeSet::from_iter(pages.iter().map(|page| page.report().distances));
        assert!(passes.len() <= 4, "{passes:?}");
    }
    assert!(right >= 2970, "{right} of 3,000");
}

#[test]
fn it_ends_at_a_radius_and_leaves_out_the_row_that_is_the_query() {
    let (_, index, _) = &*FIXTURE;
    let exact = Search::new(150).plan(Plan::Exact);
    let wanted = index.search_like(7, &exact).unwrap();
    let within = Search::new(3).plan(Plan::Exact).radius(wanted[149].distance());
    assert_eq!(
        Vec::from_iter(all_hits(index, &Query::like(7), &within).iter().map(id)),
        ids(&wanted)
    );
}

#[test]
fn keywords_and_hybrid_queries_come_in_the_order_of_one_deep_search() {
    let index = Index::from_bytes(golden_bytes("fulltext")).unwrap();
    let first = index.list(None, None).unwrap().next().unwrap();
    let columns = index.info().columns();
    let column = columns.iter().find(|column| column.is_full_text).unwrap();
    let texts =
        index.list(None, None).unwrap().map(|row| row.get(&column.name).unwrap().to_string());
    let words = Vec::from_iter(texts.take(3)).join(" ");
    for query in [Query::text(&words), Query::vector(first.vector()).and_text(&words)] {
        let wanted = index.query(&query, &Search::new(100_000).plan(Plan::Exact)).unwrap();
        let found = all_hits(&index, &query, &Search::new(1).plan(Plan::Exact));
        assert!(wanted.len() > 4 && found.iter().map(Hit::score).eq(wanted.iter().map(Hit::score)));
        assert_eq!(Vec::from_iter(found.iter().map(id)), ids(&wanted));
    }
}

#[test]
fn mistakes_are_refused_at_once_and_a_cancelled_page_loses_nothing() {
    let (_, index, queries) = &*FIXTURE;
    let query = Query::vector(&queries[0]);
    let plain = Search::new(5).plan(Plan::Exact);
    let unknown = plain.clone().filter(Filter::parse("colour = 1").unwrap());
    assert!(matches!(index.cursor(&query, &unknown), Err(Error::Filter(_))));
    for search in
        [plain.clone().offset(1), plain.clone().group_by("bucket", 1), plain.clone().work_limit(9)]
    {
        assert!(matches!(index.cursor(&query, &search), Err(Error::BadOption { .. })));
    }
    let flag = Arc::new(AtomicBool::new(false));
    let mut cursor = index.cursor(&query, &plain.clone().cancel_on(flag.clone())).unwrap();
    flag.store(true, Ordering::Relaxed);
    assert!(matches!(cursor.next_page(50), Err(Error::Cancelled)));
    flag.store(false, Ordering::Relaxed);
    let wanted = index.query(&query, &Search::new(50).plan(Plan::Exact)).unwrap();
    assert_eq!(ids(&cursor.next_page(50).unwrap()), ids(&wanted));
}
