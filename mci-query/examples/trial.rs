//! The half of `bench/fit.py` that searches. It answers one JSON request a line, so that the script
//! can try thousands of values without mapping a file or finding the true hits again.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;
use std::time::Instant;

use mci_format::internal::WORK_COUNTS;
use mci_query::internal::{price_of, try_constants, work_counts};
use mci_query::{Filter, Hits, Index, Method, Plan, Search};
use serde::Deserialize;
use serde_json::{Value as Json, json};

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Counts = [f32; WORK_COUNTS];

#[derive(Deserialize)]
struct Request {
    #[serde(flatten)]
    case: Case,
    method: String,
    effort: Option<u32>,
    constants: BTreeMap<String, f32>,
    /// If these are given, only their price is asked for.
    counts: Option<Counts>,
}

#[derive(Deserialize, Clone, PartialEq, Eq, Hash)]
struct Case {
    index: String,
    /// A file of bare `f32`.
    queries: String,
    k: usize,
    filter: Option<String>,
    /// Where the distance of each query's last true hit is kept between runs.
    truth: String,
}

/// A case, ready to be run.
struct Prepared {
    search: Search,
    /// Each with the distance of its last true hit.
    queries: Vec<(Vec<f32>, f32)>,
}

impl Prepared {
    fn new(index: &Index, case: &Case) -> Result<Self> {
        let mut search = Search::new(case.k);
        if let Some(text) = &case.filter {
            search = search.filter(index.prepare(&Filter::parse(text)?)?);
        }
        let bytes = std::fs::read(&case.queries)?;
        let values: Vec<_> =
            bytes.as_chunks().0.iter().map(|&own| f32::from_le_bytes(own)).collect();
        if !std::fs::exists(&case.truth)? {
            let all = index.search_batch(&values, &search.clone().plan(Plan::Exact))?;
            let last = |hits: &Hits| hits.last().map_or(0.0, |hit| hit.distance());
            std::fs::write(
                &case.truth,
                json!(all.iter().map(last).collect::<Vec<_>>()).to_string(),
            )?;
        }
        let truth: Vec<f32> = serde_json::from_slice(&std::fs::read(&case.truth)?)?;
        let queries = values.chunks(index.dim()).map(Vec::from).zip(truth).collect();
        Ok(Self { search, queries })
    }

    /// The means over the queries.
    fn run(&self, index: &Index, method: Method, request: &Request) -> Result<Json> {
        let mut search = self.search.clone().method(method);
        if let Some(effort) = request.effort {
            search = search.effort(effort);
        }
        let count = self.queries.len() as f32;
        let mut counts = Counts::default();
        let mut right = 0;
        let mut as_asked = 0;
        let start = Instant::now();
        for (query, last) in &self.queries {
            let hits = index.search(query, &search)?;
            right += hits.iter().filter(|hit| hit.distance() <= *last).count();
            as_asked += usize::from(hits.report().method == method);
            counts
                .iter_mut()
                .zip(work_counts(hits.report()))
                .for_each(|(mean, own)| *mean += own / count);
        }
        Ok(json!({
            "nanoseconds": start.elapsed().as_nanos() as f32 / count,
            "recall": right as f32 / count / request.case.k as f32,
            "as_asked": as_asked as f32 / count,
            "counts": counts,
            "price": price_of(index, method, counts),
        }))
    }
}

fn main() -> Result<()> {
    let mut indexes = HashMap::new();
    let mut cases = HashMap::new();
    for line in std::io::stdin().lines() {
        let request: Request = serde_json::from_str(&line?)?;
        let case = &request.case;
        let method = request.method.parse()?;
        if !indexes.contains_key(&case.index) {
            let index = Index::open(&case.index)?;
            index.warm();
            indexes.insert(case.index.clone(), index);
        }
        let index = &indexes[&case.index];
        if !cases.contains_key(case) {
            cases.insert(case.clone(), Prepared::new(index, case)?);
        }
        try_constants(request.constants.clone());
        match request.counts {
            Some(counts) => println!("{}", json!({ "price": price_of(index, method, counts) })),
            None => println!("{}", cases[case].run(index, method, &request)?),
        }
    }
    Ok(())
}
