//! An Arrow batch made straight from Python's lists. See `_batches.py`.

use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, NullArray, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use pyo3::prelude::*;
use pyo3::types::PyList;

#[pyclass(frozen)]
pub struct Batch(pub RecordBatch);

fn array(kind: &str, values: &Bound<'_, PyList>) -> PyResult<ArrayRef> {
    Ok(match kind {
        "bool" => Arc::new(BooleanArray::from(values.extract::<Vec<Option<bool>>>()?)),
        "int" => Arc::new(Int64Array::from(values.extract::<Vec<Option<i64>>>()?)),
        "float" => Arc::new(Float64Array::from(values.extract::<Vec<Option<f64>>>()?)),
        "text" => Arc::new(StringArray::from(values.extract::<Vec<Option<String>>>()?)),
        "micros" => {
            Arc::new(TimestampMicrosecondArray::from(values.extract::<Vec<Option<i64>>>()?))
        }
        "tags" => {
            let mut lists = ListBuilder::new(StringBuilder::new());
            lists.extend(values.extract::<Vec<Option<Vec<Option<String>>>>>()?);
            Arc::new(lists.finish())
        }
        _ => Arc::new(NullArray::new(values.len())),
    })
}

#[pymethods]
impl Batch {
    /// Of columns that each have a name, a kind and values. `None` if any value does not fit its
    /// kind, or the columns differ in length.
    #[staticmethod]
    fn of(columns: Vec<(Bound<'_, PyAny>, String, Bound<'_, PyList>)>) -> Option<Self> {
        let arrays = columns.iter().map(|(name, kind, values)| {
            Some((name.extract::<String>().ok()?, array(kind, values).ok()?))
        });
        RecordBatch::try_from_iter(arrays.collect::<Option<Vec<_>>>()?).ok().map(Self)
    }
}
