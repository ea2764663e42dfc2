//! Columns as Python hands them over, and their values as cells, ids and parameters.

use mci_query::internal::{MaskWatch, Parameter, Parameters};
use mci_query::{Filter, Id, Value};
use mci_table::{Cell, Declared, Origin, Precision};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyInt, PyList};

use crate::attributes::from_attributes;
use crate::convert::query_error;

/// See `_column.py`.
pub struct Column<'py> {
    pub name: String,
    kind: String,
    values: Bound<'py, PyList>,
    nanos: i64,
    is_list: bool,
    what: String,
}

from_attributes!(Column<'py>: name, kind, values, nanos, is_list, what);

impl Column<'_> {
    pub fn declared(&self) -> Declared {
        match self.kind.as_str() {
            "counts" => Declared::Counts(self.what.clone()),
            "other" => Declared::Other(self.what.clone()),
            _ if self.is_list => Declared::List,
            "null" => Declared::Null,
            "bool" => Declared::Bool,
            "int" => Declared::Int,
            "text" | "uuid" => Declared::Text,
            "bytes" => Declared::Bytes,
            "timestamp" => Declared::Timestamp,
            "time" => Declared::TimeOfDay,
            _ => Declared::Float,
        }
    }

    pub fn cells(&self) -> PyResult<Vec<Cell>> {
        let cell = |value: Bound<'_, PyAny>| {
            if !self.is_list || value.is_none() {
                return self.single(&value);
            }
            let items = match value.cast_into::<PyList>() {
                Ok(items) => items,
                Err(array) => array.into_inner().call_method0("tolist")?.cast_into()?,
            };
            Ok(Cell::list(items.iter().map(|item| self.single(&item)).collect::<PyResult<_>>()?))
        };
        self.values.iter().map(cell).collect()
    }

    fn single(&self, value: &Bound<'_, PyAny>) -> PyResult<Cell> {
        let nanos = || Ok::<_, PyErr>(value.extract::<i128>()?.saturating_mul(self.nanos.into()));
        Ok(match self.kind.as_str() {
            _ if value.is_none() => Cell::Null,
            "bool" => Cell::Value(Value::Bool(value.extract()?)),
            "int" | "float64" if value.is_instance_of::<PyInt>() => match value.extract() {
                Ok(number) => Cell::Value(Value::Int(number)),
                Err(_) => Cell::Digits(value.to_string()),
            },
            "float16" => Cell::float(value.extract()?, Precision::Half),
            "float32" => Cell::float(value.extract()?, Precision::Single),
            "decimal" => Cell::decimal(value.extract()?),
            "text" => {
                let problem =
                    || format!("a text in \"{}\" is not valid Unicode; repair it", self.name);
                let text = value.extract().map_err(|_| PyValueError::new_err(problem()))?;
                Cell::Text(text, Origin::Typed)
            }
            "bytes" => Cell::bytes(value.extract()?),
            "uuid" => Cell::uuid(&value.extract()?),
            "timestamp" => Cell::time(nanos()?),
            "time" => Cell::time_of_day(nanos()?),
            _ => Cell::float(value.extract()?, Precision::Double),
        })
    }

    /// The ids to look up, without the missing ones that pad a search's hits.
    pub fn ids(&self) -> PyResult<Vec<Id>> {
        let id = |cell: Cell| match (cell.as_whole(), cell) {
            (Some(number), _) => Ok(Id::Int(number)),
            (_, Cell::Text(text, _)) => Ok(Id::Text(text)),
            (_, Cell::Digits(digits)) if !digits.contains('.') => Ok(Id::Text(digits)),
            (_, other) => Err(PyValueError::new_err(format!(
                "{} has {}, which is not exactly an integer; give integers or text",
                self.name,
                other.spelled().unwrap_or_default()
            ))),
        };
        self.cells()?.into_iter().filter(|cell| *cell != Cell::Null).map(id).collect()
    }

    /// The same for ids that select rows, where a mask would select the wrong ones.
    pub fn selecting_ids(&self) -> PyResult<Vec<Id>> {
        let ids = self.ids()?;
        let mut watch = MaskWatch::default();
        ids.iter().for_each(|id| watch.see(id));
        watch.check(&self.name).map_err(PyValueError::new_err)?;
        Ok(ids)
    }

    /// The id in a column of one value.
    pub fn only_id(&self) -> PyResult<Id> {
        self.ids()?.pop().ok_or_else(|| PyKeyError::new_err("the id is missing"))
    }

    fn parameters(&self) -> PyResult<Vec<Parameter>> {
        let parameter = |cell: Cell| {
            Ok(Parameter::One(match cell {
                Cell::Text(..) if self.kind == "timestamp" => {
                    let problem = format!("{} is outside the years 0 to 9999", self.name);
                    return Err(PyValueError::new_err(problem));
                }
                Cell::Float(widened, precision) => {
                    let written = kept_in(widened, precision).as_written(widened);
                    return Ok(Parameter::Span(written.min(widened), written.max(widened)));
                }
                Cell::Digits(digits) if digits.contains('.') => digits.parse::<f64>().ok().into(),
                // A column of numbers reads digits at any width, and ids this wide are text.
                Cell::Text(text, _) | Cell::Digits(text) => text.into(),
                Cell::Value(value) => value,
                Cell::Null | Cell::Numbers(..) | Cell::List(_) => Value::Null,
            }))
        };
        self.cells()?.into_iter().map(parameter).collect()
    }
}

/// pandas and Polars hand out a float32 as a plain float. Hardly any other has this many digits
/// and is exactly a float32.
fn kept_in(number: f64, given: Precision) -> Precision {
    const WIDENED_DIGITS: usize = 12;
    let digits = || format!("{:e}", number.abs()).find('e').map_or(0, |length| length - 1);
    let is_widened = given == Precision::Double && f64::from(number as f32) == number;
    if is_widened && number.fract() != 0.0 && digits() >= WIDENED_DIGITS {
        Precision::Single
    } else {
        given
    }
}

/// See `_filters.py`.
pub struct Expression<'py> {
    text: String,
    /// Each column, and whether it is a list or one value.
    parameters: Vec<(Column<'py>, bool)>,
    names: Option<Vec<String>>,
}

from_attributes!(Expression<'py>: text, parameters, names);

impl Expression<'_> {
    pub fn parse(&self) -> PyResult<Filter> {
        let mut values = Vec::new();
        for (column, is_list) in &self.parameters {
            let items = column.parameters()?;
            if *is_list { values.push(Parameter::List(items)) } else { values.extend(items) }
        }
        let parameters = match &self.names {
            Some(names) => Parameters::ByName(names.iter().cloned().zip(values).collect()),
            None => Parameters::InOrder(values),
        };
        Filter::with_parameters(&self.text, &parameters).map_err(query_error)
    }
}
