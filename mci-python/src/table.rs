//! A table that Python holds, read by the rules that the command line reads files by.

use std::sync::{Arc, Mutex};

use mci_build::internal::Intake;
use mci_query::Value;
use mci_table::{
    Cell, ColumnRule, Declared, Error, Fill, Front, Implied, Part, Records, Rules, range_index,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::column::Column;

/// Names of columns, each with the type that the user gives it.
pub type Types = Vec<(String, String)>;

/// A `Source` of `_tables.py`.
struct Source {
    name: String,
    object: Py<PyAny>,
    pandas: String,
    /// What Python raised. The table's own error only stands for it.
    raised: Mutex<Option<PyErr>>,
}

struct Shared(Arc<Source>);

struct Batches<'a> {
    source: &'a Source,
    iterator: Py<PyIterator>,
    names: Vec<String>,
    declared: Vec<Declared>,
    /// The cells of the rows that are left of this batch, by column.
    cells: Vec<std::vec::IntoIter<Cell>>,
    left: usize,
    rows_read: u64,
}

impl Source {
    fn in_python<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Error> {
        Python::attach(work).map_err(|raised| {
            if let Ok(mut slot) = self.raised.lock() {
                *slot = Some(raised);
            }
            Error(format!("{} cannot be read", self.name))
        })
    }

    fn exception(&self, error: Error) -> PyErr {
        let raised = self.raised.lock().ok().and_then(|mut slot| slot.take());
        raised.unwrap_or_else(|| PyValueError::new_err(error.0))
    }
}

impl Part for Shared {
    fn records(&self) -> Result<Box<dyn Records + '_>, Error> {
        let source = &*self.0;
        let start = |py: Python<'_>| {
            Ok(source.object.bind(py).call_method0("batches")?.try_iter()?.unbind())
        };
        Ok(Box::new(Batches {
            source,
            iterator: source.in_python(start)?,
            names: Vec::new(),
            declared: Vec::new(),
            cells: Vec::new(),
            left: 0,
            rows_read: 0,
        }))
    }
}

impl Batches<'_> {
    /// False after the last batch.
    fn load(&mut self, py: Python<'_>) -> PyResult<bool> {
        py.check_signals()?;
        let Some(batch) = self.iterator.bind(py).clone().next() else { return Ok(false) };
        let (rows, columns): (usize, Vec<Column<'_>>) = batch?.extract()?;
        if self.names.is_empty() {
            self.names = columns.iter().map(|column| column.name.clone()).collect();
            self.declared = columns.iter().map(Column::declared).collect();
        }
        // Only a batch with values shows that Arrow cannot convert them.
        for (declared, column) in self.declared.iter_mut().zip(&columns) {
            if let unfit @ Declared::Other(_) = column.declared() {
                *declared = unfit;
            }
        }
        self.cells =
            columns.iter().map(|c| c.cells().map(Vec::into_iter)).collect::<PyResult<_>>()?;
        self.left = rows;
        Ok(true)
    }
}

impl Records for Batches<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>, Error> {
        while self.left == 0 {
            let source = self.source;
            if !source.in_python(|py| self.load(py))? {
                return Ok(None);
            }
        }
        cells.clear();
        cells.extend(self.cells.iter_mut().map(|column| column.next().unwrap_or_default()));
        self.left -= 1;
        self.rows_read += 1;
        Ok(Some(Fill::Values))
    }

    fn place(&self) -> String {
        format!("{}, row {}", self.source.name, self.rows_read.saturating_sub(1))
    }

    fn declared(&self, position: usize) -> Option<Declared> {
        self.declared.get(position).cloned()
    }

    fn range_index(&self) -> Option<Implied> {
        range_index(&self.source.pandas)
    }
}

#[pyclass(frozen)]
pub struct Table {
    pub table: mci_table::Table,
    source: Arc<Source>,
}

/// Why reading a table stopped.
enum Stop {
    Table(Error),
    Caller(PyErr),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Table(error)
    }
}

impl Table {
    /// Calls `each` with the values of every row. The GIL must not be held.
    pub fn read(&self, mut each: impl FnMut(&mut Vec<Value>) -> PyResult<()>) -> PyResult<()> {
        self.table.read(|values, _| each(values).map_err(Stop::Caller)).map_err(|stop| match stop {
            Stop::Table(error) => self.source.exception(error),
            Stop::Caller(error) => error,
        })
    }
}

impl Table {
    /// Reads the source once. `update` has the file that it will change, unless that is new.
    pub fn survey(
        py: Python<'_>,
        source: Bound<'_, PyAny>,
        id_names: Vec<String>,
        types: Types,
        update: Option<&Intake>,
    ) -> PyResult<Self> {
        let rule = |(name, kind): (String, String)| {
            ColumnRule::new(&name, &kind).map_err(PyValueError::new_err)
        };
        let mut rules = Rules {
            front: Front::Python,
            id_columns: id_names,
            sets_values: source.getattr("sets_values")?.extract()?,
            overrides: types.into_iter().map(rule).collect::<PyResult<_>>()?,
            dim: update.map(Intake::dim),
            ..Rules::default()
        };
        if let Some((ids, attributes)) = update.and_then(|intake| intake.columns().split_first()) {
            rules.id_type = Some(ids.column_type);
            rules.known = attributes.to_vec();
        }
        let source = Arc::new(Source {
            name: source.getattr("name")?.extract()?,
            pandas: source.getattr("pandas")?.extract()?,
            object: source.unbind(),
            raised: Mutex::default(),
        });
        let parts: Vec<Box<dyn Part>> = vec![Box::new(Shared(source.clone()))];
        let table = py.detach(|| mci_table::Table::new(source.name.clone(), parts, rules));
        Ok(Self { table: table.map_err(|error| source.exception(error))?, source })
    }
}

#[pymethods]
impl Table {
    /// Reads the source once, for a new file.
    #[new]
    fn new(
        py: Python<'_>,
        source: Bound<'_, PyAny>,
        id_names: Vec<String>,
        types: Types,
    ) -> PyResult<Self> {
        Self::survey(py, source, id_names, types, None)
    }

    #[getter]
    fn rows(&self) -> u64 {
        self.table.rows()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.table.notes.clone()
    }

    #[getter]
    fn names(&self) -> Vec<&str> {
        self.table.names().collect()
    }

    #[getter]
    fn id_column(&self) -> Option<&str> {
        self.table.id_column()
    }
}
