//! A plain table in memory, and brute-force search over it.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use fastrand::Rng;
use mci_build::{Builder, Matrix, Options, Row, Schema};
use mci_query::{
    ColumnType, ElementType, Filter, Hits, Index, Method, Metric, Plan, Search, Value,
};

pub const PLANS: [Plan; 5] = [Plan::Auto, Plan::Exact, Plan::Cells, Plan::Cliques, Plan::Paper];

/// A search as the planner likes it, and one by each method.
pub fn each_way(k: usize) -> impl Iterator<Item = Search> {
    let forced = Method::ALL.iter().map(move |&method| Search::new(k).method(method));
    std::iter::once(Search::new(k)).chain(forced)
}

/// The most that a reported distance may be off, as a share of its magnitude.
const DISTANCE_ERROR: f64 = 4e-6;
/// Rows this near each other may change places: a few steps of an `f32`.
const RANKING_SLACK: f64 = 3e-7;

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub vector: Vec<f32>,
    pub values: BTreeMap<String, Value>,
}

impl Entry {
    pub fn row(&self, id: i64) -> Row {
        self.values.iter().fold(Row::new(self.vector.clone()).id(id), |row, (name, value)| {
            row.with(name, value.clone())
        })
    }
}

pub struct Model {
    pub metric: Metric,
    pub rows: BTreeMap<i64, Entry>,
}

/// Vectors in overlapping clusters, with components around 0 and of about unit size.
pub fn clustered(seed: u64, rows: usize, dim: usize) -> Vec<Vec<f32>> {
    let mut random = Rng::with_seed(seed);
    let noise = |random: &mut Rng| random.f32() + random.f32() + random.f32() - 1.5;
    let centres: Vec<Vec<f32>> =
        (0..30).map(|_| (0..dim).map(|_| noise(&mut random)).collect()).collect();
    (0..rows)
        .map(|_| centres[random.usize(..30)].iter().map(|x| x + 0.7 * noise(&mut random)).collect())
        .collect()
}

/// Vectors like those of short texts: each is about three of many topics. Its neighbours share one
/// or two of them, and so lie in cells far apart.
pub fn topical(seed: u64, rows: usize, dim: usize) -> Vec<Vec<f32>> {
    let mut random = Rng::with_seed(seed);
    let topics: Vec<Vec<f32>> =
        (0..rows / 50).map(|_| (0..dim).map(|_| random.f32() - 0.5).collect()).collect();
    let mut row = || {
        let mut vector: Vec<f32> = (0..dim).map(|_| 0.2 * (random.f32() - 0.5)).collect();
        for _ in 0..3 {
            let (topic, weight) = (&topics[random.usize(..topics.len())], 0.3 + random.f32());
            vector.iter_mut().zip(topic).for_each(|(sum, value)| *sum += weight * value);
        }
        vector
    };
    (0..rows).map(|_| row()).collect()
}

pub fn ids(hits: &Hits) -> Vec<i64> {
    hits.iter().map(|hit| hit.id().as_i64().unwrap()).collect()
}

fn sum(a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    a.iter().zip(b).map(|(&x, &y)| term(x.into(), y.into())).sum()
}

fn length(vector: &[f32]) -> f64 {
    sum(vector, vector, |x, y| x * y).sqrt()
}

pub fn distance(metric: Metric, a: &[f32], b: &[f32]) -> f64 {
    match metric {
        Metric::L2 => sum(a, b, |x, y| (x - y) * (x - y)).sqrt(),
        Metric::Dot => -sum(a, b, |x, y| x * y),
        _ => match [a, b].map(length) {
            [0.0, _] | [_, 0.0] => 1.0,
            // Half the squared gap of the unit vectors is 1 - cos, and keeps its digits near 0.
            [of_a, of_b] => sum(a, b, |x, y| (x / of_a - y / of_b).powi(2)) / 2.0,
        },
    }
}

impl Model {
    /// Row `i` has id `i`, and `i % 100` in the column `bucket`.
    pub fn new(metric: Metric, vectors: &[Vec<f32>]) -> Self {
        let entry = |(id, vector): (i64, &Vec<f32>)| {
            (
                id,
                Entry {
                    vector: vector.clone(),
                    values: [("bucket".into(), Value::Int(id % 100))].into(),
                },
            )
        };
        Self { metric, rows: (0..).zip(vectors).map(entry).collect() }
    }

    pub fn build(&self, path: &Path, schema: Schema, options: &Options) -> Index {
        let schema =
            schema.metric(self.metric).ids("id", ColumnType::Int).column("bucket", ColumnType::Int);
        let mut builder = Builder::new(path, schema, options).unwrap();
        builder.extend(self.rows.iter().map(|(&id, entry)| entry.row(id))).unwrap();
        builder.finish().unwrap();
        let index = Index::open(path).unwrap();
        index.verify().unwrap();
        index
    }

    /// The size of the numbers that a distance is computed from. Its rounding is a share of this.
    fn magnitude(&self, query: &[f32], entry: &Entry, found: f64) -> f64 {
        match self.metric {
            Metric::Dot => length(query) * length(&entry.vector),
            // A cosine distance this large is computed as 1 less a product.
            Metric::Cosine if found > 0.009 => 1.0,
            // Unit vectors in `f64` differ by up to 1e-16 a component even if they are parallel.
            Metric::Cosine => found + 1e-22,
            _ => found,
        }
    }

    /// The `k` least distances of the admitted rows.
    fn truth(&self, query: &[f32], k: usize, admits: impl Fn(i64) -> bool) -> Vec<f64> {
        let admitted = self.rows.iter().filter(|(id, _)| admits(**id));
        let mut truth: Vec<f64> =
            admitted.map(|(_, entry)| distance(self.metric, query, &entry.vector)).collect();
        if k < truth.len() {
            truth.select_nth_unstable_by(k, f64::total_cmp);
            truth.truncate(k);
        }
        truth.sort_by(f64::total_cmp);
        truth
    }

    /// Whether a row is as near as the last true hit, but for what `f32` cannot tell apart.
    fn is_right(&self, query: &[f32], entry: &Entry, last: f64) -> bool {
        let found = distance(self.metric, query, &entry.vector);
        found <= last + RANKING_SLACK * self.magnitude(query, entry, found)
    }

    /// How many rows [`recall`](Self::recall) would take for right. If that is far above `k`, it
    /// shows little.
    pub fn right_answers(&self, query: &[f32], k: usize) -> usize {
        let last = self.truth(query, k, |_| true)[k - 1];
        self.rows.values().filter(|entry| self.is_right(query, entry, last)).count()
    }

    /// Checks what every search promises, and returns the share of the hits that are right.
    #[track_caller]
    pub fn recall(
        &self,
        hits: &Hits,
        query: &[f32],
        k: usize,
        admits: impl Fn(i64) -> bool,
    ) -> f64 {
        let truth = self.truth(query, k, &admits);
        let ids = ids(hits);
        assert_eq!(hits.len(), truth.len(), "a search gives min(k, matches) hits");
        assert_eq!(ids.iter().collect::<HashSet<_>>().len(), ids.len(), "no id comes twice");
        assert!(ids.iter().all(|&id| admits(id)), "every hit passes the filter");
        let is_plain = |distance: f32| (1e-37..1e37).contains(&distance.abs());
        let in_order = |at: usize| match (hits[at - 1].distance(), hits[at].distance()) {
            (a, b) if a == b && is_plain(a) => ids[at - 1] < ids[at],
            (a, b) => a <= b,
        };
        assert!((1..ids.len()).all(in_order), "hits come nearest first, ties by id");
        let mut right = 0;
        for (hit, id) in hits.iter().zip(&ids) {
            let entry = &self.rows[id];
            let exact = distance(self.metric, query, &entry.vector);
            let tolerance = DISTANCE_ERROR * self.magnitude(query, entry, exact);
            let wanted = exact.clamp(f32::MIN.into(), f32::MAX.into());
            assert!(
                (f64::from(hit.distance()) - wanted).abs() <= tolerance + 1e-44,
                "{} is not {wanted}",
                hit.distance()
            );
            right += usize::from(self.is_right(query, entry, truth[truth.len() - 1]));
        }
        if hits.is_empty() { 1.0 } else { right as f64 / hits.len() as f64 }
    }
}

/// Holds `exact` to the truth, and the other plans to a recall of 0.98 at their default effort.
#[track_caller]
pub fn check_plans(model: &Model, index: &Index, queries: &[Vec<f32>], case: &str) {
    for limit in [100, 30, 3] {
        let lazy = Filter::parse(&format!("bucket < {limit}")).unwrap();
        let filters = [index.prepare(&lazy).unwrap(), lazy];
        for plan in PLANS {
            let recall = |(number, query): (usize, &Vec<f32>)| {
                let search = Search::new(10).plan(plan).filter(filters[number % 2].clone());
                model.recall(&index.search(query, &search).unwrap(), query, 10, |id| {
                    id % 100 < limit
                })
            };
            let mean = queries.iter().enumerate().map(recall).sum::<f64>() / queries.len() as f64;
            let least = if plan == Plan::Exact { 1.0 } else { 0.98 };
            assert!(mean >= least, "{case}, {plan}, bucket < {limit}: recall {mean}");
        }
    }
}

/// A schema that stores vectors as `element`.
pub fn schema_of(dim: usize, element: ElementType) -> Schema {
    Schema::of_matrix(&Matrix::from_bytes(Vec::new(), element, dim).unwrap())
}
