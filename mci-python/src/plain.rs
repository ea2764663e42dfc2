//! A short way in for a few rows whose values need none of a table's rules.

use mci_build::internal::{Heading, Intake};
use mci_build::{Error, Id, Timestamp, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};

/// Its id, and its values with their columns' positions.
type PlainRow = (Option<Id>, Vec<(usize, Value)>);

#[pyclass(frozen)]
pub struct PlainRows(Vec<PlainRow>);

fn text(object: &Bound<'_, PyAny>) -> Option<String> {
    object.cast_exact::<PyString>().ok()?.extract().ok()
}

/// A timestamp comes as its nanoseconds, alone in a tuple.
fn value(object: &Bound<'_, PyAny>, column: &Heading) -> Option<Value> {
    let value: Value = if object.is_none() {
        Value::Null
    } else if object.is_exact_instance_of::<PyBool>() {
        object.extract::<bool>().ok()?.into()
    } else if object.is_exact_instance_of::<PyInt>() {
        object.extract::<i64>().ok()?.into()
    } else if object.is_exact_instance_of::<PyFloat>() {
        object.extract::<f64>().ok()?.into()
    } else if let Ok(list) = object.cast_exact::<PyList>() {
        list.iter().map(|tag| text(&tag)).collect::<Option<Vec<_>>>()?.into()
    } else if object.is_exact_instance_of::<PyTuple>() {
        Timestamp::from_unix_nanos(object.extract::<(i128,)>().ok()?.0)?.into()
    } else {
        text(object)?.into()
    };
    let fits = value.column_type().is_none_or(|found| found == column.column_type);
    (fits && !column.is_untyped).then_some(value)
}

impl PlainRows {
    /// `ids`, if given, are as many as `attrs`.
    pub fn of(
        ids: Option<Vec<Bound<'_, PyAny>>>,
        attrs: &[Bound<'_, PyDict>],
        intake: &Intake,
    ) -> Option<Self> {
        let id_of = |row: usize| match &ids {
            None => intake.ids_are_row_numbers().then_some(None),
            Some(ids) => match value(ids.get(row)?, &intake.columns()[0])? {
                Value::Int(number) => Some(Some(Id::Int(number))),
                Value::Text(text) if !text.is_empty() => Some(Some(Id::Text(text))),
                _ => None,
            },
        };
        let id_names = intake.id_names();
        let placed = |(name, object): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
            let name = text(&name).filter(|name| !id_names.contains(name))?;
            let position = intake.position(&name).ok()?;
            Some((position, value(&object, &intake.columns()[position])?))
        };
        let row = |(at, own): (usize, &Bound<'_, PyDict>)| {
            Some((id_of(at)?, own.iter().map(placed).collect::<Option<_>>()?))
        };
        attrs.iter().enumerate().map(row).collect::<Option<_>>().map(Self)
    }

    pub fn push(&self, intake: &mut Intake) -> Result<(), Error> {
        self.0.iter().try_for_each(|(id, values)| intake.push_attributes(id.clone(), values))
    }
}
