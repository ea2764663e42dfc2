//! Writes rows as Parquet, a row group at a time.

use std::io;
use std::sync::Arc;

use mci_input::{Failure, Result};
use mci_query::{ColumnType, Index, Value};
use mci_text::Escaped;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use crate::field::{Field, FieldType};
use crate::output::Output;

/// About the memory that a row group takes until it is written,
const GROUP_BYTES: usize = 64 << 20;
/// if each value takes this much besides its text.
const VALUE_BYTES: usize = 32;

/// How far a value is defined, in Parquet's terms. Only a list gets beyond `PRESENT`.
const NULL: i16 = 0;
const PRESENT: i16 = 1;
const ITEM: i16 = 2;

pub struct ParquetWriter {
    file: SerializedFileWriter<Output>,
    columns: Vec<Buffered>,
    bytes: usize,
}

/// How a field's values are stored.
#[derive(Clone, Copy, PartialEq)]
enum Stored {
    /// Timestamps are in microseconds, which reach every year.
    Plain(ColumnType),
    /// Timestamps of which some are finer than that.
    Nanoseconds,
    Single,
    Vector,
}

impl Stored {
    fn of(field_type: &FieldType) -> Self {
        match field_type {
            FieldType::Plain(column_type) => Self::Plain(*column_type),
            FieldType::Of(index, column) => match index.type_of(column) {
                ColumnType::Timestamp if has_nanoseconds(index, column) => Self::Nanoseconds,
                column_type => Self::Plain(column_type),
            },
            FieldType::Single => Self::Single,
            FieldType::Vector => Self::Vector,
        }
    }
}

fn has_nanoseconds(index: &Index, name: &str) -> bool {
    let is_fine = |value| matches!(value, Value::Timestamp(time) if time.unix_nanos() % 1000 != 0);
    let mut columns = index.files().filter_map(|file| file.attribute(name, 0));
    columns.any(|column| (1..column.code_end()).any(|code| is_fine(column.decode(code))))
}

/// One column of the row group. Only the list of values for its type is filled.
struct Buffered {
    name: String,
    stored: Stored,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    integers: Vec<i64>,
    doubles: Vec<f64>,
    singles: Vec<f32>,
    bools: Vec<bool>,
    texts: Vec<ByteArray>,
}

/// A reader that closes the pipe must still be known as such.
fn failed(error: ParquetError) -> Failure {
    match error {
        ParquetError::External(cause) => cause,
        other => Box::new(io::Error::other(other)),
    }
}

fn type_of(&Buffered { ref name, stored, .. }: &Buffered) -> parquet::errors::Result<Arc<Type>> {
    let time = |unit| (Physical::INT64, Some(LogicalType::timestamp(true, unit)));
    let (physical, logical) = match stored {
        Stored::Plain(ColumnType::Int) => (Physical::INT64, None),
        Stored::Plain(ColumnType::Float) => (Physical::DOUBLE, None),
        Stored::Plain(ColumnType::Bool) => (Physical::BOOLEAN, None),
        Stored::Plain(ColumnType::Timestamp) => time(TimeUnit::MICROS),
        Stored::Plain(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        Stored::Nanoseconds => time(TimeUnit::NANOS),
        Stored::Single | Stored::Vector => (Physical::FLOAT, None),
    };
    let value = |name, repetition| {
        let builder = Type::primitive_type_builder(name, physical).with_repetition(repetition);
        builder.with_logical_type(logical).build().map(Arc::new)
    };
    if !matches!(stored, Stored::Vector | Stored::Plain(ColumnType::Tags)) {
        return value(name, Repetition::OPTIONAL);
    }
    let group = |name, repetition, inner| {
        Type::group_type_builder(name).with_repetition(repetition).with_fields(vec![inner])
    };
    let items = group("list", Repetition::REPEATED, value("element", Repetition::REQUIRED)?);
    let list = group(name, Repetition::OPTIONAL, items.build()?.into());
    list.with_logical_type(Some(LogicalType::List)).build().map(Arc::new)
}

impl ParquetWriter {
    pub fn start(out: Output, fields: Vec<Field>) -> Result<Self> {
        let column = |field: Field| Buffered::new(field.name, Stored::of(&field.field_type));
        let columns: Vec<_> = fields.into_iter().map(column).collect();
        let types = columns.iter().map(type_of).collect::<parquet::errors::Result<_>>()?;
        let schema = Type::group_type_builder("schema").with_fields(types).build()?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let file =
            SerializedFileWriter::new(out, schema.into(), properties.into()).map_err(failed)?;
        Ok(Self { file, columns, bytes: 0 })
    }

    /// `vector` is for a last field of that type.
    pub fn push(&mut self, values: &[Value], vector: &[f32]) -> Result {
        for (column, value) in self.columns.iter_mut().zip(values) {
            self.bytes += column.push(value)?;
        }
        if let Some(column) = self.columns.get_mut(values.len()) {
            column.start_list(vector.len());
            column.singles.extend_from_slice(vector);
            self.bytes += 2 * size_of_val(vector);
        }
        if self.bytes >= GROUP_BYTES { self.write_group().map_err(failed) } else { Ok(()) }
    }

    fn write_group(&mut self) -> parquet::errors::Result<()> {
        let mut group = self.file.next_row_group()?;
        for column in &mut self.columns {
            let Some(mut writer) = group.next_column()? else { break };
            std::mem::replace(column, Buffered::new(column.name.clone(), column.stored))
                .write(writer.untyped())?;
            writer.close()?;
        }
        self.bytes = 0;
        group.close().map(drop)
    }

    pub fn end(mut self) -> Result<Output> {
        if self.bytes > 0 {
            self.write_group().map_err(failed)?;
        }
        self.file.into_inner().map_err(failed)
    }
}

impl Buffered {
    fn new(name: String, stored: Stored) -> Self {
        Self {
            name,
            stored,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            integers: Vec::new(),
            doubles: Vec::new(),
            singles: Vec::new(),
            bools: Vec::new(),
            texts: Vec::new(),
        }
    }

    /// Returns about how many bytes it takes.
    fn push(&mut self, value: &Value) -> Result<usize> {
        let is_of = |stored| self.stored == stored;
        let texts_before = self.texts.len();
        match value {
            Value::Int(number) => self.integers.push(*number),
            Value::Float(number) if is_of(Stored::Single) => self.singles.push(*number as f32),
            Value::Float(number) => self.doubles.push(*number),
            Value::Bool(value) => self.bools.push(*value),
            Value::Text(text) => self.texts.push(text.as_str().into()),
            Value::Tags(tags) => self.texts.extend(tags.iter().map(|tag| tag.as_str().into())),
            Value::Timestamp(time) => {
                let unit = if is_of(Stored::Nanoseconds) { 1 } else { 1000 };
                let ticks = i64::try_from(time.unix_nanos() / unit).map_err(|_| {
                    let name = Escaped(&self.name);
                    let both = format!("both {time} and the nanoseconds in \"{name}\"");
                    format!("no time of Parquet holds {both}; write .csv or .jsonl")
                })?;
                self.integers.push(ticks);
            }
            _ => {}
        }
        match value {
            Value::Tags(tags) if !tags.is_empty() => self.start_list(tags.len()),
            _ => {
                self.definitions.push(if *value == Value::Null { NULL } else { PRESENT });
                self.repetitions.push(0);
            }
        }
        let texts = self.texts[texts_before..].iter().map(|text| VALUE_BYTES + text.len());
        Ok(VALUE_BYTES + texts.sum::<usize>())
    }

    /// Gives the levels of a list of at least one item.
    fn start_list(&mut self, items: usize) {
        self.definitions.extend(std::iter::repeat_n(ITEM, items));
        self.repetitions.extend((0..items).map(|at| i16::from(at > 0)));
    }

    fn write(&self, writer: &mut ColumnWriter<'_>) -> parquet::errors::Result<usize> {
        let [defined, repeated] = [&self.definitions, &self.repetitions].map(|own| Some(&own[..]));
        match writer {
            ColumnWriter::Int64ColumnWriter(own) => {
                own.write_batch(&self.integers, defined, repeated)
            }
            ColumnWriter::DoubleColumnWriter(own) => {
                own.write_batch(&self.doubles, defined, repeated)
            }
            ColumnWriter::FloatColumnWriter(own) => {
                own.write_batch(&self.singles, defined, repeated)
            }
            ColumnWriter::BoolColumnWriter(own) => own.write_batch(&self.bools, defined, repeated),
            ColumnWriter::ByteArrayColumnWriter(own) => {
                own.write_batch(&self.texts, defined, repeated)
            }
            _ => unreachable!("no field has another type"),
        }
    }
}
