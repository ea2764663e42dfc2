//! Parquet files, as Arrow batches.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{Array, RecordBatch, new_null_array};
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef, TimeUnit};
use mci_system::catch_panic;
use mci_table::{ArrowRecords, Error, Result, Rules, opaque, wanted_columns};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type as Physical;
use parquet::file::metadata::RowGroupMetaData;

use crate::source::Source;

/// A batch has about this many bytes, but no more rows than this: a few bytes may stand for a long
/// text that repeats.
const BATCH_BYTES: i64 = 1 << 20;
const MOST_ROWS: i64 = 128;

type Decoded<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Makes any failure of the `parquet` crate an error that names the file.
fn guarded<T>(source: &Source, work: impl FnOnce() -> Decoded<T>) -> Result<T> {
    catch_panic(work).unwrap_or_else(|| Err("it is damaged".into())).map_err(|cause| {
        Error(format!("cannot read {} as Parquet ({cause}); write or copy it again", source.name))
    })
}

pub(super) fn open<'a>(source: &'a Source, rules: &Rules) -> Result<ArrowRecords<'a>> {
    let (footer, has_own_types) = read_footer(source)?;
    // Polars alone writes a schema that Arrow cannot read, for its widest integers.
    let schema_of = |footer: &ArrowReaderMetadata| {
        let marked = map_leaves(footer.schema(), |_, field| match field.data_type() {
            DataType::FixedSizeBinary(16)
                if !has_own_types && field.extension_type_name().is_none() =>
            {
                opaque(field, "128-bit integers")
            }
            _ => field,
        });
        map_fields(&marked, &mut |field| field.clone().with_name(field.name().trim()))
    };
    let wanted = wanted_columns(&schema_of(&footer), rules);
    let mask = ProjectionMask::roots(footer.parquet_schema(), wanted.iter().copied());
    let footer = guarded(source, || with_plain_categories(footer))?;
    let footer = guarded(source, || with_old_times_in_range(source, footer, &mask))?;
    let (schema, fields) = (schema_of(&footer), footer.schema().fields().clone());
    let mut reader = guarded(source, || reader(source, footer, mask))?;
    let mut next = move || reader.next().map(|batch| filled(&batch?, &wanted, &fields)).transpose();
    let batches = std::iter::from_fn(move || guarded(source, &mut next).transpose());
    ArrowRecords::new(&source.name, schema, batches, rules)
}

/// A batch of the `wanted` columns, with nulls in place of the other `fields`.
fn filled(batch: &RecordBatch, wanted: &[usize], fields: &Fields) -> Decoded<RecordBatch> {
    let column = |(at, field): (usize, &FieldRef)| match wanted.binary_search(&at) {
        Ok(place) => ("", batch.column(place).clone()),
        Err(_) => ("", new_null_array(field.data_type(), batch.num_rows())),
    };
    Ok(RecordBatch::try_from_iter(fields.iter().enumerate().map(column))?)
}

fn with_schema(footer: &ArrowReaderMetadata, schema: SchemaRef) -> Decoded<ArrowReaderMetadata> {
    let options = ArrowReaderOptions::new().with_schema(schema);
    Ok(ArrowReaderMetadata::try_new(footer.metadata().clone(), options)?)
}

/// The `parquet` crate decodes only some kinds of dictionary, and only while their keys have room.
fn with_plain_categories(footer: ArrowReaderMetadata) -> Decoded<ArrowReaderMetadata> {
    let schema = map_leaves(footer.schema(), |_, field| match field.data_type().clone() {
        DataType::Dictionary(_, values) => field.with_data_type(*values),
        _ => field,
    });
    if schema == *footer.schema() { Ok(footer) } else { with_schema(&footer, schema) }
}

/// Also says whether the types are those of any Arrow schema in it, and not only Parquet's.
fn read_footer(source: &Source) -> Result<(ArrowReaderMetadata, bool)> {
    let file = source.reopen()?;
    let read = |has_own_types: bool| {
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(!has_own_types);
        guarded(source, || Ok((ArrowReaderMetadata::load(&file, options)?, has_own_types)))
    };
    // The `parquet` crate reads a footer's fields by their numbers, whatever types they have.
    read(true).or_else(|_| read(false)).map_err(|Error(problem)| {
        Error(format!(
            "{problem}. If pyarrow reads it, then its footer has a field from outside the \
             standard, as Dremio writes; save it with pyarrow.parquet.write_table"
        ))
    })
}

fn reader(
    source: &Source,
    footer: ArrowReaderMetadata,
    columns: ProjectionMask,
) -> Decoded<ParquetRecordBatchReader> {
    let groups = footer.metadata().row_groups().iter();
    let row_bytes = |group: &RowGroupMetaData| {
        let read = group.columns().iter().enumerate().filter(|(at, _)| columns.leaf_included(*at));
        let bytes = read.fold(0, |sum: i64, (_, own)| sum.saturating_add(own.uncompressed_size()));
        bytes / group.num_rows().max(1)
    };
    let row_bytes = groups.map(row_bytes).max();
    let rows = (BATCH_BYTES / row_bytes.unwrap_or(1).max(1)).clamp(1, MOST_ROWS);
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(source.reopen()?, footer);
    Ok(builder.with_projection(columns).with_batch_size(rows as usize).build()?)
}

/// Spark and Hive store times in 96 bits. Read as nanoseconds, one such as the year 9999 would wrap
/// around, so a file that has any is read in microseconds.
fn with_old_times_in_range(
    source: &Source,
    footer: ArrowReaderMetadata,
    wanted: &ProjectionMask,
) -> Decoded<ArrowReaderMetadata> {
    let columns = footer.parquet_schema().columns();
    let is_old = |at: usize| columns.get(at).is_some_and(|c| c.physical_type() == Physical::INT96);
    let old: Vec<_> =
        (0..columns.len()).filter(|&at| is_old(at) && wanted.leaf_included(at)).collect();
    if old.is_empty() {
        return Ok(footer);
    }
    let schema = map_leaves(footer.schema(), |at, field| match field.data_type().clone() {
        DataType::Timestamp(_, zone) if is_old(at) => {
            field.with_data_type(DataType::Timestamp(TimeUnit::Microsecond, zone))
        }
        _ => field,
    });
    let coarse = with_schema(&footer, schema)?;
    let only_old = ProjectionMask::leaves(footer.parquet_schema(), old);
    for batch in reader(source, coarse.clone(), only_old)? {
        if batch?.columns().iter().any(|column| has_far_time(column)) {
            return Ok(coarse);
        }
    }
    Ok(footer)
}

/// Whether 64 bits of nanoseconds fail to reach one of its times.
fn has_far_time(array: &dyn Array) -> bool {
    match array.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => times.iter().flatten().any(|micros| micros.checked_mul(1001).is_none()),
        None => {
            let data = array.to_data();
            data.child_data().iter().any(|own| has_far_time(&arrow_array::make_array(own.clone())))
        }
    }
}

/// The schema with what `change` makes of each of Parquet's columns, which it is given in order.
fn map_leaves(schema: &Schema, mut change: impl FnMut(usize, Field) -> Field) -> SchemaRef {
    let mut numbers = 0..;
    map_fields(schema, &mut |field| match field.data_type().is_nested() {
        true => field,
        false => change(numbers.next().unwrap_or_default(), field),
    })
}

/// The same for every field, each after those within it.
fn map_fields(schema: &Schema, change: &mut dyn FnMut(Field) -> Field) -> SchemaRef {
    fn mapped(field: &FieldRef, change: &mut dyn FnMut(Field) -> Field) -> FieldRef {
        let data_type = match field.data_type() {
            DataType::Struct(fields) => {
                DataType::Struct(fields.iter().map(|field| mapped(field, change)).collect())
            }
            DataType::List(items) => DataType::List(mapped(items, change)),
            DataType::LargeList(items) => DataType::LargeList(mapped(items, change)),
            DataType::FixedSizeList(items, size) => {
                DataType::FixedSizeList(mapped(items, change), *size)
            }
            DataType::Map(entries, is_sorted) => DataType::Map(mapped(entries, change), *is_sorted),
            single => single.clone(),
        };
        Arc::new(change(field.as_ref().clone().with_data_type(data_type)))
    }
    let fields: Vec<_> = schema.fields().iter().map(|field| mapped(field, change)).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}
