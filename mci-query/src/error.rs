//! Why a search or a lookup failed.

use mci_format::{FileError, Id};
use mci_text::Escaped;

mod filter;

pub use filter::FilterError;

/// An error from opening or searching an index. Its message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file is missing, damaged or too new.
    #[error(transparent)]
    File(#[from] FileError),
    /// The filter is malformed or does not fit the index's columns.
    #[error(transparent)]
    Filter(#[from] FilterError),
    /// The query has another length than the index's vectors.
    #[error(
        "the query has {found} components but {file} holds vectors of {expected}; embed it with the same model"
    )]
    #[non_exhaustive]
    WrongDimension {
        /// The index's path.
        file: String,
        /// The index's dimension.
        expected: usize,
        /// The query's length.
        found: usize,
    },
    /// A query holds NaN or an infinity.
    #[error("query {query} has NaN or infinity at component {component}; remove or repair it")]
    #[non_exhaustive]
    NotFinite {
        /// The query's position in its batch, from 0.
        query: usize,
        /// The component's position, from 0.
        component: usize,
    },
    /// No row has this id.
    #[error("{file} has no row with id '{}'", Escaped(&.id.to_string()))]
    #[non_exhaustive]
    UnknownId {
        /// The index's path.
        file: String,
        /// The id that was asked for.
        id: Id,
    },
    /// No column has this name.
    #[error("{file} has no column \"{}\"; {remedy}", Escaped(.name))]
    #[non_exhaustive]
    UnknownColumn {
        /// The index's path.
        file: String,
        /// The name that was asked for.
        name: String,
        /// The nearest name, or a list of them.
        remedy: String,
    },
    /// An option is out of range, or files do not belong together.
    #[error("{problem}")]
    #[non_exhaustive]
    Invalid {
        /// Which of these faults it is.
        kind: InvalidKind,
        /// What is wrong, and what to do.
        problem: String,
    },
}

/// The fault behind an [`Error::Invalid`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum InvalidKind {
    /// A setting of a [`Search`](crate::Search), such as the number of hits, is out of range.
    Option,
    /// The numbers of a batch are no whole number of queries.
    BatchLength,
    /// The list of files to open is empty.
    NoFiles,
    /// Files to be searched as one differ in dimension, metric, or the type of their ids or of a
    /// column.
    UnlikeFiles,
    /// Files to be searched as one have an id in common.
    SharedId,
    /// A filter for a delete does not clearly name rows.
    UnclearDelete,
    /// A column does not suit the query: it has no full-text index, or holds tags and is to group
    /// the hits.
    Column,
}

impl Error {
    pub(crate) fn invalid(kind: InvalidKind, problem: String) -> Self {
        Self::Invalid { kind, problem }
    }

    /// Says which query of a batch the error is about.
    #[doc(hidden)]
    pub fn in_query(self, query: usize) -> Self {
        match self {
            Self::NotFinite { component, .. } => Self::NotFinite { query, component },
            other => other,
        }
    }
}
