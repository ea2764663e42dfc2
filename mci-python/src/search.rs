//! Hands a batch of queries to the library, without the GIL.

use std::sync::Arc;
use std::time::Duration;

use mci_query::table::{Findings, Layout};
use mci_query::{ColumnType, Hits, Index, Parameters, Query, Search};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::attributes::from_attributes;
use crate::convert::{parse, query_error};
use crate::cursor::Cursor;
use crate::found::{self, Found, Wanted};
use crate::matrices::{Answer, Matrices};
use crate::values::{Expression, ids, one_id};
use crate::work::interruptible;

/// To heed Ctrl-C, a batch runs on another thread. Fewer queries do not repay starting that.
const WORTH_WATCHING: usize = 64;

pub type Reports<'py> = Vec<Bound<'py, PyDict>>;

/// See `_requests.py`.
pub struct Request<'py> {
    /// Of the queries.
    number: usize,
    queries: Option<Bound<'py, PyAny>>,
    k: Option<usize>,
    recall: Option<f64>,
    effort: Option<u32>,
    plan: String,
    threads: usize,
    timeout: Option<f64>,
    shared: Option<Expression<'py>>,
    /// An expression for each query, or empty.
    each: Vec<Option<Own<'py>>>,
    allowed: Option<Bound<'py, PyAny>>,
    extras: Option<Extras<'py>>,
}

from_attributes!(
    Request<'py>: number, queries, k, recall, effort, plan, threads, timeout, shared, each, allowed,
    extras
);

/// What only `query` and `cursor` take.
struct Extras<'py> {
    /// One for each query.
    texts: Option<Vec<String>>,
    like: Option<Bound<'py, PyAny>>,
    radius: Option<f32>,
    offset: usize,
    group_by: Option<String>,
    per_group: usize,
    text_column: Option<String>,
    text_weight: f32,
    is_batch: bool,
}

from_attributes!(
    Extras<'py>: texts, like, radius, offset, group_by, per_group, text_column, text_weight, is_batch
);

#[derive(FromPyObject)]
enum Own<'py> {
    Plain(String),
    Filled(Expression<'py>),
}

impl Own<'_> {
    fn parts(&self) -> PyResult<(&str, Parameters)> {
        match self {
            Self::Plain(text) => Ok((text, Parameters::default())),
            Self::Filled(expression) => Ok((&expression.text, expression.parameters()?)),
        }
    }
}

impl Extras<'_> {
    fn search(&self, k: Option<usize>) -> Search {
        let mut search = Search::with_defaults(k, self.radius);
        if let Some(column) = &self.group_by {
            search = search.group_by(column, self.per_group);
        }
        if let Some(column) = &self.text_column {
            search = search.text_column(column);
        }
        search.offset(self.offset).text_weight(self.text_weight)
    }
}

impl Request<'_> {
    /// What all the queries share.
    fn search(&self, index: &Index) -> PyResult<Search> {
        let plain = || Search::with_defaults(self.k, None);
        let search = self.extras.as_ref().map_or_else(plain, |extras| extras.search(self.k));
        let mut search = search.plan(parse(&self.plan)?).threads(self.threads);
        if let Some(recall) = self.recall {
            search = search.recall(recall);
        }
        if let Some(effort) = self.effort {
            search = search.effort(effort);
        }
        if let Some(timeout) = self.timeout.and_then(|own| Duration::try_from_secs_f64(own).ok()) {
            search = search.timeout(timeout);
        }
        if let Some(shared) = &self.shared {
            search = search.filter(shared.parse()?);
        }
        if let Some(allowed) = &self.allowed {
            search = search.filter(index.allowing("ids", ids(allowed)?).map_err(query_error)?);
        }
        Ok(search)
    }

    fn texts(&self) -> Option<&[String]> {
        self.extras.as_ref()?.texts.as_deref()
    }

    fn like(&self) -> Option<&Bound<'_, PyAny>> {
        self.extras.as_ref()?.like.as_ref()
    }

    /// Lends the queries to `ask`, which may take them without the GIL.
    fn with_queries<T>(
        &self,
        py: Python<'_>,
        ask: impl for<'q> FnOnce(&mut (dyn Iterator<Item = Query<'q>> + Send)) -> PyResult<T>,
    ) -> PyResult<T> {
        let (count, texts) = (self.number, self.texts());
        let vectors =
            self.queries.as_ref().map(|own| PyBuffer::<f32>::get(own)?.to_vec(py)).transpose()?;
        let like = self.like().map(one_id).transpose()?;
        let each = self.each.iter().map(|own| own.as_ref().map(Own::parts).transpose());
        let mut each = each.collect::<PyResult<Vec<_>>>()?.into_iter();
        ask(&mut (0..count).map(|number| {
            let text = texts.map(|texts| texts[number].as_str());
            let mut query = match (&vectors, &like) {
                (Some(all), _) => {
                    let dim = all.len() / count;
                    Query::vector(&all[number * dim..][..dim])
                }
                (None, Some(id)) => Query::like(id.clone()),
                (None, None) => Query::text(""),
            };
            if let Some(text) = text {
                query = query.and_text(text);
            }
            match each.next().flatten() {
                Some((filter, parameters)) => query.filter_with(filter, parameters),
                None => query,
            }
        }))
    }

    /// Hands what `digest` makes of each query's hits to `take`, in the order of the queries.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        index: &Index,
        search: &Search,
        digest: impl Fn(usize, Hits) -> T + Send + Sync,
        mut take: impl FnMut(T) + Send,
    ) -> PyResult<()> {
        self.with_queries(py, |queries| {
            let work = |search: &Search| {
                index.query_batch(queries, search, digest).try_for_each(|own| own.map(&mut take))
            };
            if self.number < WORTH_WATCHING {
                return py.detach(|| work(search)).map_err(query_error);
            }
            let cancel = Arc::default();
            let search = search.clone().cancel_on(Arc::clone(&cancel));
            interruptible(py, &cancel, || Ok(work(&search)?))
        })
    }

    fn layout(&self, index: &Index, search: &Search, wanted: Wanted) -> PyResult<Layout> {
        let findings = Findings::new()
            .queries(self.extras.as_ref().is_some_and(|extras| extras.is_batch))
            .distances(self.queries.is_some() || self.like().is_some())
            .scores(self.texts().is_some());
        Layout::of_hits(index, &wanted.select(), search, findings).map_err(query_error)
    }

    /// Of its first query.
    pub fn as_cursor(&self, py: Python<'_>, index: &Index, wanted: Wanted) -> PyResult<Cursor> {
        let search = self.search(index)?;
        let layout = self.layout(index, &search, wanted)?;
        let hits = self.with_queries(py, |queries| {
            let query = queries.next().ok_or_else(|| PyValueError::new_err("there is no query"))?;
            py.detach(|| index.cursor(&query, &search)).map_err(query_error)
        })?;
        Ok(Cursor { hits, layout })
    }

    /// There are no reports unless they are asked for.
    pub fn as_matrices<'py>(
        &self,
        py: Python<'py>,
        index: &Index,
        with_report: bool,
    ) -> PyResult<(Answer, Reports<'py>)> {
        let search = self.search(index)?;
        let k = search.most_hits().unwrap_or(0);
        let has_text_ids = index.id_type() == ColumnType::Text;
        let (mut all, mut reports) = (Matrices::default(), Vec::new());
        let digest = |_, hits: Hits| {
            (Matrices::of(&hits, k, has_text_ids), with_report.then(|| hits.report().clone()))
        };
        self.run(py, index, &search, digest, |(own, report)| {
            all.append(own);
            reports.extend(report);
        })?;
        let reports = reports.iter().map(|report| found::report(py, report));
        Ok((all.into_python(py, has_text_ids)?, reports.collect::<PyResult<_>>()?))
    }

    pub fn as_rows<'py>(
        &self,
        py: Python<'py>,
        index: &Index,
        wanted: Wanted,
    ) -> PyResult<(Found, Reports<'py>)> {
        let search = self.search(index)?;
        let layout = self.layout(index, &search, wanted)?;
        let (mut lines, mut reports) = (Vec::new(), Vec::new());
        let digest = |number, hits: Hits| (layout.hits(number, &hits), hits.report().clone());
        self.run(py, index, &search, digest, |(own, report)| {
            lines.extend(own);
            reports.push(report);
        })?;
        let reports = reports.iter().map(|report| found::report(py, report));
        Ok((found::columns(py, &layout, lines)?, reports.collect::<PyResult<_>>()?))
    }
}
