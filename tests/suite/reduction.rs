//! Files whose codes keep only some of the axes, against brute force.

use std::sync::LazyLock;

use fastrand::Rng;
use mci_build::{Options, Preset, Row, Schema, Update};
use mci_query::internal::{assume_on_disk, first_file, work_counts};
use mci_query::{Index, Method, Metric, Plan, Search, Store};
use mci_tests::folder::Folder;
use mci_tests::model::{Model, check_plans, ids, topical};

const ROWS: usize = 9000;
const DIM: usize = 384;
/// The rows vary along this many of the first components, and hardly along the others.
const LEADING: usize = 96;

/// Adds noise of about this `length` to the components after the leading ones.
fn with_rest(vector: &[f32], length: f32, random: &mut Rng) -> Vec<f32> {
    let step = length * (12.0 / (DIM - LEADING) as f32).sqrt();
    let mut longer = vector.to_vec();
    longer.resize(DIM, 0.0);
    longer[LEADING..].iter_mut().for_each(|value| *value += step * (random.f32() - 0.5));
    longer
}

/// They are about 4 long, and 2.5 from their tenth nearest.
fn flat_rows(count: usize) -> Vec<Vec<f32>> {
    let mut random = Rng::with_seed(1);
    topical(1, count, LEADING).iter().map(|row| with_rest(row, 0.6, &mut random)).collect()
}

struct Fixture {
    model: Model,
    bytes: Vec<u8>,
    queries: Vec<Vec<f32>>,
}

impl Fixture {
    fn new(metric: Metric) -> Self {
        let mut vectors = flat_rows(ROWS + 60);
        let queries = vectors.split_off(ROWS);
        let folder = Folder::default();
        let model = Model::new(metric, &vectors);
        let index = model.build(&folder.path("x.mci"), Schema::new(DIM), &Options::new());
        assert_eq!(first_file(&index).shape().width, 128, "{metric}");
        Self { model, bytes: folder.read("x.mci"), queries }
    }

    fn index(&self) -> Index {
        Index::from_bytes(self.bytes.clone()).unwrap()
    }
}

static FLAT: LazyLock<Fixture> = LazyLock::new(|| Fixture::new(Metric::L2));

fn recall(model: &Model, index: &Index, queries: &[Vec<f32>], k: usize, plan: Plan) -> f64 {
    let search = Search::new(k).plan(plan);
    let own =
        |query: &Vec<f32>| model.recall(&index.search(query, &search).unwrap(), query, k, |_| true);
    queries.iter().map(own).sum::<f64>() / queries.len() as f64
}

#[track_caller]
fn check_recall(model: &Model, index: &Index, queries: &[Vec<f32>], case: &str) {
    for k in [1, 10, 100] {
        for plan in [Plan::Exact, Plan::Auto, Plan::Cells, Plan::Cliques] {
            let found = recall(model, index, queries, k, plan);
            let least = if plan == Plan::Exact { 1.0 } else { 0.98 };
            assert!(found >= least, "{case}, {plan}, k = {k}: {found}");
        }
    }
}

#[test]
fn every_plan_keeps_its_recall_under_each_metric_in_memory_and_on_disk() {
    for fixture in [&*FLAT, &Fixture::new(Metric::Cosine), &Fixture::new(Metric::Dot)] {
        let Fixture { model, queries, .. } = fixture;
        let index = fixture.index();
        check_recall(model, &index, queries, &model.metric.to_string());
        check_plans(model, &index, &queries[..30], "in memory");
        assume_on_disk(&index);
        check_plans(model, &index, &queries[30..], "on disk");
    }
}

#[test]
fn searches_read_few_vectors() {
    let index = FLAT.index();
    for method in [Method::Exact, Method::Cells, Method::Sketches, Method::BlockWalk] {
        let vectors = |query: &Vec<f32>| {
            let hits = index.search(query, &Search::new(10).method(method)).unwrap();
            let [_, _, _, vectors, ..] = work_counts(hits.report());
            assert_eq!(hits.report().method, method);
            vectors
        };
        let mean = FLAT.queries.iter().map(vectors).sum::<f32>() / FLAT.queries.len() as f32;
        assert!(mean < if method == Method::Exact { 300.0 } else { 30.0 }, "{method}: {mean}");
    }
}

#[test]
fn a_query_keeps_its_recall_however_much_of_it_lies_outside_the_axes() {
    let index = FLAT.index();
    let mut random = Rng::with_seed(2);
    for length in [0.7, 1.5, 4.0, 15.0, 300.0] {
        let lengthen = |query: &Vec<f32>| with_rest(query, length, &mut random);
        let queries: Vec<_> = FLAT.queries.iter().map(lengthen).collect();
        check_recall(&FLAT.model, &index, &queries, &format!("a rest of {length}"));
    }
}

#[test]
fn a_stray_query_that_reaches_a_limit_keeps_what_it_has_found() {
    let index = FLAT.index();
    let mut random = Rng::with_seed(6);
    for query in FLAT.queries[..10].iter().map(|query| with_rest(query, 300.0, &mut random)) {
        let limited = |work| index.search(&query, &Search::new(40).work_limit(work)).unwrap();
        let last_hits: Vec<_> = (1..40).map(|step| limited(1000 * step)[39].distance()).collect();
        assert!(last_hits.is_sorted_by(|less, more| more <= less), "{last_hits:?}");
    }
}

#[test]
fn rows_added_outside_the_axes_are_found() {
    let mut random = Rng::with_seed(3);
    // Along the axes, the new rows are `inside` times one of so many `old` rows. Outside them, they
    // have topics of their own. More rows would outgrow their cells, and so get new axes.
    let cases = [
        (200, 0.0, 1, 1.0),
        (200, 0.3, 20, 0.15),
        (800, 1.0, 20, 0.5),
        (800, 1.0, 20, 0.2),
        (800, 1.0, 1000, 0.25),
    ];
    for (count, inside, old, outside) in cases {
        let place = |(at, topics): (usize, Vec<f32>)| {
            let like = &FLAT.model.rows[&(at as i64 % old)].vector[..LEADING];
            let parts = like.iter().map(|x| inside * x).chain(topics.iter().map(|x| outside * x));
            with_rest(&parts.collect::<Vec<_>>(), 0.1, &mut random)
        };
        let mut added: Vec<_> =
            topical(4, 1000, LEADING).into_iter().enumerate().map(place).collect();
        let queries = added.split_off(940);
        added.truncate(count);

        let folder = Folder::default();
        folder.write("x.mci", &FLAT.bytes);
        let mut model = Model { metric: Metric::L2, rows: FLAT.model.rows.clone() };
        let mut update = Update::open(folder.path("x.mci"), &Options::new()).unwrap();
        for (id, entry) in Model::new(Metric::L2, &added).rows {
            update.add(Row::new(entry.vector.clone()).id(-1 - id)).unwrap();
            model.rows.insert(-1 - id, entry);
        }
        update.finish().unwrap();
        let index = Index::open(folder.path("x.mci")).unwrap();
        index.verify().unwrap();
        assert!(
            first_file(&index).views().axes == first_file(&FLAT.index()).views().axes,
            "{inside}"
        );
        check_recall(&model, &index, &queries, &format!("{inside} inside, {outside} outside"));
        assert!(recall(&model, &index, &FLAT.queries, 10, Plan::Auto) >= 0.98);
    }
}

#[test]
fn a_radius_and_the_hits_of_another_file_lose_no_row() {
    let index = FLAT.index();
    let (mut found, mut wanted) = (0, 0);
    for query in &FLAT.queries {
        let exact = index.search(query, &Search::new(20).plan(Plan::Exact)).unwrap();
        let within = Search::within(exact[19].distance());
        assert_eq!(
            ids(&index.search(query, &within.clone().plan(Plan::Exact)).unwrap()),
            ids(&exact)
        );
        found += index.search(query, &within).unwrap().len();
        wanted += exact.len();
    }
    assert!(100 * found >= 98 * wanted, "{found} of {wanted}");

    // The first file has a copy of every fifth row, so half of the hits tie with its last.
    let folder = Folder::default();
    let copies = FLAT.model.rows.iter().step_by(5).map(|(id, entry)| (-1 - id, entry.clone()));
    let mut model = Model { metric: Metric::L2, rows: copies.collect() };
    model.build(&folder.path("a.mci"), Schema::new(DIM), &Options::new());
    model.rows.extend(FLAT.model.rows.clone());
    folder.write("b.mci", &FLAT.bytes);
    let both = Index::open_all(["a.mci", "b.mci"].map(|name| folder.path(name))).unwrap();
    check_recall(&model, &both, &FLAT.queries, "two files");
}

#[test]
fn the_bytes_do_not_depend_on_the_threads_or_the_memory() {
    let folder = Folder::default();
    FLAT.model.build(
        &folder.path("x.mci"),
        Schema::new(DIM),
        &Options::new().threads(1).memory(8 << 20),
    );
    assert!(folder.read("x.mci") == FLAT.bytes);
}

#[test]
fn all_axes_are_kept_where_near_rows_differ_along_them_or_there_are_no_codes() {
    let width = |vectors: &[Vec<f32>], schema: Schema, options: Options| {
        let folder = Folder::default();
        let model = Model::new(Metric::L2, vectors);
        first_file(&model.build(&folder.path("x.mci"), schema, &options.neighbors(16)))
            .shape()
            .width
    };
    // Nearly all the variance is that between the clusters, and along few axes.
    let mut random = Rng::with_seed(5);
    let centres = topical(5, 100, LEADING);
    let clusters: Vec<_> =
        (0..ROWS).map(|at| with_rest(&centres[at % 100], 1.0, &mut random)).collect();
    assert_eq!(width(&clusters, Schema::new(DIM), Options::new()), DIM);

    // Every row's neighbours are its copies, which tell nothing of how a new query's differ.
    let flat = flat_rows(ROWS);
    let copies: Vec<_> = (0..ROWS).map(|at| flat[at % 225].clone()).collect();
    assert_eq!(width(&copies, Schema::new(DIM), Options::new()), DIM);

    assert_eq!(width(&flat[..8000], Schema::new(DIM), Options::new()), DIM);
    assert_eq!(width(&flat, Schema::new(DIM).store(Store::F16), Options::new()), DIM);
    assert_eq!(width(&flat, Schema::new(DIM), Options::new().preset(Preset::Paper)), DIM);
}
