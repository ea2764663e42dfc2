//! The native half of `mci_index`. It converts values and releases the GIL; the rest is Python.

use pyo3::prelude::*;

mod convert;
mod index;
mod search;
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
    use super::{IndexFileError, index::Index, writer::Writer};
}
