//! Hits as the two arrays that `search` returns.

use mci_query::Hits;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// The ids, as bytes of `int64` or a list of texts, and the distances, as bytes of `float32`.
pub type Answer = (Py<PyAny>, Py<PyByteArray>);

/// The hits of some queries, padded to `k` each.
#[derive(Default)]
pub struct Matrices {
    numbers: Vec<u8>,
    texts: Vec<Option<String>>,
    distances: Vec<u8>,
}

impl Matrices {
    pub fn of(hits: &Hits, k: usize, has_text_ids: bool) -> Self {
        let mut found = Self::default();
        found.numbers.reserve(if has_text_ids { 0 } else { k * size_of::<i64>() });
        found.distances.reserve(k * size_of::<f32>());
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

    pub fn append(&mut self, other: Self) {
        self.numbers.extend(other.numbers);
        self.texts.extend(other.texts);
        self.distances.extend(other.distances);
    }

    pub fn into_python(self, py: Python<'_>, has_text_ids: bool) -> PyResult<Answer> {
        let ids = match has_text_ids {
            true => self.texts.into_py_any(py)?,
            false => PyByteArray::new(py, &self.numbers).into_py_any(py)?,
        };
        Ok((ids, PyByteArray::new(py, &self.distances).unbind()))
    }
}
