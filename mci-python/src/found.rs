//! Results as the columns and the reports that `_rows.py` takes.

use mci_query::table::{FieldType, Layout, Line, Select};
use mci_query::{Index, Record, Report};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};

use crate::attributes::from_attributes;
use crate::convert::{query_error, to_python};

/// A name, a type and a value for each row.
type Listed = (String, &'static str, Vec<Py<PyAny>>);
/// The columns, and any vectors as bytes of `float32`.
pub type Found = (Vec<Listed>, Option<Py<PyByteArray>>);

/// What to give of each row besides its id.
pub struct Wanted {
    select: Option<Vec<String>>,
    with_vector: bool,
}

from_attributes!(Wanted: select, with_vector);

impl Wanted {
    pub fn select(self) -> Select {
        self.select.map_or_else(Select::all, Select::columns).vector(self.with_vector)
    }
}

pub fn columns(py: Python<'_>, layout: &Layout, lines: Vec<Line>) -> PyResult<Found> {
    let mut columns = Vec::new();
    for field in layout.fields() {
        let kind = match field.field_type {
            FieldType::Value(column_type) => column_type.name(),
            _ => "float32",
        };
        columns.push((field.name.clone(), kind, Vec::with_capacity(lines.len())));
    }
    let mut vectors = Vec::new();
    for line in lines {
        for ((_, _, column), value) in columns.iter_mut().zip(line.values) {
            column.push(to_python(py, value)?);
        }
        vectors.extend(line.vector.into_iter().flat_map(f32::to_ne_bytes));
    }
    Ok((columns, layout.vector_name().map(|_| PyByteArray::new(py, &vectors).unbind())))
}

/// Reads the `records` without the GIL.
pub fn records(
    py: Python<'_>,
    index: &Index,
    records: impl Iterator<Item = Record> + Send,
    wanted: Wanted,
) -> PyResult<Found> {
    let layout = Layout::of_records(index, &wanted.select()).map_err(query_error)?;
    let lines = py.detach(|| records.map(|record| layout.record(&record)).collect());
    columns(py, &layout, lines)
}

pub fn report<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let entries = PyDict::new(py);
    entries.set_item("plan", report.plan.to_string())?;
    entries.set_item("method", report.method.to_string())?;
    entries.set_item("effort", report.effort)?;
    entries.set_item("matching_rows", report.matching_rows)?;
    entries.set_item("matching_is_estimate", report.matching_is_estimate)?;
    entries.set_item("distances", report.distances)?;
    entries.set_item("estimates", report.estimates)?;
    entries.set_item("stopped_early", report.stopped_early)?;
    entries.set_item("is_on_disk", report.is_on_disk)?;
    Ok(entries)
}
