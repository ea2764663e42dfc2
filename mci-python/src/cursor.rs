//! A query whose hits are taken page by page.

use mci_query::table::Layout;
use pyo3::prelude::*;

use crate::convert::query_error;
use crate::found::{self, Found};

#[pyclass]
pub struct Cursor {
    pub hits: mci_query::Cursor,
    pub layout: Layout,
}

#[pymethods]
impl Cursor {
    fn next_page(&mut self, py: Python<'_>, count: usize) -> PyResult<Found> {
        let Self { hits, layout } = self;
        let lines = py.detach(|| hits.next_page(count).map(|page| layout.hits(0, &page)));
        found::columns(py, layout, lines.map_err(query_error)?)
    }
}
