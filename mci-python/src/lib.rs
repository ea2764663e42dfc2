//! The native half of `mci_index`. It takes checked arguments, and works without the GIL.

use pyo3::prelude::*;

mod column;
mod convert;
mod index;
mod rows;
mod search;
mod table;
mod writer;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{convert::IndexFileError, index::Index, table::Table, writer::Writer};
}
