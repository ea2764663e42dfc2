//! Says which columns a table of results should have.

use crate::error::Error;
use crate::index::Index;

/// What to give of each row besides its id. The default is every attribute, and no vector.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Select {
    columns: Option<Vec<String>>,
    pub(super) has_vector: bool,
}

impl Select {
    /// Every attribute.
    pub fn all() -> Self {
        Self::default()
    }

    /// Only these columns, each once.
    pub fn columns(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: Some(names.into_iter().map(Into::into).collect()), has_vector: false }
    }

    /// Whether the row's vector follows its attributes.
    pub fn vector(self, has_vector: bool) -> Self {
        Self { has_vector, ..self }
    }

    /// The columns in their own spelling.
    pub(super) fn names<'a>(&'a self, index: &'a Index) -> Result<Vec<&'a str>, Error> {
        let Some(given) = &self.columns else {
            return Ok(index.segments.attributes().map(|(name, _)| name).collect());
        };
        let mut names = Vec::new();
        for name in given {
            let name = index.column_name(name)?;
            if !names.contains(&name) {
                names.push(name);
            }
        }
        Ok(names)
    }
}

/// What a table of hits says of each, besides its id and its group. The default is nothing.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Findings {
    pub(super) has_queries: bool,
    pub(super) has_ranks: bool,
    pub(super) has_distances: bool,
    pub(super) has_scores: bool,
}

impl Findings {
    /// None of them.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a column `query` has the number of the hit's query.
    pub fn queries(self, has_queries: bool) -> Self {
        Self { has_queries, ..self }
    }

    /// Whether a column `rank` counts the hits from 1. The rows of a group share its rank.
    pub fn ranks(self, has_ranks: bool) -> Self {
        Self { has_ranks, ..self }
    }

    /// Whether there is a column `distance`, for queries that have a vector.
    pub fn distances(self, has_distances: bool) -> Self {
        Self { has_distances, ..self }
    }

    /// Whether there is a column `score`, for queries that have a text.
    pub fn scores(self, has_scores: bool) -> Self {
        Self { has_scores, ..self }
    }
}
