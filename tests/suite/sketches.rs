//! Sweeps of sketches and the shortcuts of columns, against brute force.

use std::collections::{BTreeSet, HashSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use mci_build::{Options, Row, Schema, Update};
use mci_query::internal::{Access, access, first_file};
use mci_query::{ColumnType, Filter, Index, Method, Metric, Plan, RoaringBitmap, Search, Value};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, ids, topical};

const ROWS: i64 = 40_000;
const DIM: usize = 192;
const TIMEOUT: Duration = Duration::from_millis(200);

/// Rows come in documents of 20, and a document has one tenant. A third belong to tenant 0.
fn tenant(id: i64) -> i64 {
    let doc = id / 20;
    if doc % 3 == 0 { 0 } else { doc % 101 }
}

fn has_tag(id: i64, divisor: i64) -> bool {
    id % divisor == 0
}

struct Fixture {
    model: Model,
    bytes: Vec<u8>,
    queries: Vec<Vec<f32>>,
}

fn fixture(metric: Metric, rows: i64) -> Fixture {
    let mut vectors = topical(1, rows as usize + 40, DIM);
    let queries = vectors.split_off(rows as usize);
    let mut model = Model::new(metric, &vectors);
    for (&id, entry) in &mut model.rows {
        let tags = [2, 3, 7, 97, 101].into_iter().filter(|&divisor| has_tag(id, divisor));
        let values: [(_, Value); 4] = [
            ("doc", (id / 20).into()),
            ("tenant", tenant(id).into()),
            ("side", (entry.vector[0] + entry.vector[1] > 0.0).into()),
            ("tags", tags.map(|divisor| format!("t{divisor}")).collect::<Vec<_>>().into()),
        ];
        entry.values.extend(values.map(|(name, value)| (name.to_owned(), value)));
    }
    let schema = Schema::new(DIM)
        .column("doc", ColumnType::Int)
        .column("tenant", ColumnType::Int)
        .column("side", ColumnType::Bool)
        .column("tags", ColumnType::Tags);
    let folder = Folder::default();
    model.build(&folder.path("x.mci"), schema, &Options::new());
    Fixture { model, bytes: folder.read("x.mci"), queries }
}

static LARGE: LazyLock<Fixture> = LazyLock::new(|| fixture(Metric::Cosine, ROWS));

fn sweep(k: usize) -> Search {
    Search::new(k).method(Method::Sketches)
}

/// The mean recall, and the ways in which the searches got at the matches.
fn measure(
    fixture: &Fixture,
    index: &Index,
    (k, search): (usize, &Search),
    admits: impl Fn(i64) -> bool,
) -> (f64, Vec<Access>) {
    let mut recall = 0.0;
    let mut ways = Vec::new();
    for query in &fixture.queries {
        let hits = index.search(query, search).unwrap();
        let found: HashSet<_> = ids(&hits).into_iter().collect();
        assert!(found.len() == k && found.iter().all(|&id| admits(id)), "{search:?}");
        recall += fixture.model.recall(&hits, query, k, &admits);
        ways.push(access(hits.report()));
    }
    (recall / fixture.queries.len() as f64, ways)
}

type Case = (Filter, Box<dyn Fn(i64) -> bool>);

fn case(text: &str, admits: impl Fn(i64) -> bool + 'static) -> Case {
    (Filter::parse(text).unwrap(), Box::new(admits))
}

fn cases() -> Vec<Case> {
    let docs: Vec<_> = (0..200).map(|at| (at * 7).to_string()).collect();
    let every =
        |step: u32| Filter::from(RoaringBitmap::from_iter((0..ROWS as u32).step_by(step as _)));
    vec![
        case("tenant = 0", |id| tenant(id) == 0),
        case("tenant = 5", |id| tenant(id) == 5),
        case("tenant <= 30", |id| tenant(id) <= 30),
        case("tenant != 0", |id| tenant(id) != 0),
        case("tenant = 0 AND doc >= 900", |id| tenant(id) == 0 && id >= 18_000),
        case(&format!("doc IN ({})", docs.join(", ")), |id| id / 20 % 7 == 0 && id / 20 < 1400),
        case("doc BETWEEN 500 AND 1100 AND bucket < 12 AND tags CONTAINS 't3'", |id| {
            (500..=1100).contains(&(id / 20)) && id % 100 < 12 && has_tag(id, 3)
        }),
        case("tags CONTAINS ALL ('t2', 't3')", |id| has_tag(id, 6)),
        case("tags CONTAINS ANY ('t7', 't97', 't101')", |id| {
            [7, 97, 101].iter().any(|&d| has_tag(id, d))
        }),
        case("tags CONTAINS 't97' AND NOT tags CONTAINS 't2'", |id| {
            has_tag(id, 97) && !has_tag(id, 2)
        }),
        case("tenant = 7 OR doc < 100", |id| tenant(id) == 7 || id < 2000),
        case("id < 9000", |id| id < 9000),
        (Filter::ids((0..ROWS).step_by(13)), Box::new(|id| id % 13 == 0)),
        (every(50), Box::new(|id| id % 50 == 0)),
        (every(5), Box::new(|id| id % 5 == 0)),
        (Filter::from_fn(|row| row.id().as_i64().unwrap() % 9 == 0), Box::new(|id| id % 9 == 0)),
    ]
}

#[test]
fn default_recall_holds_under_every_kind_of_filter_by_every_way() {
    let mut all_ways = Vec::new();
    let index = Index::from_bytes(LARGE.bytes.clone()).unwrap();
    for search in [Search::new(10), sweep(10)] {
        for (number, (filter, admits)) in cases().into_iter().enumerate() {
            for filter in [index.prepare(&filter).unwrap(), filter] {
                let search = search.clone().filter(filter);
                let (recall, ways) = measure(&LARGE, &index, (10, &search), &admits);
                assert!(recall >= 0.98, "case {number} by {:?}: {recall}", ways[0]);
                all_ways.extend(ways);
                // The least effort still gives ten matches, and leaves out the most cells.
                all_ways.extend(measure(&LARGE, &index, (10, &search.effort(1)), &admits).1);
            }
        }
    }
    for way in [Access::List, Access::Postings, Access::Blocks, Access::Afterwards] {
        assert!(all_ways.contains(&way), "{way:?}");
    }
}

#[test]
fn default_recall_holds_for_few_hits_and_for_many_under_each_metric() {
    for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
        let fixture = fixture(metric, 9000);
        let index = Index::from_bytes(fixture.bytes.clone()).unwrap();
        for k in [1, 10, 100] {
            let search = sweep(k).filter(Filter::parse("tenant < 60").unwrap());
            let (recall, ways) = measure(&fixture, &index, (k, &search), |id| tenant(id) < 60);
            assert!(recall >= 0.98 && ways[0] == Access::Postings, "{metric}, k = {k}: {recall}");
        }
    }
}

#[test]
fn matches_that_all_lie_far_from_the_query_are_found() {
    let index = Index::from_bytes(LARGE.bytes.clone()).unwrap();
    let mut recall = 0.0;
    for query in &LARGE.queries[..20] {
        let product = |vector: &[f32]| vector.iter().zip(query).map(|(a, b)| a * b).sum::<f32>();
        let far = LARGE.model.rows.iter().filter(|(_, entry)| product(&entry.vector) < 0.0);
        let far: RoaringBitmap = far.map(|(&id, _)| id as u32).collect();
        let filter = Filter::parse("tenant = 0").unwrap().and(far.clone().into());
        let hits = index.search(query, &sweep(10).filter(filter)).unwrap();
        let admits = |id| tenant(id) == 0 && far.contains(id as u32);
        recall += LARGE.model.recall(&hits, query, 10, admits) / 20.0;
    }
    assert!(recall >= 0.95, "{recall}");
}

#[test]
fn rounds_go_on_among_rows_that_sketches_cannot_tell_apart() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut vectors = topical(2, 6000, DIM);
    let original = vectors[0].clone();
    let mut copy = || original.iter().map(|value| value + 0.02 * (random.f32() - 0.5)).collect();
    // Too few for the builder's sample to notice, and many times a shortlist at this effort.
    vectors.extend((0..400).map(|_| copy()));
    let queries: Vec<_> = (0..30).map(|_| copy()).collect();
    let folder = Folder::default();
    let model = Model::new(Metric::L2, &vectors);
    model.build(&folder.path("x.mci"), Schema::new(DIM), &Options::new());
    let index = Index::from_bytes(folder.read("x.mci")).unwrap();
    let search = sweep(10).filter(Filter::parse("bucket < 90").unwrap());
    let fixture = Fixture { model, bytes: Vec::new(), queries };
    let (recall, ways) = measure(&fixture, &index, (10, &search), |id| id % 100 < 90);
    assert!(recall >= 0.9 && ways[0] == Access::Postings, "{recall} {ways:?}");
}

#[test]
fn a_sweep_keeps_to_a_deadline_and_leaves_out_the_row_that_is_the_query() {
    let index = Index::from_bytes(LARGE.bytes.clone()).unwrap();
    let search = sweep(10).filter(Filter::parse("tenant = 0").unwrap());
    let like = index.search_like(7, &search).unwrap();
    assert!(like.len() == 10 && !ids(&like).contains(&7));

    // The clock passes the deadline during the thousandth call, whichever plan makes it.
    for method in [Method::Sketches, Method::Exact] {
        let calls = Arc::new(AtomicUsize::new(0));
        let counter = calls.clone();
        let slow = Filter::from_fn(move |row| {
            if counter.fetch_add(1, Ordering::Relaxed) == 1000 {
                std::thread::sleep(TIMEOUT);
            }
            row.id().as_i64().unwrap() % 500 == 1
        });
        let search = Search::new(10).method(method).filter(slow).timeout(TIMEOUT);
        assert!(index.search(&LARGE.queries[0], &search).unwrap().report().stopped_early);
        assert!(calls.load(Ordering::Relaxed) < 3000, "{method}: {calls:?}");
    }
}

#[test]
fn a_work_limit_also_bounds_the_calls_of_a_closure() {
    let index = Index::from_bytes(LARGE.bytes.clone()).unwrap();
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let half = Filter::from_fn(move |row| {
        counter.fetch_add(1, Ordering::Relaxed);
        row.id().as_i64().unwrap() % 7 < 4
    });
    let search = Search::new(10).plan(Plan::Exact).filter(half).work_limit(500);
    assert!(index.search(&LARGE.queries[0], &search).unwrap().report().stopped_early);
    assert!(calls.load(Ordering::Relaxed) < 4000, "{calls:?}");
}

#[test]
fn a_later_file_with_nothing_nearer_is_swept_once() {
    let fixture = fixture(Metric::L2, 9000);
    let query = &fixture.queries[0];
    let folder = Folder::default();
    folder.write("far.mci", fixture.bytes);
    let mut near = Model::new(Metric::L2, &vec![query.clone(); 20]);
    near.rows = near.rows.into_iter().map(|(id, entry)| (id + ROWS, entry)).collect();
    near.build(&folder.path("near.mci"), Schema::new(DIM), &Options::new());
    let search = sweep(10).filter(Filter::parse("bucket < 50").unwrap());
    let index = Index::open_all(["near.mci", "far.mci"].map(|name| folder.path(name))).unwrap();
    let hits = index.search(query, &search).unwrap();
    assert!(hits.iter().all(|hit| hit.distance() == 0.0));
    // A second sweep, or a bit code for each of the 4,500 matches, would double this.
    assert!(hits.report().estimates < 6500, "{:?}", hits.report());
}

#[test]
fn shortcuts_follow_the_rows_and_the_values_through_updates() {
    let Fixture { mut model, bytes, queries } = fixture(Metric::L2, 6000);
    let folder = Folder::default();
    folder.write("x.mci", bytes);
    let path = folder.path("x.mci");
    let mut update = Update::open(&path, &Options::new()).unwrap();
    (0..3000).for_each(|id| assert!(update.set(id, "tenant", 500).unwrap()));
    update.finish().unwrap();
    Index::open(&path).unwrap().verify().unwrap();

    let mut update = Update::open(&path, &Options::new()).unwrap();
    update.add(Row::new(queries[0].clone()).id(-1).with("tenant", 500)).unwrap();
    assert!(update.delete(5));
    update.finish().unwrap();
    let mut added = model.rows.remove(&5).unwrap();
    added.vector = queries[0].clone();
    model.rows.insert(-1, added);
    let index = Index::from_bytes(folder.read("x.mci")).unwrap();
    index.verify().unwrap();
    let search = sweep(10).filter(Filter::parse("tenant = 500").unwrap());
    let fixture = Fixture { model, bytes: Vec::new(), queries };
    let (recall, ways) = measure(&fixture, &index, (10, &search), |id| id < 3000);
    assert!(recall >= 0.98 && ways[0] == Access::Postings, "{recall} {ways:?}");
}

#[test]
fn the_order_of_the_columns_does_not_decide_which_get_copies_of_the_sketches() {
    let copied = |dim, names: [&str; 4]| {
        let folder = Folder::default();
        let schema = names
            .iter()
            .fold(Schema::new(dim), |schema, name| schema.column(*name, ColumnType::Int));
        let mut model = Model::new(Metric::L2, &topical(1, 2100, dim));
        for (&id, entry) in &mut model.rows {
            let values = [("a", id % 500), ("b", id % 9), ("c", id % 3)];
            entry.values.extend(values.map(|(name, value)| (name.to_owned(), value.into())));
        }
        let index = model.build(&folder.path("x.mci"), schema, &Options::new());
        let copied =
            first_file(&index).columns().filter(|column| !column.posting_sketches.is_empty());
        BTreeSet::from_iter(copied.map(|column| column.name.to_owned()))
    };
    for names in [["same", "a", "b", "c"], ["c", "b", "a", "same"]] {
        // A copy takes 16 bytes a row, and all together at most a fifth of the vectors' bytes.
        assert_eq!(Vec::from_iter(copied(48, names)), ["b", "c"]);
        assert_eq!(Vec::from_iter(copied(96, names)), ["a", "b", "bucket", "c"]);
    }
}

#[test]
fn explain_says_how_the_filter_was_evaluated_and_gives_the_true_count() {
    let folder = Folder::default();
    folder.write("x.mci", &LARGE.bytes);
    let explained = |filter: &str| {
        let line = format!("mci-query search x.mci --like 3 --explain --filter \"{filter}\"");
        folder.run(&line, 0).1.lines().nth(1).unwrap().to_owned()
    };
    let line = explained("tenant = 5");
    assert!(
        line.starts_with("  filter: tenant [280]; looked up the count of 280 matches;"),
        "{line}"
    );
    let line = explained("doc < 1000 AND tags CONTAINS 't3'");
    let start = "  filter: tags [13,334] AND doc [20,000]; estimated ";
    assert!(line.starts_with(start) && line.contains(" matches, truly 6,667; "), "{line}");
    assert_eq!(folder.run("mci-query search x.mci --like 3 --explain", 0).1.lines().count(), 1);
}
