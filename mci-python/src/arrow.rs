//! Tables in and out, by Arrow's C stream interface.

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use mci_build::tables::Table;
use mci_query::table::arrow_schema::ArrowError;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::attributes::from_attributes;
use crate::batch::Batch;
use crate::raised::Raised;

const CAPSULE_NAME: &CStr = c"arrow_array_stream";
/// The rows that are read between two looks for Ctrl-C.
const SLICE_ROWS: usize = 1 << 14;

/// See `_column.py`.
pub struct Source {
    name: String,
    table: Holder,
}

from_attributes!(Source: name, table);

enum Holder {
    Batch(RecordBatch),
    /// It gives its stream as often as it is asked.
    Stream(Py<PyAny>),
}

impl FromPyObject<'_, '_> for Holder {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Ok(match object.cast::<Batch>() {
            Ok(batch) => Self::Batch(batch.get().0.clone()),
            Err(_) => Self::Stream(object.to_owned().unbind()),
        })
    }
}

fn import(table: &Bound<'_, PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(CAPSULE_NAME))?;
    // SAFETY: a capsule of this name holds an `ArrowArrayStream`, which the interface lets its
    // consumer move out. The capsule lives until this function returns.
    let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
    reader.map_err(|error| PyValueError::new_err(error.to_string()))
}

fn slices(batch: Result<RecordBatch, ArrowError>) -> Vec<Result<RecordBatch, ArrowError>> {
    let batch = match batch {
        Ok(batch) => batch,
        failed => return vec![failed],
    };
    let rows = batch.num_rows();
    let slice = |first| Ok(batch.slice(first, SLICE_ROWS.min(rows - first)));
    (0..rows).step_by(SLICE_ROWS).map(slice).collect()
}

impl Source {
    pub fn into_table(self, raised: &Raised) -> Table {
        let table = match self.table {
            Holder::Batch(batch) => return Table::from_batch(&self.name, batch),
            Holder::Stream(table) => table,
        };
        let raised = raised.clone();
        Table::from_arrow(&self.name, move || {
            let reader = raised.in_python(|py| import(table.bind(py)))?;
            let schema = reader.schema();
            let raised = raised.clone();
            let batches = reader.flat_map(slices).enumerate().map(move |(number, batch)| {
                if number > 0 {
                    raised.in_python(|_| Ok(()))?;
                }
                batch
            });
            Ok(RecordBatchIterator::new(batches, schema))
        })
    }
}

pub fn export(
    py: Python<'_>,
    batches: impl RecordBatchReader + Send + 'static,
) -> PyResult<Bound<'_, PyCapsule>> {
    PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), CAPSULE_NAME)
}
