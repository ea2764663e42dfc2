//! What the verbs that search share: the files, the query vectors, the filters and the threads.

use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use mci_input::{ReadOptions, Result, Vectors, read_lines, tell_notes};
use mci_query::{Error, Filter, Hits, Index, Plan, Search};
use mci_text::Count;

/// Fewer queries never load the file in bulk, however small it is.
const FEWEST_TO_WARM: u64 = 8;

#[derive(clap::Args)]
pub struct Settings {
    /// Several files are searched as one
    #[arg(required = true, value_name = "FILE.mci")]
    pub files: Vec<PathBuf>,
    /// A SQL WHERE expression that hits must pass
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
    /// A file with one expression a line, one line for each query; TRUE admits every row
    #[arg(long, value_name = "FILE", conflicts_with = "filter")]
    pub filters: Option<PathBuf>,
    /// How many hits, or groups, to return [default: 10; within a radius, all]
    #[arg(short, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=Search::MAX_K as u64))]
    pub k: Option<usize>,
    /// 1 and up; more is slower and more accurate. `default` is as measured when the file was built
    #[arg(long, value_name = "N", value_parser = parse_effort)]
    pub effort: Option<Effort>,
    /// auto, exact, cells, cliques or paper
    #[arg(long, default_value = "auto")]
    pub plan: Plan,
    /// One method of a plan, for tests and benchmarks
    #[arg(long, hide = true, conflicts_with = "plan")]
    method: Option<mci_query::internal::Method>,
    /// The paper plan starts from E times the root of the row count seeds [default: 1, and at least 512 seeds]
    #[arg(long, value_name = "E")]
    epsilon: Option<f64>,
}

#[derive(clap::Args)]
pub struct Threads {
    /// [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=4096))]
    threads: Option<u16>,
}

impl Threads {
    /// Starts those that so many queries need.
    pub fn start(&self, queries: u64) -> Result {
        let threads = if queries == 1 { 1 } else { self.threads.unwrap_or(0).into() };
        Ok(rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .use_current_thread()
            .build_global()?)
    }
}

/// `None` is the default effort.
#[derive(Clone, Copy)]
pub struct Effort(pub Option<u32>);

pub fn parse_effort(text: &str) -> std::result::Result<Effort, &'static str> {
    let number = || {
        text.parse()
            .ok()
            .filter(|&effort| effort > 0)
            .ok_or("use a whole number from 1 up, or default")
    };
    Ok(Effort(if text == "default" { None } else { Some(number()?) }))
}

/// An index, ready to answer a known number of queries.
pub struct Searcher {
    pub index: Index,
    pub search: Search,
    /// The name of the file of filters, and its lines.
    filters: Option<(String, Vec<String>)>,
}

pub fn open_queries(path: &Path, index: &Index, options: &ReadOptions) -> Result<Vectors> {
    let vectors =
        Vectors::open(&[path.into()], &ReadOptions { skips_attributes: true, ..options.clone() })?;
    tell_notes(&vectors.notes);
    if vectors.dim != index.dim() {
        let (queries, file) = (&vectors.name, index.name());
        let sizes = format!(
            "{queries} has vectors of {} components but {file} has {}",
            vectors.dim,
            index.dim()
        );
        return Err(format!("{sizes}; embed the queries with the same model").into());
    }
    Ok(vectors)
}

impl Searcher {
    /// `search` says what a hit is, and gets the rest from `settings`.
    pub fn new(
        index: Index,
        search: Search,
        settings: &Settings,
        queries: u64,
        options: &ReadOptions,
    ) -> Result<Self> {
        let mut search = search.plan(settings.plan);
        if let Some(method) = settings.method {
            search = search.method(method);
        }
        if let Some(epsilon) = settings.epsilon {
            search = search.epsilon(epsilon);
        }
        if let Some(Effort(Some(effort))) = settings.effort {
            search = search.effort(effort);
        }
        if let Some(text) = &settings.filter {
            search = search.filter(Filter::parse(text)?);
        }
        if queries >= FEWEST_TO_WARM {
            index.warm_for(queries);
        }
        let search = index.for_queries(&search, queries)?;
        let filters = settings
            .filters
            .as_ref()
            .map(|path| read_filters(path, queries, options))
            .transpose()?;
        Ok(Self { index, search, filters })
    }

    /// `None` if each query has its own filter.
    pub fn shared_search(&self) -> Option<&Search> {
        self.filters.is_none().then_some(&self.search)
    }

    /// Runs `ask` with the settings of query `number`.
    pub fn answer(
        &self,
        number: usize,
        ask: impl FnOnce(&Search) -> std::result::Result<Hits, Error>,
    ) -> Result<Hits> {
        let Some((name, lines)) = &self.filters else {
            return Ok(ask(&self.search)?);
        };
        let hits = Filter::parse(&lines[number])
            .map_err(Error::from)
            .and_then(|filter| ask(&self.search.clone().filter(filter)));
        hits.map_err(|error| match error {
            Error::Filter(error) => format!("{name}, line {}: {error}", Count(number + 1)).into(),
            other => other.into(),
        })
    }
}

/// The lines of a file, without any blank ones that end it and lie beyond the `expected` number.
pub fn read_each_line(path: &Path, expected: u64, options: &ReadOptions) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    read_lines(path, options, |_, line| -> Result {
        lines.push(line.to_owned());
        Ok(())
    })?;
    while lines.len() as u64 > expected && lines.pop_if(|line| line.trim().is_empty()).is_some() {}
    Ok(lines)
}

fn read_filters(path: &Path, queries: u64, options: &ReadOptions) -> Result<(String, Vec<String>)> {
    let name = path.display().to_string();
    let lines = read_each_line(path, queries, options)?;
    if lines.len() as u64 != queries {
        let counts = format!(
            "{name} has {} lines but there are {} queries",
            Count(lines.len()),
            Count(queries)
        );
        return Err(
            format!("{counts}; give one filter for each, or one for all with --filter").into()
        );
    }
    if let Some(blank) = lines.iter().position(|line| line.trim().is_empty()) {
        let remedy = "write that query's filter, or TRUE for every row";
        return Err(format!("{name}, line {}: it is blank; {remedy}", Count(blank + 1)).into());
    }
    Ok((name, lines))
}
