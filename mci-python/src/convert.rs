//! Values and errors between Python and Rust.

use std::io;
use std::str::FromStr;

use mci_query::{ColumnType, Error, FileError, Filter, Id, ParseError, Timestamp, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyKeyError, PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::IndexFileError;

pub fn query_error(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::File(FileError::Io { cause, .. }) => io::Error::new(cause.kind(), message).into(),
        Error::File(_) => IndexFileError::new_err(message),
        Error::UnknownId { .. } => PyKeyError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

pub fn build_error(error: mci_build::Error) -> PyErr {
    match error {
        mci_build::Error::Io(cause) => cause.into(),
        mci_build::Error::Index(cause) => query_error(cause),
        mci_build::Error::MemoryTooSmall { .. } => PyMemoryError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

pub fn parse<T: FromStr<Err = ParseError>>(text: &str) -> PyResult<T> {
    text.parse().map_err(|error: ParseError| PyValueError::new_err(error.to_string()))
}

#[derive(FromPyObject)]
pub enum PyId {
    Int(i64),
    Text(String),
}

impl From<PyId> for Id {
    fn from(id: PyId) -> Self {
        match id {
            PyId::Int(number) => number.into(),
            PyId::Text(text) => text.into(),
        }
    }
}

/// One column of a batch of rows. A timestamp is a count of `nanos` nanoseconds.
#[derive(FromPyObject)]
pub struct Column<'py> {
    pub name: String,
    pub kind: String,
    values: Vec<Bound<'py, PyAny>>,
    nanos: i64,
}

impl Column<'_> {
    pub fn values(&self) -> PyResult<Vec<Value>> {
        let kind = parse(&self.kind)?;
        let out_of_range = || {
            PyValueError::new_err(format!(
                "a time in \"{}\" is outside the years 0 to 9999",
                self.name
            ))
        };
        let value = |item: &Bound<'_, PyAny>| {
            Ok(match kind {
                _ if item.is_none() => Value::Null,
                ColumnType::Int => Value::Int(item.extract()?),
                ColumnType::Float => Value::Float(item.extract()?),
                ColumnType::Bool => Value::Bool(item.extract()?),
                ColumnType::Text => Value::Text(item.extract()?),
                ColumnType::Tags => Value::Tags(item.extract()?),
                _ => Timestamp::from_unix_nanos(
                    i128::from(item.extract::<i64>()?) * i128::from(self.nanos),
                )
                .ok_or_else(out_of_range)?
                .into(),
            })
        };
        self.values.iter().map(value).collect()
    }
}

/// An expression, and a column of one value for each `?` in it.
#[derive(FromPyObject)]
pub struct Expression<'py>(String, Vec<Column<'py>>);

impl Expression<'_> {
    pub fn parse(&self) -> PyResult<Filter> {
        let values = self.1.iter().map(Column::values).collect::<PyResult<Vec<_>>>()?;
        Filter::parse_with(&self.0, &values.concat()).map_err(query_error)
    }
}

/// A timestamp comes out as ISO 8601 text.
pub fn to_python(py: Python<'_>, value: Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::Null => Ok(py.None()),
        Value::Int(number) => number.into_py_any(py),
        Value::Float(number) => number.into_py_any(py),
        Value::Bool(value) => value.into_py_any(py),
        Value::Tags(tags) => tags.into_py_any(py),
        other => other.to_string().into_py_any(py),
    }
}
