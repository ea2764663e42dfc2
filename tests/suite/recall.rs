//! The recall that a search is asked for, on easy queries and on hard ones.

use std::sync::LazyLock;

use fastrand::Rng;
use mci_build::{Collection, Options, Schema};
use mci_query::{Error, Filter, Index, Metric, Plan, Query, Search};
use mci_tests::batches::{adding, schema, write};
use mci_tests::files::{golden_bytes, json_lines};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, ids, topical};

const PLANS: [Plan; 3] = [Plan::Auto, Plan::Cells, Plan::Cliques];
const QUERIES: usize = 300;

fn normal(random: &mut Rng) -> f32 {
    (-2.0 * (1.0 - random.f32()).ln()).sqrt() * (std::f32::consts::TAU * random.f32()).cos()
}

/// Vector `i` lies in the cluster `i % 100`. The clusters overlap, and vary along 24 axes.
fn in_clusters(random: &mut Rng, rows: usize, dim: usize) -> Vec<Vec<f32>> {
    let mut matrix = |rows, dim| -> Vec<Vec<f32>> {
        (0..rows).map(|_| (0..dim).map(|_| normal(random)).collect()).collect()
    };
    let (axes, centres) = (matrix(24, dim), matrix(100, 24));
    let mut row = |centre: &Vec<f32>| {
        let mut vector: Vec<f32> = (0..dim).map(|_| 0.5 * normal(random)).collect();
        for (axis, along) in axes.iter().zip(centre) {
            let along = along + 0.7 * normal(random);
            vector.iter_mut().zip(axis).for_each(|(sum, value)| *sum += along * value);
        }
        vector
    };
    centres.iter().cycle().take(rows).map(&mut row).collect()
}

fn build(metric: Metric, vectors: &[Vec<f32>]) -> Index {
    let folder = Folder::default();
    let schema = Schema::new(vectors[0].len());
    Model::new(metric, vectors).build(&folder.path("x.mci"), schema, &Options::new());
    Index::from_bytes(folder.read("x.mci")).unwrap()
}

/// Its column `bucket` is each row's cluster. The last are the queries.
static CLUSTERS: LazyLock<(Index, Vec<Vec<f32>>)> = LazyLock::new(|| {
    let vectors = in_clusters(&mut Rng::with_seed(1), 30_000 + QUERIES, 128);
    (build(Metric::Cosine, &vectors[..30_000]), vectors)
});

static TEXTS: LazyLock<(Index, Vec<Vec<f32>>)> = LazyLock::new(|| {
    let vectors = topical(2, 30_000 + QUERIES, 192);
    (build(Metric::Cosine, &vectors[..30_000]), vectors)
});

/// The exact plan gives the truth. Other tests hold that to brute force.
fn true_ids(index: &Index, queries: &[Query<'_>], k: usize) -> Vec<Vec<i64>> {
    let exact = Search::new(k).plan(Plan::Exact);
    index
        .query_batch(queries.iter().cloned(), &exact, |_, hits| ids(&hits))
        .map(Result::unwrap)
        .collect()
}

/// The share of the `truth` that is missed, and the rows that were estimated or compared.
fn measure(
    index: &Index,
    queries: &[Query<'_>],
    search: &Search,
    truth: &[Vec<i64>],
) -> (f64, u64) {
    let (mut missed, mut work) = (0, 0);
    for (query, truth) in queries.iter().zip(truth) {
        let hits = index.query(query, search).unwrap();
        let found = ids(&hits);
        missed += truth.iter().filter(|id| !found.contains(id)).count();
        work += hits.report().estimates + hits.report().distances;
    }
    (missed as f64 / truth.concat().len() as f64, work)
}

#[track_caller]
fn check_default(index: &Index, queries: &[Query<'_>], k: usize, case: &str) {
    let truth = true_ids(index, queries, k);
    let (missed, _) = measure(index, queries, &Search::new(k), &truth);
    assert!(missed <= 0.02, "{case}, k = {k}: {missed} missed");
}

#[test]
fn a_recall_is_met_under_every_plan_filter_and_k_and_a_lower_one_costs_less() {
    for (name, (index, vectors)) in [("clusters", &*CLUSTERS), ("texts", &*TEXTS)] {
        for (filter, k) in [("TRUE", 1), ("TRUE", 10), ("bucket < 30", 10), ("id < 20000", 100)] {
            let filter = Filter::parse(filter).unwrap();
            let queries =
                vectors[30_000..].iter().map(|own| Query::vector(own).filter(filter.clone()));
            let queries = Vec::from_iter(queries.take(if k > 10 { 50 } else { QUERIES }));
            let truth = true_ids(index, &queries, k);
            let hits = (k * queries.len()) as f64;
            for plan in PLANS {
                let work = [0.9, 0.95, 0.99, 0.999].map(|recall| {
                    let search = Search::new(k).plan(plan).recall(recall);
                    let (missed, work) = measure(index, &queries, &search, &truth);
                    // Two standard errors of the sample are allowed for.
                    let allowed = 1.5 * (1.0 - recall) + 2.0 * (1.5 * (1.0 - recall) / hits).sqrt();
                    assert!(missed <= allowed, "{name} {filter:?} {k} {plan} {recall}: {missed}");
                    work
                });
                assert!(work[0] < work[2], "{name} {filter:?} {k} {plan}: {work:?}");
            }
        }
    }
}

#[test]
fn the_default_holds_when_the_own_cluster_is_filtered_out_or_deleted() {
    let (index, vectors) = &*CLUSTERS;
    let elsewhere = |(number, vector): (i64, _)| {
        Query::vector(vector).filter(Filter::parse(&format!("bucket != {}", number % 100)).unwrap())
    };
    let queries = Vec::from_iter((0..).zip(&vectors[30_000..]).map(elsewhere));
    check_default(index, &queries, 10, "filtered out");

    let folder = Folder::default();
    Model::new(Metric::Cosine, &vectors[..30_000]).build(
        &folder.path("x.mci"),
        Schema::new(128),
        &Options::new(),
    );
    folder.ok("mci-build collect x.mci -o c && mci-build update c --delete-where 'bucket < 15'");
    let in_deleted = vectors[30_000..].chunks(100).flat_map(|hundred| &hundred[..15]);
    let queries = Vec::from_iter(in_deleted.map(Query::vector));
    check_default(&Index::open(folder.path("c")).unwrap(), &queries, 10, "deleted");
}

#[test]
fn the_default_holds_for_the_mean_of_eight_rows() {
    let mut random = Rng::with_seed(3);
    for (name, (index, vectors)) in [("clusters", &*CLUSTERS), ("texts", &*TEXTS)] {
        let mut profile = || {
            let rows = [(); 8].map(|()| &vectors[random.usize(..30_000)]);
            let mean = (0..index.dim()).map(|at| rows.iter().map(|row| row[at] / 8.0).sum());
            Query::vector(mean.collect::<Vec<f32>>())
        };
        let queries = Vec::from_iter((0..QUERIES).map(|_| profile()));
        check_default(index, &queries, 10, name);
        // A walk that is not judged misses far more, although it has the same effort.
        let truth = true_ids(index, &queries, 10);
        let judged = Search::new(10).plan(Plan::Cliques);
        let effort = index.query(&queries[0], &judged).unwrap().report().effort;
        let [own, by_effort] = [judged.clone(), judged.effort(effort)]
            .map(|search| measure(index, &queries, &search, &truth).0);
        assert!(own <= 0.02_f64.max(by_effort / 2.0), "{name}: {own} and {by_effort} missed");
    }
}

#[test]
fn the_default_holds_under_dot_for_queries_unlike_the_rows() {
    let mut random = Rng::with_seed(4);
    let mut items = in_clusters(&mut random, 30_000, 96);
    for item in &mut items {
        let length = (0.3 * normal(&mut random)).exp();
        item.iter_mut().for_each(|value| *value *= length);
    }
    let index = build(Metric::Dot, &items);
    let mut user = || Query::vector(Vec::from_iter((0..96).map(|_| normal(&mut random))));
    let queries = Vec::from_iter((0..100).map(|_| user()));
    [10, 100, 300].into_iter().for_each(|k| check_default(&index, &queries, k, "dot"));
}

#[test]
fn the_rows_of_a_small_layer_are_found_as_often_as_any() {
    const EARLY: i64 = 22_000;
    let (_, vectors) = &*TEXTS;
    let rows = Model::new(Metric::Cosine, &vectors[..24_000]).rows;
    let folder = Folder::default();
    let schema = schema(192).metric(Metric::Cosine);
    let writer = Collection::create(folder.path("shop"), schema, &Options::new()).unwrap();
    for is_late in [false, true] {
        write(
            &writer,
            &adding(rows.clone().into_iter().filter(|(id, _)| (*id >= EARLY) == is_late)),
        );
    }
    writer.wait_for_merges().unwrap();
    let index = writer.index();
    assert_eq!(index.info().layers().unwrap().len(), 2);
    let queries = Vec::from_iter(vectors[28_000..30_000].iter().map(Query::vector));
    let mut truth = true_ids(&index, &queries, 10);
    truth.iter_mut().for_each(|ids| ids.retain(|&id| id >= EARLY));
    for plan in PLANS {
        let (missed, _) = measure(&index, &queries, &Search::new(10).plan(plan), &truth);
        assert!(missed <= 0.015, "{plan}: {missed} missed");
    }
}

#[test]
fn a_recall_of_1_is_exact_and_the_last_of_a_recall_and_an_effort_counts() {
    let (index, vectors) = &*TEXTS;
    let report =
        |search: Search| index.search(&vectors[30_000], &search).map(|own| own.report().clone());
    let plain = Search::new(10).plan(Plan::Cliques);
    assert_eq!(report(plain.clone().effort(3).recall(1.0)).unwrap().plan, Plan::Exact);
    assert_eq!(report(plain.clone().recall(1.0).effort(3)).unwrap().effort, 3);
    assert_eq!(report(plain.clone().recall(0.99)).unwrap(), report(plain.clone()).unwrap());
    for recall in [1e-9, 1.0 - 1e-15] {
        for plan in PLANS {
            assert_eq!(
                index.search(&vectors[0], &plain.clone().plan(plan).recall(recall)).unwrap().len(),
                10
            );
        }
    }
    let wrong = [0.0, -0.5, 95.0, f64::NAN].map(|recall| plain.clone().recall(recall));
    for search in wrong.into_iter().chain([plain.clone().recall(0.9).plan(Plan::Paper)]) {
        assert!(matches!(report(search), Err(Error::BadOption { .. })));
    }
}

#[test]
fn eval_shows_the_recall_asked_beside_that_reached_and_draws_both_curves() {
    let folder = Folder::default();
    folder.write("x.mci", golden_bytes("sketched"));
    let index = Index::open(folder.path("x.mci")).unwrap();
    folder.write_npy("q.npy", &Vec::from_iter((0..50).map(|id| index.get(id).unwrap().vector())));
    let eval = "mci-query eval x.mci --queries q.npy --plan cells";
    let lines = json_lines(&folder.ok(&format!("{eval} --format json --plot p.svg")));
    let asked = Vec::from_iter(lines.iter().filter_map(|line| line["asked"].as_f64()));
    assert_eq!(asked, [0.99, 0.9, 0.95, 0.999]);
    assert!(
        lines[0]["effort"] == "default" && lines[1..].iter().all(|line| line["effort"].is_u64())
    );
    let plot = String::from_utf8(folder.read("p.svg")).unwrap();
    assert_eq!(["<circle", "<polyline"].map(|tag| plot.matches(tag).count()), [lines.len(), 2]);
    assert!(!plot.contains("NaN") && plot.ends_with("</svg>\n"));

    let table = folder.ok(&format!("{eval} --recall 1 --plot p.svg"));
    let cells = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split_whitespace())));
    assert_eq!(
        [&cells[0][1..3], &cells[cells.len() - 1][1..3]],
        [["asked", "recall"], ["1.0", "1.0"]]
    );

    folder.write("art.svg", "<svg></svg>");
    folder.fails(&format!("{eval} --plot art.svg"), &["is not an earlier plot"]);
    folder.fails(&format!("{eval} --plot p.png"), &["end it in .svg"]);
    folder.fails(&format!("{eval} --recall 95"), &["such as 0.95"]);
    folder.run(&format!("{eval} --recall 0.9 --effort 4"), 2);
}
