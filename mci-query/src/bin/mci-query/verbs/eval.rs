//! `mci-query eval`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use mci_input::{Output, ReadOptions, Result, read_integer_rows};
use mci_query::{ColumnType, Filter, Hits, Id, Index, Plan, Query, Search, Value};
use mci_text::Count;

use crate::flags::settings::{OwnFilters, Settings, open_queries};
use crate::render::table;
use crate::render::text::{self, Format};

const HIGHEST_EFFORT: u32 = 4096;
/// Effort stops rising at this recall.
const ENOUGH: f64 = 0.998;

/// Measure recall, speed and latency at rising effort, on one thread
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  mci-query eval shop.mci --queries queries.npy --filter \"price < 20\""
)]
pub struct Arguments {
    /// A file of query vectors
    #[arg(long, value_name = "VECTORS")]
    queries: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// Each query's true neighbours, as .ivecs or .npy [default: found by the exact plan]
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    csv: text::Csv,
    #[command(flatten)]
    reading: ReadOptions,
}

enum Truth {
    Ids(HashSet<Id>),
    /// How many hits there are, and the distance of the last. A tie with it is right too.
    Within(usize, f32),
}

impl Truth {
    /// The right hits, and how many there could have been.
    fn score(&self, hits: &Hits) -> (usize, usize) {
        match self {
            Self::Ids(ids) => (
                hits.iter().filter(|hit| ids.contains(&hit.id())).count().min(ids.len()),
                ids.len(),
            ),
            Self::Within(count, radius) => {
                (hits.iter().filter(|hit| hit.distance() <= *radius).count(), *count)
            }
        }
    }
}

fn read_truth(path: &Path, k: usize, queries: usize, options: &ReadOptions) -> Result<Vec<Truth>> {
    let (mut truth, name) = (Vec::new(), path.display());
    read_integer_rows(path, options, |ids| -> Result {
        let ids = ids.get(..k).ok_or_else(|| {
            format!("{name} lists {0} neighbours a query; pass -k {0}", ids.len())
        })?;
        truth.push(Truth::Ids(ids.iter().filter(|&&id| id != -1).map(|&id| id.into()).collect()));
        Ok(())
    })?;
    if truth.len() != queries {
        return Err(format!(
            "{name} has {} rows but there are {} queries; each needs one",
            Count(truth.len()),
            Count(queries)
        )
        .into());
    }
    Ok(truth)
}

const NAMES: [&str; 5] = ["effort", "recall", "qps", "p50_us", "p99_us"];

struct Measurement {
    recall: f64,
    /// Each query's, in microseconds, ascending.
    times: Vec<f64>,
}

impl Measurement {
    /// A value for each of [`NAMES`].
    fn row(&self, effort: Option<u32>) -> Vec<Value> {
        let rounded = |number: f64, unit: f64| Value::Float((number * unit).round() / unit);
        let count = self.times.len();
        vec![
            effort.map_or("default".into(), Value::from),
            rounded(self.recall, 1e4),
            Value::Int((1e6 * count as f64 / self.times.iter().sum::<f64>()) as i64),
            rounded(self.times[count / 2], 10.0),
            rounded(self.times[count * 99 / 100], 10.0),
        ]
    }
}

/// The queries, and what they are asked of.
struct Trial<'a> {
    index: &'a Index,
    queries: Vec<Query<'a>>,
    filters: &'a OwnFilters,
}

impl Trial<'_> {
    fn answer(&self, number: usize, search: &Search) -> Result<Hits> {
        let hits = self.index.query(&self.queries[number], search);
        hits.map_err(|error| self.filters.blame(error, number))
    }

    /// Of as many queries as there are `truth`s.
    fn measure(&self, search: &Search, truth: &[Truth]) -> Result<Measurement> {
        let mut times = Vec::new();
        let (mut right, mut possible) = (0, 0);
        for (number, truth) in truth.iter().enumerate() {
            let start = Instant::now();
            let hits = self.answer(number, search)?;
            times.push(start.elapsed().as_secs_f64() * 1e6);
            let score = truth.score(&hits);
            (right, possible) = (right + score.0, possible + score.1);
        }
        times.sort_by(f64::total_cmp);
        let recall = if possible == 0 { 1.0 } else { right as f64 / possible as f64 };
        Ok(Measurement { recall, times })
    }

    /// Runs them as a batch, which also loads what they repay.
    fn truth_by(&self, search: &Search) -> Result<Vec<Truth>> {
        let reach = |_, hits: Hits| {
            Truth::Within(hits.len(), hits.last().map_or(0.0, |hit| hit.distance()))
        };
        let outcomes = self.index.query_batch(self.queries.iter().cloned(), search, reach);
        let blamed = |(number, own): (_, std::result::Result<_, _>)| {
            own.map_err(|error| self.filters.blame(error, number))
        };
        outcomes.enumerate().map(blamed).collect()
    }

    /// Catches a truth file that was made under another filter, or for another index.
    fn check_reachable(&self, search: &Search, first: &Truth) -> Result {
        let Truth::Ids(ids) = first else { return Ok(()) };
        let among_them = search.clone().filter(Filter::ids(ids.iter().cloned())).plan(Plan::Exact);
        if self.answer(0, &among_them)?.len() < ids.len() {
            let problem = "--truth lists rows that are missing or fail the filter";
            let remedy = "leave it out, and the exact plan finds the right ones";
            return Err(format!("{problem}; {remedy}").into());
        }
        Ok(())
    }
}

/// A row for the effort given, or for the default and then for rising efforts.
fn sweep(
    trial: &Trial<'_>,
    search: &Search,
    settings: &Settings,
    truth: &[Truth],
) -> Result<Vec<Vec<Value>>> {
    // An untimed pass first, so that the first line does not pay for starting up.
    trial.truth_by(&search.clone().threads(1))?;
    let given = settings.effort.and_then(|effort| effort.0);
    let mut rows = vec![trial.measure(search, truth)?.row(given)];
    if settings.effort.is_none() && settings.plan != Plan::Exact {
        for effort in (0..=HIGHEST_EFFORT.ilog2()).map(|power| 1 << power) {
            let measured = trial.measure(&search.clone().effort(effort), truth)?;
            rows.push(measured.row(Some(effort)));
            if measured.recall >= ENOUGH {
                break;
            }
        }
    }
    Ok(rows)
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { settings, reading, .. } = &arguments;
    let index = Index::open_all(&settings.files)?;
    if arguments.truth.is_some() && index.id_type() != ColumnType::Int {
        let problem = format!("{} has text ids, which --truth cannot list", index.name());
        return Err(format!("{problem}; leave it out, and the exact plan finds them").into());
    }
    let vectors = open_queries(&arguments.queries, &index, reading)?;
    if vectors.rows == 0 {
        return Err(format!("{} holds no queries; give at least one", vectors.name).into());
    }
    let mut search = settings.apply(Search::with_defaults(settings.k, None));
    if let Some(filter) = settings.shared_filter()? {
        search = search.filter(index.prepare(&filter)?);
    }
    let filters = &settings.own_filters(vectors.rows, reading)?;
    let query = |(number, vector): (_, Result<Vec<f32>>)| {
        Ok(filters.add_to(Query::vector(vector?), number))
    };
    let queries = vectors.floats().enumerate().map(query).collect::<Result<_>>()?;
    let trial = Trial { index: &index, queries, filters };
    let k = search.most_hits().unwrap_or(0);
    let truth = match &arguments.truth {
        Some(path) => read_truth(path, k, trial.queries.len(), reading)?,
        None => trial.truth_by(&search.clone().plan(Plan::Exact))?,
    };
    trial.check_reachable(&search, &truth[0])?;
    let rows = sweep(&trial, &search, settings, &truth)?;
    let mut out = Output::stdout();
    match arguments.format {
        Format::Table => table::write(&mut out, &NAMES, &rows)?,
        Format::Csv => arguments.csv.write(&mut out, &NAMES, &rows)?,
        Format::Json => {
            for row in &rows {
                writeln!(out, "{}", text::json_row(&NAMES, row))?;
            }
        }
    }
    Ok(out.finish()?)
}
