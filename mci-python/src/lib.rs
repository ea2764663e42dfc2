//! The native half of `mci_index`. It takes checked arguments, and works without the GIL.

use pyo3::prelude::*;

mod column;
mod convert;
mod index;
mod rows;
mod search;
mod table;
mod writer;

pyo3::create_exception!(
    mci_index,
    IndexFileError,
    pyo3::exceptions::PyOSError,
    "A file is not an index, or is cut short, damaged or too new."
);

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{IndexFileError, index::Index, table::Table, writer::Writer};
}
