//! Why a search or a lookup failed.

use mci_format::{FileError, Id, Timestamp};
use mci_text::{Count, Escaped};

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
    /// A column does not suit the query: it has no full-text index, or it holds tags and is to
    /// group the hits.
    #[error("{problem}")]
    #[non_exhaustive]
    UnsuitableColumn {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// A setting of a [`Search`](crate::Search), such as the number of hits, is out of range.
    #[error("{problem}")]
    #[non_exhaustive]
    BadOption {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// The numbers of a batch are no whole number of queries.
    #[error("{} numbers are no whole number of queries for {file}; give {dim} for each", Count(.numbers))]
    #[non_exhaustive]
    BatchLength {
        /// The index's path.
        file: String,
        /// The index's dimension.
        dim: usize,
        /// The numbers that were given.
        numbers: usize,
    },
    /// The list of files to open is empty.
    #[error("no file was given")]
    NoFiles,
    /// Files to be searched as one differ in dimension, metric, or the type of their ids or of a
    /// column.
    #[error("{problem}")]
    #[non_exhaustive]
    UnlikeFiles {
        /// How they differ, and what to do.
        problem: String,
    },
    /// Files to be searched as one have an id in common.
    #[error("{problem}")]
    #[non_exhaustive]
    SharedId {
        /// Which files and which id, and what to do.
        problem: String,
    },
    /// A list of ids does nothing but repeat 0 and 1, so it is more likely a mask.
    #[error(
        "{list} has only zeros and ones, as a mask does; give the ids that it selects, each once"
    )]
    #[non_exhaustive]
    Mask {
        /// What the caller named the list.
        list: String,
    },
    /// A filter for a delete does not clearly name rows.
    #[error("{problem}")]
    #[non_exhaustive]
    UnclearDelete {
        /// What is wrong, and what to do.
        problem: String,
    },
    /// So many pairs lie within a radius that they would use up the memory.
    #[error("more than {} pairs lie within the radius; use a smaller one, or a filter", Count(.limit))]
    #[non_exhaustive]
    TooManyPairs {
        /// The most that are sure to be given.
        limit: usize,
    },
    /// A column has nanoseconds, and also a time that 64 bits of nanoseconds do not reach.
    #[error("no time of Parquet or Arrow holds both {time} and the nanoseconds in \"{}\"; leave the column out, or have mci-query write .csv or .jsonl", Escaped(.column))]
    #[non_exhaustive]
    TimeOutOfRange {
        /// The column's name.
        column: String,
        /// The time that lies too far from 1970.
        time: Timestamp,
    },
    /// A flag that cancels, such as that of [`Search::cancel_on`](crate::Search::cancel_on), was set.
    #[error("the work was cancelled")]
    Cancelled,
    /// Writing a file, or starting threads, failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
