//! Rows of an index as the columns of a result. See `_rows.py`.

use mci_query::{Index, Record, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::attributes::from_attributes;
use crate::convert::{query_error, to_python};

/// A name, a type and a value for each row.
pub type Listed = (String, &'static str, Vec<Py<PyAny>>);
/// What the query found out, the attributes, and the vectors as bytes of `float32`.
pub type Found = (Vec<Listed>, Vec<Listed>, Option<Py<PyByteArray>>);

/// What to give of each row besides its id.
pub struct Wanted {
    select: Option<Vec<String>>,
    with_vector: bool,
}

from_attributes!(Wanted: select, with_vector);

pub fn listed(
    py: Python<'_>,
    name: &str,
    kind: &'static str,
    values: impl Iterator<Item = Value>,
) -> PyResult<Listed> {
    Ok((name.into(), kind, values.map(|value| to_python(py, value)).collect::<PyResult<_>>()?))
}

pub fn ids<'a>(
    py: Python<'_>,
    name: &str,
    index: &Index,
    records: impl Iterator<Item = &'a Record>,
) -> PyResult<Listed> {
    listed(py, name, index.id_type().name(), records.map(|record| record.id().into()))
}

pub fn singles(py: Python<'_>, name: &str, numbers: impl Iterator<Item = f32>) -> PyResult<Listed> {
    let values = numbers.map(|number| number.into_py_any(py));
    Ok((name.into(), "float32", values.collect::<PyResult<_>>()?))
}

/// The values of `column`, under another `name`.
pub fn values(
    py: Python<'_>,
    name: &str,
    index: &Index,
    column: &str,
    records: &[&Record],
) -> PyResult<Listed> {
    let values = records.iter().map(|record| record.get(column).unwrap_or_default());
    listed(py, name, index.type_of(column).name(), values)
}

impl Wanted {
    /// `findings` go before the attributes.
    pub fn of(
        &self,
        py: Python<'_>,
        index: &Index,
        records: &[&Record],
        findings: Vec<Listed>,
    ) -> PyResult<Found> {
        let names: Vec<&str> = match &self.select {
            Some(names) => names.iter().map(String::as_str).collect(),
            None => index.columns().into_iter().map(|(name, _)| name).collect(),
        };
        names.iter().try_for_each(|name| index.check_column(name)).map_err(query_error)?;
        let attributes = names.into_iter().map(|name| values(py, name, index, name, records));
        let vectors = self.with_vector.then(|| {
            let components = records.iter().flat_map(|record| record.vector());
            PyByteArray::new(py, &components.flat_map(f32::to_ne_bytes).collect::<Vec<_>>())
                .unbind()
        });
        Ok((findings, attributes.collect::<PyResult<_>>()?, vectors))
    }

    /// Rows with nothing but their ids before the attributes.
    pub fn of_plain(&self, py: Python<'_>, index: &Index, records: &[Record]) -> PyResult<Found> {
        let ids = ids(py, "id", index, records.iter())?;
        self.of(py, index, &records.iter().collect::<Vec<_>>(), vec![ids])
    }
}
