//! An open index.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use mci_query::table::Layout;
use mci_query::{Language, LiveIndex, Pairing};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrow;
use crate::convert::{parse, query_error, to_python};
use crate::cursor::Cursor;
use crate::found::{self, Found, Wanted};
use crate::matrices::Answer;
use crate::search::{Reports, Request};
use crate::values::{self, Expression, one_id, parsed};
use crate::work::interruptible;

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

    pub fn current(&self) -> mci_query::Index {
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

    /// Of files that may have an id in common.
    #[staticmethod]
    fn overlapping(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| mci_query::Index::open_overlapping(paths))
            .map(Self::fixed)
            .map_err(query_error)
    }

    /// One that no refresh moves.
    fn pinned(&self) -> Self {
        Self::fixed(self.current())
    }

    fn refresh(&self, py: Python<'_>) -> PyResult<bool> {
        let Source::Live(live) = &self.0 else { return Ok(false) };
        py.detach(|| live.refresh()).map_err(query_error)
    }

    /// One of `count` indexes that divide the rows of a collection between them.
    fn share(&self, at: usize, count: usize) -> PyResult<Self> {
        let index = self.current();
        let no_collection = || PyValueError::new_err(format!("{} is no collection", index.name()));
        index.share(at, count).map(Self::fixed).ok_or_else(no_collection)
    }

    fn search<'py>(
        &self,
        py: Python<'py>,
        request: Request<'_>,
        with_report: bool,
    ) -> PyResult<(Answer, Reports<'py>)> {
        request.as_matrices(py, &self.current(), with_report)
    }

    fn query<'py>(
        &self,
        py: Python<'py>,
        request: Request<'_>,
        wanted: Wanted,
    ) -> PyResult<(Found, Reports<'py>)> {
        request.as_rows(py, &self.current(), wanted)
    }

    fn cursor(&self, py: Python<'_>, request: Request<'_>, wanted: Wanted) -> PyResult<Cursor> {
        request.as_cursor(py, &self.current(), wanted)
    }

    fn contains(&self, id: &Bound<'_, PyAny>) -> PyResult<bool> {
        Ok(self.current().get(one_id(id)?).is_some())
    }

    /// Its attributes are under their own names, which nothing before them has taken.
    fn get(&self, py: Python<'_>, id: &Bound<'_, PyAny>, wanted: Wanted) -> PyResult<Found> {
        let index = self.current();
        let record = index.require(one_id(id)?).map_err(query_error)?;
        let layout = Layout::of_records(&index, &wanted.select()).map_err(query_error)?;
        let (mut columns, vector) = found::columns(py, &layout, vec![layout.record(&record)])?;
        columns.remove(0);
        for ((name, ..), field) in columns.iter_mut().zip(layout.attributes()) {
            let is_free = |own: &&String| Some(own.as_str()) != layout.vector_name();
            name.clone_from(field.column.as_ref().filter(is_free).unwrap_or(&field.name));
        }
        Ok((columns, vector))
    }

    /// Those that the index has.
    fn get_many(&self, py: Python<'_>, ids: &Bound<'_, PyAny>, wanted: Wanted) -> PyResult<Found> {
        let index = self.current();
        let records = values::ids(ids)?.into_iter().filter_map(|id| index.get(id));
        found::records(py, &index, records, wanted)
    }

    fn listing(
        &self,
        py: Python<'_>,
        filter: Option<Expression<'_>>,
        after: Option<&Bound<'_, PyAny>>,
        limit: usize,
        wanted: Wanted,
    ) -> PyResult<Found> {
        let index = self.current();
        let (filter, after) = (parsed(filter)?, after.map(one_id).transpose()?);
        let records = py.detach(|| index.list(filter.as_ref(), after.as_ref()));
        found::records(py, &index, records.map_err(query_error)?.take(limit), wanted)
    }

    fn stream<'py>(
        &self,
        py: Python<'py>,
        filter: Option<Expression<'_>>,
        wanted: Wanted,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let filter = parsed(filter)?;
        let batches = py.detach(|| self.current().to_arrow(filter.as_ref(), &wanted.select()));
        arrow::export(py, batches.map_err(query_error)?)
    }

    fn export(
        &self,
        py: Python<'_>,
        path: PathBuf,
        filter: Option<Expression<'_>>,
        wanted: Wanted,
    ) -> PyResult<u64> {
        let filter = parsed(filter)?;
        let cancel = &AtomicBool::default();
        interruptible(py, cancel, || {
            Ok(self.current().export(path, filter.as_ref(), &wanted.select(), Some(cancel))?)
        })
    }

    fn count_by(
        &self,
        py: Python<'_>,
        column: &str,
        filter: Option<Expression<'_>>,
    ) -> PyResult<Found> {
        let index = self.current();
        let filter = parsed(filter)?;
        let layout = Layout::of_counts(&index, Some(column)).map_err(query_error)?;
        let counts = py.detach(|| index.count_by(column, filter.as_ref())).map_err(query_error)?;
        let lines = counts.into_iter().map(|(value, count)| layout.count(Some(value), count));
        found::columns(py, &layout, lines.collect())
    }

    fn pairs(
        &self,
        py: Python<'_>,
        radius: f32,
        filter: Option<Expression<'_>>,
        plan: &str,
        effort: Option<u32>,
        threads: usize,
    ) -> PyResult<Found> {
        let index = self.current();
        let cancel = Arc::default();
        let pairing = Pairing::new(radius).plan(parse(plan)?).threads(threads);
        let pairing = parsed(filter)?.into_iter().fold(pairing, Pairing::filter);
        let pairing = effort.into_iter().fold(pairing, Pairing::effort);
        let pairing = pairing.cancel_on(Arc::clone(&cancel));
        let pairs = interruptible(py, &cancel, || Ok(index.pairs(&pairing)?))?;
        let layout = Layout::of_pairs(&index);
        found::columns(py, &layout, pairs.iter().map(|pair| layout.pair(pair)).collect())
    }

    fn count(&self, py: Python<'_>, filter: Option<Expression<'_>>) -> PyResult<u64> {
        let Some(filter) = filter else { return Ok(self.current().rows()) };
        let filter = filter.parse()?;
        py.detach(|| self.current().count(&filter)).map_err(query_error)
    }

    fn facts(&self, py: Python<'_>) -> PyResult<Vec<(&'static str, Py<PyAny>)>> {
        let facts = self.current().info().facts().into_iter();
        facts.map(|(name, value)| Ok((name, to_python(py, value)?))).collect()
    }

    /// Each attribute's name and type, whether it is full text, and the language of its stems.
    fn columns(&self) -> Vec<(String, &str, bool, Option<&str>)> {
        let columns = self.current().info().columns().into_iter();
        columns
            .map(|own| {
                (own.name, own.column_type.name(), own.is_full_text, own.stems.map(Language::name))
            })
            .collect()
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.current().verify()).map_err(query_error)
    }

    fn warm(&self, py: Python<'_>) {
        py.detach(|| self.current().warm());
    }
}
