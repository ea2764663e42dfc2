//! An open index.

use std::path::PathBuf;

use mci_query::{ColumnType, LiveIndex};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::column::{Column, Expression};
use crate::convert::{query_error, to_python};
use crate::search::{self, Answer, Request};

type Fields = Vec<(String, Py<PyAny>)>;

#[pyclass(frozen)]
pub struct Index(Source);

enum Source {
    Live(LiveIndex),
    Fixed(mci_query::Index),
}

impl Index {
    pub fn fixed(index: mci_query::Index) -> Self {
        Self(Source::Fixed(index))
    }

    fn current(&self) -> mci_query::Index {
        match &self.0 {
            Source::Live(live) => live.current(),
            Source::Fixed(index) => index.clone(),
        }
    }
}

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| LiveIndex::open_all(paths)).map(Source::Live).map(Self).map_err(query_error)
    }

    fn refresh(&self, py: Python<'_>) -> PyResult<bool> {
        let Source::Live(live) = &self.0 else { return Ok(false) };
        py.detach(|| live.refresh()).map_err(query_error)
    }

    /// One of `count` indexes that divide the rows of a collection between them.
    fn share(&self, at: usize, count: usize) -> Self {
        Self::fixed(self.current().share(at, count))
    }

    fn search(&self, py: Python<'_>, request: Request<'_>) -> PyResult<Answer> {
        search::run(py, &self.current(), request)
    }

    fn get(&self, py: Python<'_>, id: Column<'_>) -> PyResult<(Fields, Vec<f32>)> {
        let id = id.ids()?.pop().ok_or_else(|| PyKeyError::new_err("the id is missing"))?;
        let record = self.current().require(id).map_err(query_error)?;
        let attributes =
            record.attributes().map(|(name, value)| Ok((name.into(), to_python(py, value)?)));
        Ok((attributes.collect::<PyResult<_>>()?, record.vector()))
    }

    fn count(&self, py: Python<'_>, filter: Option<Expression<'_>>) -> PyResult<u64> {
        let Some(filter) = filter else { return Ok(self.current().rows()) };
        let filter = filter.parse()?;
        py.detach(|| self.current().count(&filter)).map_err(query_error)
    }

    fn has_text_ids(&self) -> bool {
        self.current().id_type() == ColumnType::Text
    }

    /// The facts of each path.
    fn facts(&self, py: Python<'_>) -> PyResult<Vec<Fields>> {
        let fields = |facts: Vec<(&str, _)>| {
            facts
                .into_iter()
                .map(|(name, value)| Ok((name.into(), to_python(py, value)?)))
                .collect()
        };
        self.current().facts().map(fields).collect()
    }

    fn columns(&self) -> Vec<(String, &str)> {
        let named = |(name, column_type): (&str, ColumnType)| (name.into(), column_type.name());
        self.current().columns().into_iter().map(named).collect()
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.current().verify()).map_err(query_error)
    }

    fn warm(&self, py: Python<'_>) {
        py.detach(|| self.current().warm());
    }
}
