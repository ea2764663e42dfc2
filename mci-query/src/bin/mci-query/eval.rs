//! `mci-query eval`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use mci_format::internal::Count;
use mci_input::{ReadOptions, read_integer_rows};
use mci_query::{Hits, Id, Index, Plan, Value};
use rayon::prelude::*;

use crate::output::Output;
use crate::queries::{Searcher, Settings, open_queries};
use crate::text::{self, Format};
use crate::{Result, table};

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

/// Recall, queries per second, and the median and 99th percentile of latency in microseconds.
fn measure(searcher: &Searcher, queries: &[&[f32]], truth: &[Truth]) -> Result<[f64; 4]> {
    let (mut times, mut right, mut possible) = (Vec::new(), 0, 0);
    for (number, query) in queries.iter().enumerate() {
        let start = Instant::now();
        let hits = searcher.answer(number, |search| searcher.index.search(query, search))?;
        times.push(start.elapsed().as_secs_f64() * 1e6);
        let score = truth[number].score(&hits);
        (right, possible) = (right + score.0, possible + score.1);
    }
    times.sort_by(f64::total_cmp);
    let recall = if possible == 0 { 1.0 } else { right as f64 / possible as f64 };
    Ok([
        recall,
        1e6 * times.len() as f64 / times.iter().sum::<f64>(),
        times[times.len() / 2],
        times[times.len() * 99 / 100],
    ])
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { settings, reading, .. } = &arguments;
    let index = Index::open_all(&settings.files)?;
    let (vectors, mut all, mut values) =
        (open_queries(&arguments.queries, &index, reading)?, Vec::new(), Vec::new());
    vectors.read(|batch| -> Result {
        vectors.element.decode(batch.bytes, &mut values);
        all.extend_from_slice(&values);
        Ok(())
    })?;
    let queries: Vec<&[f32]> = all.chunks(vectors.dim).collect();
    if queries.is_empty() {
        return Err(format!("{} holds no queries; give at least one", vectors.name).into());
    }
    let mut searcher = Searcher::new(index, settings, vectors.rows, reading)?;
    let exact = |(number, query): (usize, &&[f32])| {
        let hits = searcher.answer(number, |search| {
            searcher.index.search(query, &search.clone().plan(Plan::Exact))
        })?;
        Ok(Truth::Within(hits.len(), hits.last().map_or(0.0, |hit| hit.distance())))
    };
    let truth = match &arguments.truth {
        Some(path) => read_truth(path, settings.k as usize, queries.len(), reading)?,
        None => queries.par_iter().enumerate().map(exact).collect::<Result<Vec<_>>>()?,
    };

    let rises = settings.effort.is_none() && settings.plan != Plan::Exact;
    let rising = (0..=HIGHEST_EFFORT.ilog2()).filter(|_| rises).map(|power| Some(1 << power));
    let mut rows = Vec::new();
    // A short untimed pass first, so that the first line does not pay for starting up.
    measure(&searcher, &queries[..queries.len().div_ceil(10)], &truth)?;
    for effort in [settings.effort.and_then(|effort| effort.0)].into_iter().chain(rising) {
        searcher.search = effort.into_iter().fold(searcher.search, mci_query::Search::effort);
        let [recall, speed, median, slow] = measure(&searcher, &queries, &truth)?;
        let rounded = |number: f64, unit: f64| Value::Float((number * unit).round() / unit);
        let label = effort.map_or("default".into(), Value::from);
        rows.push(vec![
            label,
            rounded(recall, 1e4),
            Value::Int(speed as i64),
            rounded(median, 10.0),
            rounded(slow, 10.0),
        ]);
        if effort.is_some() && recall >= ENOUGH {
            break;
        }
    }
    let (names, mut out) = (["effort", "recall", "qps", "p50_us", "p99_us"], Output::stdout());
    let line = |row: &Vec<Value>| match arguments.format {
        Format::Json => text::json_object(names.into_iter().zip(row.iter().map(text::json))),
        _ => arguments.csv.row(row),
    };
    match arguments.format {
        Format::Table => table::write(&mut out, &names, &rows)?,
        format => (format == Format::Csv)
            .then(|| names.join(","))
            .into_iter()
            .chain(rows.iter().map(line))
            .try_for_each(|line| writeln!(out, "{line}"))?,
    }
    out.finish()
}
