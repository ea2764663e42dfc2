//! An open index.

use std::path::PathBuf;
use std::sync::Arc;

use mci_query::{ColumnType, Filter, Language, LiveIndex, Pairing, Value};
use pyo3::prelude::*;

use crate::column::{Column, Expression};
use crate::convert::{parse, query_error, to_python};
use crate::found::{self, Found, Listed, Wanted};
use crate::matrices::Answer;
use crate::search::{Request, own_pool};
use crate::work::interruptible;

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

fn parsed(filter: Option<Expression<'_>>) -> PyResult<Option<Filter>> {
    filter.as_ref().map(Expression::parse).transpose()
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
    fn share(&self, at: usize, count: usize) -> Self {
        Self::fixed(self.current().share(at, count))
    }

    fn search(&self, py: Python<'_>, request: Request<'_>) -> PyResult<Answer> {
        request.as_matrices(py, &self.current())
    }

    fn query(&self, py: Python<'_>, request: Request<'_>, wanted: Wanted) -> PyResult<Found> {
        request.as_rows(py, &self.current(), &wanted)
    }

    fn contains(&self, id: Column<'_>) -> PyResult<bool> {
        Ok(self.current().get(id.only_id()?).is_some())
    }

    /// Those that the index has.
    fn get_many(&self, py: Python<'_>, ids: Column<'_>, wanted: Wanted) -> PyResult<Found> {
        let index = self.current();
        let ids = ids.ids()?;
        let records: Vec<_> =
            py.detach(|| ids.into_iter().filter_map(|id| index.get(id)).collect());
        wanted.of_plain(py, &index, &records)
    }

    fn listing(
        &self,
        py: Python<'_>,
        filter: Option<Expression<'_>>,
        after: Option<Column<'_>>,
        limit: usize,
        wanted: Wanted,
    ) -> PyResult<Found> {
        let index = self.current();
        let filter = parsed(filter)?;
        let after = after.as_ref().map(Column::only_id).transpose()?;
        let list = || Ok(index.list(filter.as_ref(), after.as_ref())?.take(limit).collect());
        let records: Result<Vec<_>, mci_query::Error> = py.detach(list);
        wanted.of_plain(py, &index, &records.map_err(query_error)?)
    }

    fn count_by(
        &self,
        py: Python<'_>,
        column: &str,
        filter: Option<Expression<'_>>,
    ) -> PyResult<[Listed; 2]> {
        let index = self.current();
        let filter = parsed(filter)?;
        let counts = py.detach(|| index.count_by(column, filter.as_ref())).map_err(query_error)?;
        let (values, counts): (Vec<_>, Vec<_>) = counts.into_iter().unzip();
        let kind = match index.type_of(column) {
            ColumnType::Tags => ColumnType::Text,
            other => other,
        };
        let counts = counts.into_iter().map(|count| Value::Int(count as i64));
        Ok([
            found::listed(py, "value", kind.name(), values.into_iter())?,
            found::listed(py, "count", "int", counts)?,
        ])
    }

    fn pairs(
        &self,
        py: Python<'_>,
        radius: f32,
        filter: Option<Expression<'_>>,
        plan: &str,
        effort: Option<u32>,
        threads: usize,
    ) -> PyResult<[Listed; 3]> {
        let index = self.current();
        let cancel = Arc::default();
        let pairing = Pairing::new(radius).plan(parse(plan)?).cancel_on(Arc::clone(&cancel));
        let pairing = parsed(filter)?.into_iter().fold(pairing, Pairing::filter);
        let pairing = effort.into_iter().fold(pairing, Pairing::effort);
        let pool = own_pool(threads)?;
        let pairs = interruptible(py, &cancel, || Ok(pool.install(|| index.pairs(&pairing))?))?;
        Ok([
            found::ids(py, "id", &index, pairs.iter().map(|pair| &pair.first))?,
            found::ids(py, "other", &index, pairs.iter().map(|pair| &pair.second))?,
            found::singles(py, "distance", pairs.iter().map(|pair| pair.distance))?,
        ])
    }

    fn get(&self, py: Python<'_>, id: Column<'_>, wanted: Wanted) -> PyResult<Found> {
        let index = self.current();
        wanted.of_plain(py, &index, &[index.require(id.only_id()?).map_err(query_error)?])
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

    /// Each full-text column, and the language of its stems.
    fn full_text(&self) -> Vec<(String, Option<&str>)> {
        self.current()
            .full_text()
            .into_iter()
            .map(|(name, stems)| (name, stems.map(Language::name)))
            .collect()
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.current().verify()).map_err(query_error)
    }

    fn warm(&self, py: Python<'_>) {
        py.detach(|| self.current().warm());
    }
}
