//! The native half of `mci_index`. It takes checked arguments, and works without the GIL.

use pyo3::prelude::*;

mod attributes;
mod collection;
mod column;
mod convert;
mod found;
mod index;
mod matrices;
mod plain;
mod rows;
mod search;
mod table;
mod work;
mod writer;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        collection::Collection, convert::IndexFileError, convert::check_not_url, index::Index,
        plain::PlainRows, table::Table, writer::Writer,
    };
}
