//! What `search` is asked: its queries, and the flags that say what a hit is.

use std::path::PathBuf;

use mci_input::{ReadOptions, Result};
use mci_query::{Index, Search};
use mci_text::Count;

use super::selection::unquoted;
use super::settings::read_each_line;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("query").required(true).multiple(true).args(["queries", "vector", "like", "text", "texts"]))]
#[command(group = clap::ArgGroup::new("vectors").args(["queries", "vector", "like"]))]
#[command(group = clap::ArgGroup::new("words").args(["text", "texts"]))]
pub struct Question {
    /// A file of query vectors in any input format, or - for standard input
    #[arg(long, value_name = "VECTORS")]
    pub queries: Option<PathBuf>,
    /// One query, as numbers with commas between them
    #[arg(long, value_name = "X,Y,...", allow_hyphen_values = true)]
    vector: Option<String>,
    /// Use the vector of the row with this id, and leave that row out
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub like: Option<String>,
    /// Rank rows by these keywords; with a vector too, the two rankings are fused
    #[arg(long, value_name = "WORDS", allow_hyphen_values = true)]
    text: Option<String>,
    /// A file with the keywords of one query a line
    #[arg(long, value_name = "FILE")]
    pub texts: Option<PathBuf>,
    /// The full-text column to look in [default: all of them]
    #[arg(long, value_name = "COLUMN", requires = "words")]
    text_column: Option<String>,
    /// How much the keywords count beside the vector, which counts 1 [default: 1]
    #[arg(
        long,
        value_name = "W",
        allow_negative_numbers = true,
        requires = "words",
        requires = "vectors"
    )]
    text_weight: Option<f32>,
    /// Only rows within this distance; without -k, all of them
    #[arg(long, value_name = "R", allow_hyphen_values = true, requires = "vectors")]
    radius: Option<f32>,
    /// Skip the first N hits, or groups
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: usize,
    /// Return the k nearest values of this column, each with its nearest rows
    #[arg(long, value_name = "COLUMN")]
    group_by: Option<String>,
    /// The rows of each group
    #[arg(long, value_name = "N", default_value_t = 1, requires = "group_by", value_parser = clap::value_parser!(u32).range(1..=Search::MAX_K as i64))]
    per_group: u32,
}

/// The keywords of the queries.
pub enum Texts {
    None,
    Shared(String),
    Each(Vec<String>),
}

impl Texts {
    pub fn of(&self, query: usize) -> Option<&str> {
        match self {
            Self::None => None,
            Self::Shared(text) => Some(text),
            Self::Each(texts) => Some(&texts[query]),
        }
    }
}

impl Question {
    pub fn has_vectors(&self) -> bool {
        self.queries.is_some() || self.vector.is_some() || self.like.is_some()
    }

    pub fn search(&self, index: &Index, k: Option<usize>) -> Search {
        let mut search = Search::with_defaults(k, self.radius);
        if let Some(column) = &self.group_by {
            search = search.group_by(&unquoted(index, column), self.per_group as usize);
        }
        if let Some(column) = &self.text_column {
            search = search.text_column(&unquoted(index, column));
        }
        search.offset(self.offset).text_weight(self.text_weight.unwrap_or(1.0))
    }

    /// `vectors` is their number, if the queries have any.
    pub fn texts(&self, vectors: Option<u64>, options: &ReadOptions) -> Result<Texts> {
        let Some(path) = &self.texts else {
            return Ok(self.text.clone().map_or(Texts::None, Texts::Shared));
        };
        let lines = read_each_line(path, vectors.unwrap_or(0), options)?;
        match vectors.filter(|&vectors| vectors != lines.len() as u64) {
            None => Ok(Texts::Each(lines)),
            Some(vectors) => {
                let [lines, vectors] = [lines.len() as u64, vectors].map(Count);
                let counts =
                    format!("{} has {lines} lines but there are {vectors} vectors", path.display());
                Err(format!("{counts}; give one for each, or one for all with --text").into())
            }
        }
    }

    /// That of `--vector`.
    pub fn vector(&self) -> Result<Option<Vec<f32>>> {
        self.vector.as_deref().map(parse_vector).transpose()
    }
}

fn parse_vector(text: &str) -> Result<Vec<f32>> {
    let inner = text.trim().trim_start_matches('[').trim_end_matches(']');
    let items: Vec<&str> = if inner.contains(',') {
        inner.split(',').collect()
    } else {
        inner.split_whitespace().collect()
    };
    let wrong = |at, item: &str| {
        format!("--vector: component {at} is '{item}', not a number; write it as 0.1,0.2,0.3")
            .into()
    };
    items
        .into_iter()
        .enumerate()
        .map(|(at, item)| item.trim().parse().map_err(|_| wrong(at, item)))
        .collect()
}
