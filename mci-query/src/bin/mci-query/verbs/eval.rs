//! `mci-query eval`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use mci_input::{
    FileKind, Output, ReadOptions, Result, create_output, extension, read_integer_rows,
    refuse_overwrite,
};
use mci_query::{ColumnType, Filter, Hits, Id, Index, Plan, Query, Search, Value};
use mci_text::Count;

use crate::flags::settings::{OwnFilters, Settings, open_queries};
use crate::render::plot::{self, Point};
use crate::render::table;
use crate::render::text::{self, Format};

const HIGHEST_EFFORT: u32 = 4096;
/// Effort stops rising at this recall.
const ENOUGH: f64 = 0.998;
/// The recalls that are asked for, besides the default.
const RECALLS: [f64; 3] = [0.9, 0.95, 0.999];

/// Measure the recall that searches reach, and their speed and latency on one thread
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  mci-query eval shop.mci --queries queries.npy --filter \"price < 20\" --plot speed.svg"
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
    /// Also draw speed against recall
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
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

const NAMES: [&str; 6] = ["effort", "recall", "qps", "p50_us", "p99_us", "asked"];

/// How a search is told how far to look.
#[derive(Clone, Copy)]
enum Asked {
    /// The plan's default, with the recall that it aims at.
    Default(Option<f64>),
    Recall(f64),
    Effort(u32),
}

impl Asked {
    fn of(self, search: &Search) -> Search {
        match self {
            Self::Default(_) => search.clone(),
            Self::Recall(recall) => search.clone().recall(recall),
            Self::Effort(effort) => search.clone().effort(effort),
        }
    }

    fn recall(self) -> Option<f64> {
        match self {
            Self::Default(recall) => recall,
            Self::Recall(recall) => Some(recall),
            Self::Effort(_) => None,
        }
    }
}

struct Measurement {
    asked: Asked,
    recall: f64,
    /// The effort that was given, or else the median of those that the queries reported.
    effort: u32,
    /// Each query's, in microseconds, ascending.
    times: Vec<f64>,
}

impl Measurement {
    fn per_second(&self) -> f64 {
        1e6 * self.times.len() as f64 / self.times.iter().sum::<f64>()
    }

    /// A value for each of [`NAMES`].
    fn row(&self) -> Vec<Value> {
        let rounded = |number: f64, unit: f64| Value::Float((number * unit).round() / unit);
        let count = self.times.len();
        vec![
            if let Asked::Default(_) = self.asked { "default".into() } else { self.effort.into() },
            rounded(self.recall, 1e4),
            Value::Int(self.per_second() as i64),
            rounded(self.times[count / 2], 10.0),
            rounded(self.times[count * 99 / 100], 10.0),
            self.asked.recall().map_or(Value::Null, Value::Float),
        ]
    }

    fn point(&self) -> Point {
        let label = self.asked.recall().unwrap_or(self.effort.into()).to_string();
        Point { recall: self.recall, per_second: self.per_second(), label }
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
    fn measure(&self, search: &Search, asked: Asked, truth: &[Truth]) -> Result<Measurement> {
        let search = &asked.of(search);
        let mut times = Vec::new();
        let mut efforts = Vec::new();
        let (mut right, mut possible) = (0, 0);
        for (number, truth) in truth.iter().enumerate() {
            let start = Instant::now();
            let hits = self.answer(number, search)?;
            times.push(start.elapsed().as_secs_f64() * 1e6);
            efforts.push(hits.report().effort);
            let score = truth.score(&hits);
            (right, possible) = (right + score.0, possible + score.1);
        }
        times.sort_by(f64::total_cmp);
        let recall = if possible == 0 { 1.0 } else { right as f64 / possible as f64 };
        efforts.sort_unstable();
        let effort =
            if let Asked::Effort(given) = asked { given } else { efforts[truth.len() / 2] };
        Ok(Measurement { asked, recall, effort, times })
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

/// The recall or effort that was given; or else the default, rising efforts, and other recalls.
fn sweep(
    trial: &Trial<'_>,
    search: &Search,
    settings: &Settings,
    truth: &[Truth],
) -> Result<Vec<Measurement>> {
    // An untimed pass first, so that the first line does not pay for starting up.
    trial.truth_by(&search.clone().threads(1))?;
    let measure = |asked| trial.measure(search, asked, truth);
    let takes_recall = settings.plan() != Plan::Paper;
    let aim = if settings.plan() == Plan::Exact { 1.0 } else { Search::DEFAULT_RECALL };
    let default = Asked::Default(takes_recall.then_some(aim));
    let effort = settings.effort.map(|effort| effort.0.map_or(default, Asked::Effort));
    let given = effort.or(settings.recall.map(Asked::Recall));
    let mut measured = vec![measure(given.unwrap_or(default))?];
    if given.is_some() || settings.plan() == Plan::Exact {
        return Ok(measured);
    }
    for effort in (0..=HIGHEST_EFFORT.ilog2()).map(|power| 1 << power) {
        measured.push(measure(Asked::Effort(effort))?);
        if measured.last().is_some_and(|last| last.recall >= ENOUGH) {
            break;
        }
    }
    for recall in RECALLS.into_iter().filter(|_| takes_recall) {
        measured.push(measure(Asked::Recall(recall))?);
    }
    Ok(measured)
}

fn open_plot(path: &Path, arguments: &Arguments) -> Result<Output> {
    if extension(path) != "svg" {
        return Err(format!("{} would hold a picture; end it in .svg", path.display()).into());
    }
    let Arguments { settings, queries, truth, .. } = arguments;
    let inputs = settings.files.iter().chain([queries]).chain(truth).chain(&settings.filters);
    refuse_overwrite(path, inputs)?;
    create_output(path, FileKind::Plot)
}

fn draw(mut out: Output, k: usize, measured: &[Measurement]) -> Result {
    let (mut recalls, mut efforts): (Vec<_>, Vec<_>) =
        measured.iter().partition(|own| own.asked.recall().is_some());
    efforts.sort_by_key(|own| own.effort);
    recalls.sort_by_key(|own| own.asked.recall().map(f64::to_bits));
    let [recalls, efforts] =
        [recalls, efforts].map(|curve| Vec::from_iter(curve.into_iter().map(Measurement::point)));
    plot::write(&mut out, k, &recalls, &efforts)?;
    Ok(out.finish()?)
}

/// For people, the recall that was asked for stands before the one that was reached.
fn write_table(out: &mut Output, mut rows: Vec<Vec<Value>>) -> Result {
    let mut names = NAMES;
    names[1..].rotate_right(1);
    rows.iter_mut().for_each(|row| row[1..].rotate_right(1));
    Ok(table::write(out, &names, &rows)?)
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { settings, reading, .. } = &arguments;
    let plot = arguments.plot.as_ref().map(|path| open_plot(path, &arguments)).transpose()?;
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
    let measured = sweep(&trial, &search, settings, &truth)?;
    plot.map(|out| draw(out, k, &measured)).transpose()?;
    let rows: Vec<_> = measured.iter().map(Measurement::row).collect();
    let mut out = Output::stdout();
    match arguments.format {
        Format::Table => write_table(&mut out, rows)?,
        Format::Csv => arguments.csv.write(&mut out, &NAMES, &rows)?,
        Format::Json => {
            for row in &rows {
                writeln!(out, "{}", text::json_row(&NAMES, row))?;
            }
        }
    }
    Ok(out.finish()?)
}
