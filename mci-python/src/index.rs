//! An open index.

use std::path::PathBuf;

use mci_query::ColumnType;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::column::{Column, Expression};
use crate::convert::{query_error, to_python};
use crate::search::{self, Answer, Request};

type Fields = Vec<(String, Py<PyAny>)>;

#[pyclass(frozen)]
pub struct Index(mci_query::Index);

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| mci_query::Index::open_all(paths)).map(Self).map_err(query_error)
    }

    fn search(&self, py: Python<'_>, request: Request<'_>) -> PyResult<Answer> {
        search::run(py, &self.0, request)
    }

    fn get(&self, py: Python<'_>, id: Column<'_>) -> PyResult<(Fields, Vec<f32>)> {
        let id = id.ids()?.pop().ok_or_else(|| PyKeyError::new_err("the id is missing"))?;
        let record = self.0.require(id).map_err(query_error)?;
        let attributes =
            record.attributes().map(|(name, value)| Ok((name.into(), to_python(py, value)?)));
        Ok((attributes.collect::<PyResult<_>>()?, record.vector()))
    }

    fn count(&self, py: Python<'_>, filter: Option<Expression<'_>>) -> PyResult<u64> {
        let Some(filter) = filter else { return Ok(self.0.rows()) };
        let filter = filter.parse()?;
        py.detach(|| self.0.count(&filter)).map_err(query_error)
    }

    fn has_text_ids(&self) -> bool {
        self.0.id_type() == ColumnType::Text
    }

    /// The facts of each file.
    fn facts(&self, py: Python<'_>) -> PyResult<Vec<Fields>> {
        let fields = |facts: Vec<(&str, _)>| {
            facts
                .into_iter()
                .map(|(name, value)| Ok((name.into(), to_python(py, value)?)))
                .collect()
        };
        self.0.files().map(|file| fields(file.facts())).collect()
    }

    fn columns(&self) -> Vec<(&str, &str)> {
        self.0.columns().into_iter().map(|(name, column_type)| (name, column_type.name())).collect()
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.0.verify()).map_err(query_error)
    }

    fn warm(&self, py: Python<'_>) {
        py.detach(|| self.0.warm());
    }
}
