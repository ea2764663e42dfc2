//! Why a build or an update failed.

use mci_format::{FileError, Id};
use mci_text::{Count, Escaped};

use crate::size::Size;

/// An error from building or updating. The file or the collection is left as it was, unless the
/// message says otherwise.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Reading or writing failed, or the disk lacks space. The message names the file.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The index to update cannot be read, or a filter does not fit it.
    #[error(transparent)]
    Index(#[from] mci_query::Error),
    /// A row does not fit the schema.
    #[error("row {}: {problem}", Count(.row))]
    #[non_exhaustive]
    BadRow {
        /// The row's position among those given, from 0.
        row: u64,
        /// What is wrong, and what to do.
        problem: String,
    },
    /// Two rows have one id.
    #[error("rows {} and {} have the same id '{}'; each row needs its own", Count(.rows[0]), Count(.rows[1]), Escaped(&.id.to_string()))]
    #[non_exhaustive]
    DuplicateId {
        /// The id.
        id: Id,
        /// The rows' positions among those given, from 0.
        rows: [u64; 2],
    },
    /// The memory budget is too small for this many rows.
    #[error("a memory budget of {} is too small for {} rows; give it at least {}MiB", Size(*.given), Count(.rows), .needed >> 20)]
    #[non_exhaustive]
    MemoryTooSmall {
        /// The budget, in bytes.
        given: u64,
        /// The smallest budget that would do, in bytes.
        needed: u64,
        /// The rows that it must hold.
        rows: u64,
    },
    /// An option, a schema or a change makes no sense.
    #[error("{problem}")]
    #[non_exhaustive]
    Invalid {
        /// Which of these faults it is.
        kind: InvalidKind,
        /// What is wrong, and what to do.
        problem: String,
    },
    /// The flag given to [`Options::cancel_on`](crate::Options::cancel_on) was set.
    #[error("cancelled; nothing was changed")]
    Cancelled,
}

/// The fault behind an [`Error::Invalid`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum InvalidKind {
    /// A clique parameter in the [`Options`](crate::Options) is out of range.
    Option,
    /// The dimension, the type of the ids, or the name or number of the columns is not allowed.
    Schema,
    /// There are more rows or different tags than one file holds. Several files would do.
    TooLarge,
    /// A value to set has no column, does not fit its column, or was set before.
    Change,
    /// Vectors, attributes and a given neighbour graph do not describe the same rows, or files to be
    /// collected do not belong together.
    Mismatch,
    /// An earlier call failed with [`Error::Io`] and lost a row, so the work must start again.
    EarlierFailure,
    /// A [`Collection`](crate::Collection) was used in a process forked from the one that opened it.
    Forked,
}

impl Error {
    pub(crate) fn invalid(kind: InvalidKind, problem: impl Into<String>) -> Self {
        Self::Invalid { kind, problem: problem.into() }
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::Index(error.into())
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
