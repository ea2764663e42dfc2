//! Readers of vector files and tables for the MCI programs. It has no stable API.
//!
//! Every reader streams. A table is read twice: once to decide each column's type from all its
//! cells, and once for the values.

#![doc(hidden)]

mod array;
mod lines;
mod options;
mod program;
mod source;
mod table;
mod vectors;

pub use array::{npy_header, read_integer_rows};
pub use lines::read_lines;
pub use options::{ReadOptions, parse_delimiter};
pub use program::{Failure, refuse_overwrite, run_program, tell, tell_notes};
pub use source::is_index;
pub use table::Table;
pub use vectors::Vectors;

/// Input that cannot be read. The message names the file, the place and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error`] with a formatted message.
macro_rules! fail {
    ($($message:tt)*) => { return Err($crate::Error(format!($($message)*)).into()) };
}
use fail;
