//! Readers of vector files and tables for the MCI programs. It has no stable API.
//!
//! Every reader streams. What a table's cells mean is for `mci-table` to say.

#![doc(hidden)]

mod array;
mod encoding;
mod folders;
mod foreign;
mod id_list;
mod lines;
mod long_double;
mod options;
mod program;
mod safetensors;
mod scalar;
mod signals;
mod source;
mod table;
mod vectors;
#[cfg(feature = "parquet-and-xlsx")]
mod workbook;

pub use array::{npy_header, read_integer_rows};
pub use id_list::{IdList, Listing};
pub use lines::read_lines;
pub use mci_table::{Error, Table};
pub use options::{ReadOptions, parse_delimiter};
pub use program::{
    Failure, Result, refuse_overwrite, refuse_same_outputs, run_program, tell, tell_notes,
};
pub use signals::{remove_when_stopped, stop_signals};
pub use source::is_index;
pub use table::open_table;
pub use vectors::Vectors;
