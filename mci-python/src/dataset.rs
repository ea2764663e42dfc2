//! The rows of a build or an update, and the choices for a new index. See `_datasets.py`.

use std::io;

use mci_build::Matrix;
use mci_build::tables::{self, ColumnRule, Front, IndexOptions, TableOptions};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::arrow::Source;
use crate::attributes::from_attributes;
use crate::convert::parse;
use crate::raised::Raised;

/// Names of columns, each with the type that the user gives it.
pub type Types = Vec<(String, String)>;

pub fn table_options(types: &Types) -> PyResult<TableOptions> {
    let rule = |(name, kind): &(String, String)| {
        let rule: ColumnRule = format!("_:{kind}").parse().map_err(PyValueError::new_err)?;
        Ok(ColumnRule::new(name, rule.column_type))
    };
    let mut options = TableOptions::default();
    options.front = Front::Python;
    options.columns = types.iter().map(rule).collect::<PyResult<_>>()?;
    Ok(options)
}

#[derive(FromPyObject)]
enum Vectors {
    /// What messages call them, their number if it is known, and their batches.
    Matrices(String, Option<u64>, Py<PyIterator>),
    Table(Source),
}

pub struct Dataset {
    vectors: Vectors,
    attrs: Option<Source>,
    ids: Option<Source>,
    id_column: Option<String>,
    vector_column: Option<String>,
}

from_attributes!(Dataset: vectors, attrs, ids, id_column, vector_column);

/// A batch is its little-endian bytes, their type, and the length of a vector.
fn next_matrix(batches: &Bound<'_, PyIterator>) -> PyResult<Option<Matrix<'static>>> {
    let Some(batch) = batches.clone().next() else { return Ok(None) };
    let (bytes, dtype, dim): (PyBuffer<u8>, String, usize) = batch?.extract()?;
    let matrix = Matrix::from_bytes(bytes.to_vec(batches.py())?, parse(&dtype)?, dim);
    matrix.map(Some).ok_or_else(|| PyValueError::new_err("the vectors are too long"))
}

impl Dataset {
    /// Python's objects are read on the calling thread, to which some of them are bound.
    pub fn open(self, options: &TableOptions, raised: &Raised) -> tables::Dataset<'static> {
        let mut dataset = match self.vectors {
            Vectors::Table(table) => tables::Dataset::of_table(table.into_table(raised)),
            Vectors::Matrices(name, rows, batches) => {
                let raised = raised.clone();
                let next = move || -> Option<io::Result<_>> {
                    raised.in_python(|py| next_matrix(batches.bind(py))).transpose()
                };
                tables::Dataset::of_matrices(&name, rows, std::iter::from_fn(next))
            }
        };
        if let Some(attrs) = self.attrs {
            dataset = dataset.attributes(attrs.into_table(raised));
        }
        if let Some(ids) = self.ids {
            dataset = dataset.ids(ids.into_table(raised));
        }
        let mut options = options.clone();
        options.id_column = self.id_column;
        options.vector_column = self.vector_column;
        dataset.options(options)
    }
}

pub struct Choices {
    metric: Option<String>,
    store: Option<String>,
    fulltext: Vec<String>,
    stem: Option<String>,
    collection: bool,
    first_id: i64,
}

from_attributes!(Choices: metric, store, fulltext, stem, collection, first_id);

impl Choices {
    pub fn parse(self) -> PyResult<IndexOptions> {
        let mut options = IndexOptions::default();
        options.metric = self.metric.as_deref().map(parse).transpose()?;
        options.store = self.store.as_deref().map(parse).transpose()?;
        options.stems = self.stem.as_deref().map(parse).transpose()?;
        options.fulltext = self.fulltext;
        options.collection = self.collection;
        options.first_id = self.first_id;
        Ok(options)
    }
}
