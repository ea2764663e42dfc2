//! Ids, and filters with their values. See `_filters.py`.

use mci_build::tables::{Table, ids_in, parameters_in};
use mci_query::{Filter, Id, Parameter, Parameters, Value};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString};

use crate::arrow::Source;
use crate::attributes::from_attributes;
use crate::convert::query_error;
use crate::raised::Raised;

/// What `read` makes of a `Source` of one column.
fn listed<T>(
    source: &Bound<'_, PyAny>,
    read: fn(&Table) -> Result<Vec<T>, mci_build::Error>,
) -> PyResult<Vec<T>> {
    let raised = Raised::default();
    read(&source.extract::<Source>()?.into_table(&raised)).map_err(|error| raised.exception(error))
}

pub fn ids(source: &Bound<'_, PyAny>) -> PyResult<Vec<Id>> {
    listed(source, ids_in)
}

/// From an `int`, a `str`, or a `Source` of one value.
pub fn one_id(id: &Bound<'_, PyAny>) -> PyResult<Id> {
    if id.is_instance_of::<PyInt>() {
        return Ok(id.extract().map_or_else(|_| Id::Text(id.to_string()), Id::Int));
    }
    if id.is_instance_of::<PyString>() {
        return id.extract().map(Id::Text);
    }
    let missing = "the id is missing; a search pads its hits with None where too few rows match";
    ids(id)?.pop().ok_or_else(|| PyKeyError::new_err(missing))
}

/// From a plain value, a list of those, or a `Source` with whether it stands for a list.
fn parameter(value: &Bound<'_, PyAny>) -> PyResult<Parameter> {
    Ok(if value.is_none() {
        Value::Null.into()
    } else if value.is_instance_of::<PyBool>() {
        value.extract::<bool>()?.into()
    } else if value.is_instance_of::<PyInt>() || value.is_instance_of::<PyString>() {
        Value::from(one_id(value)?).into()
    } else if value.is_instance_of::<PyFloat>() {
        Parameter::widened(value.extract()?)
    } else if let Ok(list) = value.cast::<PyList>() {
        Parameter::list(list.iter().map(|item| parameter(&item)).collect::<PyResult<Vec<_>>>()?)
    } else {
        let (source, is_list): (Bound<'_, PyAny>, bool) = value.extract()?;
        let mut items = listed(&source, parameters_in)?;
        if is_list { Parameter::list(items) } else { items.pop().unwrap_or(Value::Null.into()) }
    })
}

pub struct Expression<'py> {
    pub text: String,
    parameters: Vec<Bound<'py, PyAny>>,
    names: Option<Vec<String>>,
}

from_attributes!(Expression<'py>: text, parameters, names);

impl Expression<'_> {
    pub fn parameters(&self) -> PyResult<Parameters> {
        let values = self.parameters.iter().map(parameter).collect::<PyResult<Vec<_>>>()?;
        Ok(match &self.names {
            Some(names) => Parameters::named(names.iter().zip(values)),
            None => Parameters::in_order(values),
        })
    }

    pub fn parse(&self) -> PyResult<Filter> {
        Filter::with_parameters(&self.text, &self.parameters()?).map_err(query_error)
    }
}

pub fn parsed(filter: Option<Expression<'_>>) -> PyResult<Option<Filter>> {
    filter.as_ref().map(Expression::parse).transpose()
}
