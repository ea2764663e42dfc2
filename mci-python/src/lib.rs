//! The native half of `mci_index`. It takes checked arguments, and works without the GIL.

use pyo3::prelude::*;

mod arrow;
mod attributes;
mod batch;
mod collection;
mod convert;
mod cursor;
mod dataset;
mod found;
mod index;
mod matrices;
mod raised;
mod search;
mod values;
mod work;
mod writer;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        batch::Batch, collection::Collection, convert::IndexFileError, convert::check_not_url,
        cursor::Cursor, index::Index, writer::Writer,
    };
}
