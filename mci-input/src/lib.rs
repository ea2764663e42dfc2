//! The files that the two MCI programs read and write, and how they start and end. It has no stable
//! API.
//!
//! Every reader streams. What a table's cells mean is for `mci-table` to say.

#![doc(hidden)]

mod array;
mod encoding;
mod folders;
mod foreign;
mod id_list;
mod lines;
mod options;
mod program;
mod queries;
mod sheet;
mod signals;
mod source;
mod table;
mod vectors;
#[cfg(feature = "parquet-and-xlsx")]
mod workbook;

pub use array::{npy_header, read_integer_rows};
pub use id_list::{IdList, Listing};
pub use lines::read_lines;
pub use mci_system::{FileKind, Output, extension};
pub use mci_table::Error;
pub use options::{ReadOptions, parse_delimiter, parse_json};
pub use program::{
    Failure, Result, create_output, refuse_overwrite, refuse_same_outputs, run_program, tell,
    tell_notes,
};
pub use queries::QueryVectors;
pub use serde_json::Value as Json;
pub use signals::stop_signals;
pub use source::is_index;
pub use table::open_table;
pub use vectors::{Arrays, Vectors};
