//! Why a build or an update failed.

use bytesize::ByteSize;
use mci_format::{FileError, Id};
use mci_text::{Count, Escaped};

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
    #[error("{}row {}: {problem}", within(.input), Count(.row))]
    #[non_exhaustive]
    BadRow {
        /// The name of the table or the file that the rows are from.
        input: Option<String>,
        /// The row's position among those given, from 0.
        row: u64,
        /// What is wrong, and what to do.
        problem: String,
    },
    /// Two rows have one id.
    #[error("{}rows {} and {} have the same id '{}'; each row needs its own", within(.input), Count(.rows[0]), Count(.rows[1]), Escaped(&.id.to_string()))]
    #[non_exhaustive]
    DuplicateId {
        /// The name of the table or the file that the rows are from.
        input: Option<String>,
        /// The id.
        id: Id,
        /// The rows' positions among those given, from 0.
        rows: [u64; 2],
    },
    /// The memory budget is too small for this many rows.
    #[error("a memory budget of {} is too small for {} rows; give it at least {}MiB", ByteSize(*.given), Count(.rows), .needed >> 20)]
    #[non_exhaustive]
    MemoryTooSmall {
        /// The budget, in bytes.
        given: u64,
        /// The smallest budget that would do, in bytes.
        needed: u64,
        /// The rows that it must hold.
        rows: u64,
    },
    /// A table or a stream of vectors cannot be read, or has more than one reading.
    #[error("{problem}")]
    #[non_exhaustive]
    BadInput {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// A clique parameter in the [`Options`](crate::Options) is out of range.
    #[error("{problem}")]
    #[non_exhaustive]
    BadOption {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// The dimension, the type of the ids, or the name or number of the columns is not allowed.
    #[error("{problem}")]
    #[non_exhaustive]
    BadSchema {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// A value to set has no column, does not fit it or was set before, or ids to delete are unclear.
    #[error("{problem}")]
    #[non_exhaustive]
    BadChange {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// Vectors, attributes and a given neighbour graph do not describe the same rows, or files to be
    /// collected do not belong together.
    #[error("{problem}")]
    #[non_exhaustive]
    Mismatch {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// There are more rows or different tags than one file holds. Several files would do.
    #[error("{problem}")]
    #[non_exhaustive]
    TooLarge {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// A [`Collection`](crate::Collection) was used in a process forked from the one that opened it.
    #[error("{problem}")]
    #[non_exhaustive]
    Forked {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// An earlier call failed with [`Error::Io`], so the work must start again.
    #[error("an earlier write failed and lost a row; start again")]
    EarlierFailure,
    /// The flag given to [`Options::cancel_on`](crate::Options::cancel_on) was set.
    #[error("cancelled; nothing was changed")]
    Cancelled,
}

fn within(input: &Option<String>) -> String {
    input.as_ref().map_or(String::new(), |name| format!("{name}, "))
}

impl Error {
    pub(crate) fn bad_row(row: u64, problem: impl Into<String>) -> Self {
        Self::BadRow { input: None, row, problem: problem.into() }
    }

    /// Names the input in an error about its rows.
    pub(crate) fn in_input(mut self, name: Option<&str>) -> Self {
        if let Self::BadRow { input, .. } | Self::DuplicateId { input, .. } = &mut self {
            *input = name.map(Into::into);
        }
        self
    }
}

#[cfg(feature = "tables")]
impl From<mci_table::Error> for Error {
    fn from(mci_table::Error(problem): mci_table::Error) -> Self {
        Self::BadInput { problem }
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::Index(error.into())
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
