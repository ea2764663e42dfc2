//! What the verbs that search share: the files, the query vectors, the filters and the threads.

use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use mci_input::{Failure, QueryVectors, ReadOptions, Result, read_lines, tell_notes};
use mci_query::{Error, Filter, Index, Method, Parameters, Plan, Query, Search};
use mci_text::Count;
use serde_json::Value as Json;

use super::selection::Condition;

#[derive(clap::Args)]
pub struct Settings {
    /// Several files are searched as one
    #[arg(required = true, value_name = "FILE.mci")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    condition: Condition,
    /// A file with one expression a line, one line for each query; TRUE admits every row. --values is then a list with those of each line
    #[arg(long, value_name = "FILE", conflicts_with = "filter")]
    pub filters: Option<PathBuf>,
    /// How many hits, or groups, to return [default: 10; within a radius, all]
    #[arg(short, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=Search::MAX_K as u64))]
    pub k: Option<usize>,
    /// The share of the true hits to find, such as 0.9 or 0.999; less is faster, and 1 is exact [default: 0.99]
    #[arg(long, value_name = "R")]
    pub recall: Option<f64>,
    /// How far to look, in place of a recall: 1 and up, or `default`; more is slower and misses less
    #[arg(long, value_name = "N", value_parser = parse_effort, conflicts_with = "recall")]
    pub effort: Option<Effort>,
    /// auto, exact, cells, cliques or paper
    #[arg(long, default_value = "auto")]
    plan: Plan,
    /// One method of a plan, for tests and benchmarks
    #[arg(long, hide = true, conflicts_with = "plan")]
    method: Option<Method>,
    /// The paper plan starts from E times the root of the row count seeds [default: 1, and at least 512 seeds]
    #[arg(long, value_name = "E")]
    epsilon: Option<f64>,
}

#[derive(clap::Args)]
pub struct Threads {
    /// [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=4096))]
    pub threads: Option<u16>,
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

pub fn open_queries(path: &Path, index: &Index, options: &ReadOptions) -> Result<QueryVectors> {
    let vectors = QueryVectors::open(path, options)?;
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

impl Settings {
    pub fn plan(&self) -> Plan {
        self.method.map_or(self.plan, Method::plan)
    }

    /// `search` says what a hit is, and gets its plan and its recall or effort from here.
    pub fn apply(&self, search: Search) -> Search {
        let mut search = search.plan(self.plan);
        if let Some(method) = self.method {
            search = search.method(method);
        }
        if let Some(epsilon) = self.epsilon {
            search = search.epsilon(epsilon);
        }
        if let Some(recall) = self.recall {
            search = search.recall(recall);
        }
        if let Some(Effort(Some(effort))) = self.effort {
            search = search.effort(effort);
        }
        search
    }

    pub fn shared_filter(&self) -> Result<Option<Filter>> {
        if self.filters.is_some() { Ok(None) } else { self.condition.parse() }
    }

    /// Those of `--filters`, which must be one for each of the `queries`.
    pub fn own_filters(&self, queries: u64, options: &ReadOptions) -> Result<OwnFilters> {
        let Some(path) = &self.filters else { return Ok(OwnFilters::default()) };
        let (name, lines) = read_filters(path, queries, options)?;
        let values = match &self.condition.values {
            None => Vec::new(),
            Some(Json::Array(each)) if each.len() == lines.len() => {
                each.iter().map(Parameters::from_json).collect::<std::result::Result<_, _>>()?
            }
            Some(_) => {
                let wanted = format!("a list or an object for each of the {}", Count(lines.len()));
                return Err(format!("with --filters, --values is a list that has {wanted}").into());
            }
        };
        Ok(OwnFilters { name, lines, values })
    }
}

/// A filter for each query, or none.
#[derive(Default)]
pub struct OwnFilters {
    /// Of their file.
    name: String,
    lines: Vec<String>,
    values: Vec<Parameters>,
}

impl OwnFilters {
    /// Gives query `number` its filter.
    pub fn add_to<'a>(&'a self, query: Query<'a>, number: usize) -> Query<'a> {
        let values = self.values.get(number).cloned().unwrap_or_default();
        match self.lines.get(number) {
            Some(line) => query.filter_with(line, values),
            None => query,
        }
    }

    /// Names the line in an error of query `number`.
    pub fn blame(&self, error: Error, number: usize) -> Failure {
        match error {
            Error::Filter(error) if !self.lines.is_empty() => {
                format!("{}, line {}: {error}", self.name, Count(number + 1)).into()
            }
            other => other.into(),
        }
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
