//! Searching and reading.

use std::path::PathBuf;

use mci_query::{ColumnType, Filter, Hits, Id, Search};
use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use rayon::prelude::*;

use crate::convert::{PyId, parse, query_error, to_python};

/// Queries answered between two looks for Ctrl-C, on each thread.
const WAVE: usize = 1024;
/// Fewer queries than this are not worth starting threads or preparing a filter for.
const FEW: usize = 8;

type Fields = Vec<(String, Py<PyAny>)>;

#[derive(FromPyObject)]
enum PyFilter {
    Shared(String),
    Each { each: Vec<Option<String>> },
    Allowed { allowed: Vec<PyId> },
}

#[pyclass(frozen)]
pub struct Index(mci_query::Index);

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
}

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Self> {
        py.detach(|| mci_query::Index::open_all(paths)).map(Self).map_err(query_error)
    }

    /// The ids, as bytes of `int64` or a list of texts, and the distances, as bytes of `float32`.
    fn search<'py>(
        &self,
        queries: Bound<'py, PyAny>,
        settings: (usize, Option<u32>, String, usize),
        filter: Option<PyFilter>,
    ) -> PyResult<(Py<PyAny>, Bound<'py, PyByteArray>)> {
        let (k, effort, plan, threads) = settings;
        let (py, buffer, index) = (queries.py(), PyBuffer::<f32>::get(&queries)?, &self.0);
        let (&[count, dim], queries) = (buffer.shape(), buffer.to_vec(py)?) else {
            return Err(PyValueError::new_err("the queries must be a 2-D array"));
        };
        let (shared, each) = match filter {
            None => (None, Vec::new()),
            Some(PyFilter::Shared(text)) => {
                (Some(Filter::parse(&text).map_err(query_error)?), Vec::new())
            }
            Some(PyFilter::Allowed { allowed }) => (Some(Filter::ids(allowed)), Vec::new()),
            Some(PyFilter::Each { each }) => (None, each),
        };
        let shared = py.detach(|| {
            shared.map(|filter| if count < FEW { Ok(filter) } else { index.prepare(&filter) })
        });
        let search = effort.into_iter().fold(Search::new(k).plan(parse(&plan)?), Search::effort);
        let search =
            shared.transpose().map_err(query_error)?.into_iter().fold(search, Search::filter);
        let has_text_ids = index.file().column(0).column_type == ColumnType::Text;
        let answer = |number: usize| {
            let own = each.get(number).and_then(Option::as_deref).map(Filter::parse).transpose()?;
            let own = own.map(|filter| search.clone().filter(filter));
            let hits =
                index.search(&queries[number * dim..][..dim], own.as_ref().unwrap_or(&search));
            Ok(Found::of(&hits.map_err(|error| error.in_query(number))?, k, has_text_ids))
        };
        // Threads of the call's own, because a pool that outlived it would hang after a fork.
        let pool = (count >= FEW && threads != 1)
            .then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
        let pool = pool.transpose().map_err(|error| PyOSError::new_err(error.to_string()))?;
        let (wave, mut found) =
            (WAVE * pool.as_ref().map_or(1, |pool| pool.current_num_threads()), Found::default());
        for numbers in (0..count).step_by(wave).map(|first| first..count.min(first + wave)) {
            let answers: Result<Vec<_>, mci_query::Error> = py.detach(|| match &pool {
                Some(pool) => {
                    pool.install(|| numbers.into_par_iter().with_max_len(16).map(answer).collect())
                }
                None => numbers.map(answer).collect(),
            });
            answers.map_err(query_error)?.into_iter().for_each(|answer| found.append(answer));
            py.check_signals()?;
        }
        let ids = if has_text_ids {
            found.texts.into_py_any(py)?
        } else {
            PyByteArray::new(py, &found.numbers).into_py_any(py)?
        };
        Ok((ids, PyByteArray::new(py, &found.distances)))
    }

    fn get(&self, py: Python<'_>, id: PyId) -> PyResult<(Fields, Vec<f32>)> {
        let record = self.0.require(Id::from(id)).map_err(query_error)?;
        let attributes =
            record.attributes().map(|(name, value)| Ok((name.into(), to_python(py, value)?)));
        Ok((attributes.collect::<PyResult<_>>()?, record.vector()))
    }

    fn count(&self, py: Python<'_>, filter: &str) -> PyResult<u64> {
        py.detach(|| self.0.count(&Filter::parse(filter)?)).map_err(query_error)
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
