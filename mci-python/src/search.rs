//! Answers a batch of queries without the GIL.

use mci_query::internal::{Batch, Query};
use mci_query::{ColumnType, Filter, Hit, Hits, Index, Record, Search, Value};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::attributes::from_attributes;
use crate::column::{Column, Expression};
use crate::convert::{parse, query_error};
use crate::found::{self, Found, Wanted};
use crate::matrices::{Answer, Matrices};

/// Queries answered between two looks for Ctrl-C, on each thread.
const WAVE: usize = 1000;
/// Fewer queries take less time than starting threads does.
const WORTH_THREADS: usize = 8;

/// See `_requests.py`.
pub struct Request<'py> {
    /// Of the queries.
    number: usize,
    queries: Option<Bound<'py, PyAny>>,
    k: Option<usize>,
    effort: Option<u32>,
    plan: String,
    threads: usize,
    shared: Option<Expression<'py>>,
    /// An expression for each query, or empty.
    each: Vec<Option<Own<'py>>>,
    allowed: Option<Column<'py>>,
    extras: Option<Extras<'py>>,
}

from_attributes!(
    Request<'py>: number, queries, k, effort, plan, threads, shared, each, allowed, extras
);

/// What only `query` takes.
struct Extras<'py> {
    /// One for each query.
    texts: Option<Vec<String>>,
    like: Option<Column<'py>>,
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

/// One query's filter, in a form that needs no GIL. A plain one is parsed on the query's thread.
enum OwnFilter<'a> {
    Plain(&'a str),
    Parsed(Filter),
}

impl Own<'_> {
    fn detached(&self) -> PyResult<OwnFilter<'_>> {
        match self {
            Self::Plain(text) => Ok(OwnFilter::Plain(text)),
            Self::Filled(expression) => expression.parse().map(OwnFilter::Parsed),
        }
    }
}

impl Extras<'_> {
    fn search(&self, k: Option<usize>) -> Search {
        let mut search = Search::of(k, self.radius);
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
    fn search(&self) -> PyResult<Search> {
        let plain = || Search::of(self.k, None);
        let search = self.extras.as_ref().map_or_else(plain, |extras| extras.search(self.k));
        let mut search = search.plan(parse(&self.plan)?);
        if let Some(effort) = self.effort {
            search = search.effort(effort);
        }
        if let Some(shared) = &self.shared {
            search = search.filter(shared.parse()?);
        }
        if let Some(allowed) = &self.allowed {
            search = search.filter(Filter::ids(allowed.selecting_ids()?));
        }
        Ok(search)
    }

    /// Hands what `digest` makes of each query's hits to `take`, in the order of the queries.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        index: &Index,
        digest: impl Fn(Hits) -> T + Sync,
        mut take: impl FnMut(T),
    ) -> PyResult<()> {
        let count = self.number;
        let vectors =
            self.queries.as_ref().map(|own| PyBuffer::<f32>::get(own)?.to_vec(py)).transpose()?;
        let texts =
            self.extras.as_ref().and_then(|extras| extras.texts.as_deref()).unwrap_or_default();
        let like = self.extras.as_ref().and_then(|extras| extras.like.as_ref());
        let like = like.map(Column::only_id).transpose()?;
        let each = self.each.iter().map(|own| own.as_ref().map(Own::detached).transpose());
        let each = each.collect::<PyResult<Vec<_>>>()?;
        let search = self.search()?;
        let search = py.detach(|| index.for_queries(&search, count as u64)).map_err(query_error)?;

        let vectors_of = |first: usize, queries: usize| {
            let all = vectors.as_ref()?;
            let dim = all.len() / count;
            Some(&all[first * dim..][..queries * dim])
        };
        let answer = |number: usize| {
            let own = match each.get(number).and_then(Option::as_ref) {
                Some(OwnFilter::Plain(text)) => Some(search.clone().filter(Filter::parse(text)?)),
                Some(OwnFilter::Parsed(filter)) => Some(search.clone().filter(filter.clone())),
                None => None,
            };
            let search = own.as_ref().unwrap_or(&search);
            let vector = vectors_of(number, 1);
            let text = texts.get(number).map(String::as_str);
            let hits = match &like {
                Some(id) => index.ask_like(id.clone(), text, search),
                None => index.ask(Query { vector, text, left_out: None }, search),
            };
            hits.map(&digest).map_err(|error| error.in_query(number))
        };
        let may_be_ids = !each.is_empty();
        let shared = each.is_empty().then_some(&search);
        let is_shared_out = count >= WORTH_THREADS && self.threads != 1;
        let pool = is_shared_out.then(|| own_pool(self.threads)).transpose()?;
        let threads = pool.as_ref().map_or(1, ThreadPool::current_num_threads);
        for first in (0..count).step_by(WAVE * threads) {
            let length = (count - first).min(WAVE * threads);
            let batch = Batch { count: length, vectors: vectors_of(first, length), threads };
            let wave = || index.answer_all(batch, shared, |number| answer(first + number));
            let answers = py.detach(|| pool.as_ref().map_or_else(wave, |pool| pool.install(wave)));
            answers.map_err(|error| explain(error, may_be_ids))?.into_iter().for_each(&mut take);
            py.check_signals()?;
        }
        Ok(())
    }

    pub fn as_matrices(&self, py: Python<'_>, index: &Index) -> PyResult<Answer> {
        let k = Search::of(self.k, None).most_hits().unwrap_or(0);
        let has_text_ids = index.id_type() == ColumnType::Text;
        let mut all = Matrices::default();
        self.run(py, index, |hits| Matrices::of(&hits, k, has_text_ids), |own| all.append(own))?;
        all.into_python(py, has_text_ids)
    }

    pub fn as_rows(&self, py: Python<'_>, index: &Index, wanted: &Wanted) -> PyResult<Found> {
        let mut answers = Vec::new();
        self.run(py, index, |hits| hits, |hits| answers.push(hits))?;
        let hits = || answers.iter().flatten();
        let records: Vec<&Record> = hits().map(|hit| &**hit).collect();
        let extras = self.extras.as_ref();
        let mut findings = Vec::new();
        if extras.is_some_and(|extras| extras.is_batch) {
            let numbers =
                (0..).zip(&answers).flat_map(|(number, own)| vec![Value::Int(number); own.len()]);
            findings.push(found::listed(py, "query", "int", numbers)?);
        }
        findings.push(found::ids(py, "id", index, records.iter().copied())?);
        if self.queries.is_some() || extras.is_some_and(|extras| extras.like.is_some()) {
            findings.push(found::singles(py, "distance", hits().map(Hit::distance))?);
        }
        if extras.is_some_and(|extras| extras.texts.is_some()) {
            findings.push(found::singles(py, "score", hits().filter_map(Hit::score))?);
        }
        if let Some(column) = extras.and_then(|extras| extras.group_by.as_ref()) {
            findings.push(found::values(py, "group", index, column, &records)?);
        }
        wanted.of(py, index, &records, findings)
    }
}

/// Threads of the call's own, because a pool that outlived it would hang after a fork.
pub fn own_pool(threads: usize) -> PyResult<ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| PyOSError::new_err(error.to_string()))
}

/// A list of texts is read as expressions, though it may have been meant as ids.
fn explain(error: mci_query::Error, may_be_ids: bool) -> PyErr {
    match error {
        mci_query::Error::Filter(error) if may_be_ids => PyValueError::new_err(format!(
            "{error}\nA list in filter= has an expression for each query; allowed ids go in ids="
        )),
        other => query_error(other),
    }
}
