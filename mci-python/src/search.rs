//! Answers a batch of queries without the GIL.

use mci_query::{ColumnType, Filter, Hits, Index, Search};
use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use rayon::ThreadPool;
use rayon::prelude::*;

use crate::column::{Column, Expression};
use crate::convert::{parse, query_error};

/// Queries answered between two looks for Ctrl-C, on each thread.
const WAVE: usize = 1024;
/// Fewer queries take less time than starting threads does.
const WORTH_THREADS: usize = 8;

#[derive(FromPyObject)]
pub struct Request<'py> {
    queries: Bound<'py, PyAny>,
    k: usize,
    effort: Option<u32>,
    plan: String,
    threads: usize,
    shared: Option<Expression<'py>>,
    /// An expression for each query, or empty.
    each: Vec<Option<String>>,
    allowed: Option<Column<'py>>,
}

/// The ids, as bytes of `int64` or a list of texts, and the distances, as bytes of `float32`.
pub type Answer = (Py<PyAny>, Py<PyByteArray>);

/// The hits of some queries, padded to `k` each.
#[derive(Default)]
struct Found {
    numbers: Vec<u8>,
    texts: Vec<Option<String>>,
    distances: Vec<u8>,
}

impl Found {
    fn of(hits: &Hits, k: usize, has_text_ids: bool) -> Self {
        let mut found = Self::default();
        for hit in hits.iter().map(Some).chain(std::iter::repeat(None)).take(k) {
            match (hit.map(|hit| hit.id()), has_text_ids) {
                (id, true) => found.texts.push(id.map(|id| id.to_string())),
                (id, false) => {
                    found.numbers.extend(id.and_then(|id| id.as_i64()).unwrap_or(-1).to_ne_bytes())
                }
            }
            found.distances.extend(hit.map_or(f32::INFINITY, |hit| hit.distance()).to_ne_bytes());
        }
        found
    }

    fn append(&mut self, other: Self) {
        self.numbers.extend(other.numbers);
        self.texts.extend(other.texts);
        self.distances.extend(other.distances);
    }

    fn into_python(self, py: Python<'_>, has_text_ids: bool) -> PyResult<Answer> {
        let ids = match has_text_ids {
            true => self.texts.into_py_any(py)?,
            false => PyByteArray::new(py, &self.numbers).into_py_any(py)?,
        };
        Ok((ids, PyByteArray::new(py, &self.distances).unbind()))
    }
}

impl Request<'_> {
    /// What all the queries share.
    fn search(&self) -> PyResult<Search> {
        let mut search = Search::new(self.k).plan(parse(&self.plan)?);
        if let Some(effort) = self.effort {
            search = search.effort(effort);
        }
        if let Some(shared) = &self.shared {
            search = search.filter(shared.parse()?);
        }
        if let Some(allowed) = &self.allowed {
            search = search.filter(Filter::ids(allowed.ids()?));
        }
        Ok(search)
    }
}

/// Threads of the call's own, because a pool that outlived it would hang after a fork.
fn pool_for(queries: usize, threads: usize) -> PyResult<Option<ThreadPool>> {
    let start = || rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = (queries >= WORTH_THREADS && threads != 1).then(start);
    pool.transpose().map_err(|error| PyOSError::new_err(error.to_string()))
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

pub fn run(py: Python<'_>, index: &Index, request: Request<'_>) -> PyResult<Answer> {
    let buffer = PyBuffer::<f32>::get(&request.queries)?;
    let &[count, dim] = buffer.shape() else {
        return Err(PyValueError::new_err("the queries must be a 2-D array"));
    };
    let queries = buffer.to_vec(py)?;
    let search = request.search()?;
    let search = py.detach(|| index.for_queries(&search, count as u64)).map_err(query_error)?;
    let Request { k, each, threads, .. } = request;
    let has_text_ids = index.id_type() == ColumnType::Text;
    let answer = |number: usize| {
        let own = each.get(number).and_then(Option::as_deref).map(Filter::parse).transpose()?;
        let own = own.map(|filter| search.clone().filter(filter));
        let hits = index.search(&queries[number * dim..][..dim], own.as_ref().unwrap_or(&search));
        Ok(Found::of(&hits.map_err(|error| error.in_query(number))?, k, has_text_ids))
    };
    let pool = pool_for(count, threads)?;
    let wave = WAVE * pool.as_ref().map_or(1, ThreadPool::current_num_threads);
    let mut found = Found::default();
    for numbers in (0..count).step_by(wave).map(|first| first..count.min(first + wave)) {
        let answers: Result<Vec<_>, mci_query::Error> = py.detach(|| match &pool {
            Some(pool) => {
                pool.install(|| numbers.into_par_iter().with_max_len(16).map(answer).collect())
            }
            None => numbers.map(answer).collect(),
        });
        answers
            .map_err(|error| explain(error, has_text_ids && !each.is_empty()))?
            .into_iter()
            .for_each(|answer| found.append(answer));
        py.check_signals()?;
    }
    found.into_python(py, has_text_ids)
}
