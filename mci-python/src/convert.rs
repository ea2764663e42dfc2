//! Errors, names and values between Rust and Python.

use std::io;
use std::path::PathBuf;
use std::str::FromStr;

use mci_query::{Error, FileError, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyKeyError, PyMemoryError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    mci_index,
    IndexFileError,
    pyo3::exceptions::PyOSError,
    "A file is not an index, or is cut short, damaged or too new."
);

pub fn query_error(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::File(FileError::Io { cause, .. }) => io::Error::new(cause.kind(), message).into(),
        Error::Io(cause) => cause.into(),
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

/// Python makes every path absolute, after which no URL could be told.
#[pyfunction]
pub fn check_not_url(path: PathBuf) -> PyResult<()> {
    mci_system::check_not_url(&path).map_err(|error| PyValueError::new_err(error.to_string()))
}

pub fn parse<T: FromStr<Err: ToString>>(text: &str) -> PyResult<T> {
    text.parse().map_err(|error: T::Err| PyValueError::new_err(error.to_string()))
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
