//! Lines as Arrow batches, and an index as a stream of them.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::{
    ArrayRef, BooleanArray, FixedSizeListArray, Float32Array, Float64Array, Int64Array,
    RecordBatch, RecordBatchIterator, RecordBatchReader, StringArray, TimestampMicrosecondArray,
    TimestampNanosecondArray,
};
use arrow_schema::{ArrowError, DataType, FieldRef, Schema, SchemaRef, TimeUnit};
use mci_format::internal::METRIC_KEY;
use mci_format::{ColumnType, Value};

use super::layout::{Field, FieldType, Layout, Line};
use super::select::Select;
use crate::error::Error;
use crate::filter::Filter;
use crate::index::Index;

/// About the memory that the lines of one batch take.
pub(super) const BATCH_BYTES: usize = 4 << 20;
const ZONE: &str = "UTC";

/// A [`Layout`] in Arrow's types.
///
/// Tags are lists of strings, and vectors lists of a fixed size of `f32`. Times are in microseconds,
/// which reach every year, or in nanoseconds if the index has any in that column. With the vectors
/// comes their metric, as `mci.metric` in the schema's metadata. An export also names its column of
/// ids there, as `mci.ids`.
#[derive(Debug, Clone)]
pub struct ArrowLayout(SchemaRef);

fn item(data_type: DataType) -> FieldRef {
    Arc::new(arrow_schema::Field::new("element", data_type, false))
}

fn has_nanoseconds(index: &Index, name: &str) -> bool {
    let is_fine = |value| matches!(value, Value::Timestamp(time) if time.unix_nanos() % 1000 != 0);
    let mut columns = index.segments.files().filter_map(|file| file.attribute(name, 0));
    columns.any(|column| (1..column.code_end()).any(|code| is_fine(column.decode(code))))
}

fn data_type(index: &Index, field: &Field) -> DataType {
    match field.field_type {
        FieldType::Single => DataType::Float32,
        FieldType::Value(ColumnType::Int) => DataType::Int64,
        FieldType::Value(ColumnType::Float) => DataType::Float64,
        FieldType::Value(ColumnType::Bool) => DataType::Boolean,
        FieldType::Value(ColumnType::Tags) => DataType::List(item(DataType::Utf8)),
        FieldType::Value(ColumnType::Timestamp) => {
            let is_fine = field.column.as_ref().is_some_and(|name| has_nanoseconds(index, name));
            let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
            DataType::Timestamp(unit, Some(ZONE.into()))
        }
        FieldType::Value(_) => DataType::Utf8,
    }
}

impl ArrowLayout {
    /// It reads the distinct values of each column of times.
    pub fn new(layout: &Layout) -> Self {
        let index = &layout.index;
        let nullable = |name: &str, data_type| arrow_schema::Field::new(name, data_type, true);
        let fields = layout.fields().iter();
        let mut fields: Vec<_> =
            fields.map(|field| nullable(&field.name, data_type(index, field))).collect();
        let mut metadata = HashMap::new();
        if let Some(name) = layout.vector_name() {
            let vectors = DataType::FixedSizeList(item(DataType::Float32), index.dim() as i32);
            fields.push(nullable(name, vectors));
            metadata.insert(METRIC_KEY.to_owned(), index.metric().to_string());
        }
        if layout.is_export() {
            metadata.insert("mci.ids".to_owned(), fields[0].name().clone());
        }
        Self(Arc::new(Schema::new_with_metadata(fields, metadata)))
    }

    /// The schema of its batches.
    pub fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    /// One batch of lines of this layout. Arrow lets a column of it hold 2 GiB of text.
    pub fn batch(&self, lines: &[Line]) -> Result<RecordBatch, Error> {
        let width = |line: &Line| line.values.len() + usize::from(!line.vector.is_empty());
        if lines.iter().any(|line| width(line) != self.0.fields().len()) {
            return Err(misfit("they have another number of values"));
        }
        if lines.iter().map(size_of_values).sum::<usize>() > i32::MAX as usize {
            let problem = "the lines are too many for one batch; give fewer at a time".into();
            return Err(Error::BadOption { problem });
        }
        let fields = self.0.fields().iter().enumerate();
        let arrays = fields.map(|(at, field)| array(field, at, lines)).collect::<Result<_, _>>()?;
        RecordBatch::try_new(self.schema(), arrays).map_err(misfit)
    }
}

fn misfit(cause: impl std::fmt::Display) -> Error {
    Error::BadOption { problem: format!("the lines are not those of this layout: {cause}") }
}

/// The column at position `at`.
fn array(field: &arrow_schema::Field, at: usize, lines: &[Line]) -> Result<ArrayRef, Error> {
    let values = lines.iter().map(|line| line.values.get(at).unwrap_or(&Value::Null));
    Ok(match field.data_type() {
        DataType::Int64 => Arc::new(Int64Array::from_iter(values.map(Value::as_i64))),
        DataType::Float64 => Arc::new(Float64Array::from_iter(values.map(Value::as_f64))),
        DataType::Float32 => {
            Arc::new(Float32Array::from_iter(values.map(|value| Some(value.as_f64()? as f32))))
        }
        DataType::Boolean => Arc::new(BooleanArray::from_iter(values.map(Value::as_bool))),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            let ticks = ticks(field.name(), values, 1)?;
            Arc::new(TimestampNanosecondArray::from(ticks).with_timezone(ZONE))
        }
        DataType::Timestamp(..) => {
            let ticks = ticks(field.name(), values, 1000)?;
            Arc::new(TimestampMicrosecondArray::from(ticks).with_timezone(ZONE))
        }
        DataType::List(item) => {
            let mut lists = ListBuilder::new(StringBuilder::new()).with_field(item.clone());
            lists.extend(values.map(|value| Some(value.as_tags()?.iter().map(Some))));
            Arc::new(lists.finish())
        }
        DataType::FixedSizeList(item, dim) => {
            let components = lines.iter().flat_map(|line| line.vector.iter().copied());
            let components = Arc::new(Float32Array::from_iter_values(components));
            let vectors = FixedSizeListArray::try_new(item.clone(), *dim, components, None);
            Arc::new(vectors.map_err(misfit)?)
        }
        _ => Arc::new(StringArray::from_iter(values.map(Value::as_str))),
    })
}

/// Times as counts of so many `nanos`.
fn ticks<'a>(
    column: &str,
    values: impl Iterator<Item = &'a Value>,
    nanos: i128,
) -> Result<Vec<Option<i64>>, Error> {
    let count = |value: &Value| {
        let Value::Timestamp(time) = *value else { return Ok(None) };
        let too_far = |_| Error::TimeOutOfRange { column: column.into(), time };
        i64::try_from(time.unix_nanos() / nanos).map(Some).map_err(too_far)
    };
    values.map(count).collect()
}

fn size_of_values(line: &Line) -> usize {
    let texts = |value: &Value| match value {
        Value::Tags(tags) => tags.iter().map(|tag| size_of::<String>() + tag.len()).sum(),
        other => other.as_str().map_or(0, str::len),
    };
    line.values.iter().map(|value| size_of::<Value>() + texts(value)).sum()
}

/// About the memory that a line takes.
pub(super) fn size_of_line(line: &Line) -> usize {
    size_of::<Line>() + size_of_values(line) + size_of_val(&line.vector[..])
}

impl Index {
    /// The rows that pass `filter` as a stream of Arrow batches, in the order of their ids. The
    /// columns are those of [`Layout::of_export`].
    pub fn to_arrow(
        &self,
        filter: Option<&Filter>,
        select: &Select,
    ) -> Result<impl RecordBatchReader + Send + use<>, Error> {
        let layout = Layout::of_export(self, select)?;
        let arrow = ArrowLayout::new(&layout);
        let schema = arrow.schema();
        let reading_ahead = self.read_ahead();
        let mut records = self.list(filter, None)?;
        let batches = std::iter::from_fn(move || {
            let _while_it_lives = &reading_ahead;
            let mut lines = Vec::new();
            let mut bytes = 0;
            while bytes < BATCH_BYTES
                && let Some(record) = records.next()
            {
                let line = layout.record(&record);
                bytes += size_of_line(&line);
                lines.push(line);
            }
            let batch = (!lines.is_empty()).then(|| arrow.batch(&lines))?;
            Some(batch.map_err(|error| ArrowError::ExternalError(error.into())))
        });
        Ok(RecordBatchIterator::new(batches, schema))
    }
}
