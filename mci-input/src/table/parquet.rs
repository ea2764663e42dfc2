//! Parquet files, a batch of rows at a time.

use std::collections::VecDeque;
use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use mci_format::internal::Count;
use mci_format::{ColumnType, Timestamp, Value};
use parquet::basic::{
    ConvertedType as Converted, LogicalType, Repetition, TimeUnit, Type as Physical,
};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor, Type};

use super::cell::{Cell, Fill, Origin, Records};
use crate::source::Source;
use crate::{Error, ReadOptions, Result, fail};

const BATCH: usize = 64;
/// Fewer for lists, each of which may be a long vector.
const LIST_BATCH: usize = 8;
const NANOS_PER_DAY: i128 = 86_400_000_000_000;

type Decoded<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub(super) struct ParquetRecords<'a> {
    source: &'a Source,
    file: SerializedFileReader<File>,
    names: Vec<String>,
    leaves: Vec<Leaf>,
    next_group: usize,
    left_in_group: i64,
    rows_read: u64,
}

struct Leaf {
    descriptor: ColumnDescPtr,
    is_wanted: bool,
    reader: Option<ColumnReader>,
    ready: VecDeque<Cell>,
}

/// Runs the `parquet` crate, which panics on some damaged files, and makes any failure an error.
fn guarded<T>(source: &Source, work: impl FnOnce() -> Decoded<T>) -> Result<T> {
    thread_local!(static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    static QUIET: Once = Once::new();
    QUIET.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                usual(info)
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome =
        panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("it is damaged".into()));
    IS_GUARDED.set(false);
    outcome.map_err(|cause| {
        Error(format!("cannot read {} as Parquet ({cause}); write or copy it again", source.name))
    })
}

/// Appends the dotted name of each leaf, without the levels that only wrap a list's items.
fn leaf_names(field: &Type, name: &str, names: &mut Vec<String>) {
    if field.is_primitive() {
        return names.push(name.into());
    }
    let repeats = |field: &Type| {
        field.get_basic_info().has_repetition()
            && field.get_basic_info().repetition() == Repetition::REPEATED
    };
    let is_list = field.get_basic_info().converted_type() == Converted::LIST;
    for child in field.get_fields() {
        let is_wrapper = field.get_fields().len() == 1
            && (is_list
                || repeats(child) && child.is_group()
                || repeats(field) && field.name() == "list");
        leaf_names(
            child,
            &if is_wrapper { name.into() } else { format!("{name}.{}", child.name().trim()) },
            names,
        );
    }
}

impl<'a> ParquetRecords<'a> {
    pub fn new(source: &'a Source, options: &ReadOptions) -> Result<Self> {
        let (file, mut names) = (source.reopen()?, Vec::new());
        let file = guarded(source, || Ok(SerializedFileReader::new(file)?))?;
        let (schema, mut leaves) = (file.metadata().file_metadata().schema_descr(), Vec::new());
        schema
            .root_schema()
            .get_fields()
            .iter()
            .for_each(|field| leaf_names(field, field.name().trim(), &mut names));
        for (at, (name, descriptor)) in names.iter().zip(schema.columns()).enumerate() {
            let is_wanted =
                !options.rules.iter().any(|rule| rule.name == *name && rule.column_type.is_none());
            if is_wanted && descriptor.max_rep_level() > 1 {
                fail!(
                    "{}: \"{name}\" holds lists of lists, which are neither a vector nor tags; pass --column {name}:skip",
                    source.name
                );
            }
            if names[..at].contains(name) {
                fail!("{}: two columns are named \"{name}\"; rename one", source.name);
            }
            leaves.push(Leaf {
                descriptor: descriptor.clone(),
                is_wanted,
                reader: None,
                ready: VecDeque::new(),
            });
        }
        Ok(Self { source, file, names, leaves, next_group: 0, left_in_group: 0, rows_read: 0 })
    }

    fn next_row(&mut self, cells: &mut Vec<Cell>) -> Decoded<Option<Fill>> {
        while self.left_in_group <= 0 {
            if self.next_group == self.file.num_row_groups()
                || !self.leaves.iter().any(|leaf| leaf.is_wanted)
            {
                return Ok(None);
            }
            let group = self.file.get_row_group(self.next_group)?;
            for (at, leaf) in self.leaves.iter_mut().enumerate().filter(|(_, leaf)| leaf.is_wanted)
            {
                leaf.reader = Some(group.get_column_reader(at)?);
                leaf.ready.clear();
            }
            (self.next_group, self.left_in_group) =
                (self.next_group + 1, group.metadata().num_rows());
        }
        cells.clear();
        for leaf in &mut self.leaves {
            cells.push(leaf.next()?);
        }
        (self.left_in_group, self.rows_read) = (self.left_in_group - 1, self.rows_read + 1);
        Ok(Some(Fill::Values))
    }
}

impl Leaf {
    fn next(&mut self) -> Decoded<Cell> {
        let (column, ready) = (&*self.descriptor, &mut self.ready);
        match &mut self.reader {
            None => return Ok(Cell::Null),
            Some(_) if !ready.is_empty() => {}
            Some(ColumnReader::BoolColumnReader(r)) => {
                read(r, column, ready, |&value| Cell::Value(value.into()))?
            }
            Some(ColumnReader::Int32ColumnReader(r)) => {
                read(r, column, ready, |&n| integer(column, n.into(), (n as u32).into()))?
            }
            Some(ColumnReader::Int64ColumnReader(r)) => {
                read(r, column, ready, |&n| integer(column, n.into(), (n as u64).into()))?
            }
            Some(ColumnReader::Int96ColumnReader(r)) => read(r, column, ready, |stamp| {
                let ([low, high, day], epoch) =
                    ([0, 1, 2].map(|at| i128::from(stamp.data()[at])), 2_440_588);
                time((day - epoch) * NANOS_PER_DAY + (high << 32 | low))
            })?,
            Some(ColumnReader::FloatColumnReader(r)) => {
                read(r, column, ready, |&number| float(number.into()))?
            }
            Some(ColumnReader::DoubleColumnReader(r)) => {
                read(r, column, ready, |&number| float(number))?
            }
            Some(ColumnReader::ByteArrayColumnReader(r)) => {
                read(r, column, ready, |bytes| binary(column, bytes.data()))?
            }
            Some(ColumnReader::FixedLenByteArrayColumnReader(r)) => {
                read(r, column, ready, |bytes| binary(column, bytes.data()))?
            }
        }
        ready.pop_front().ok_or_else(|| "a column has too few rows".into())
    }
}

/// Reads a batch of rows, and puts lists back together from their levels.
fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    ready: &mut VecDeque<Cell>,
    convert: impl Fn(&T::T) -> Cell,
) -> Decoded<()> {
    let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let batch = if column.max_rep_level() == 0 { BATCH } else { LIST_BATCH };
    let (_, _, levels) =
        reader.read_records(batch, Some(&mut defined), Some(&mut repeated), &mut values)?;
    defined.resize(levels, column.max_def_level());
    let mut values = values.iter().map(convert);
    let mut item = |&level: &i16| {
        if level == column.max_def_level() { values.next().unwrap_or_default() } else { Cell::Null }
    };
    if column.max_rep_level() == 0 {
        ready.extend(defined.iter().map(item));
        return Ok(());
    }
    let (has_items, mut rest) = (column.repeated_ancestor_def_level(), &defined[..]);
    for row in repeated.chunk_by(|_, &next| next != 0) {
        ready.push_back(match rest.split_off(..row.len()).ok_or("a list has too few levels")? {
            &[level] if level < has_items - 1 => Cell::Null,
            &[level] if level < has_items => Cell::list(Vec::new()),
            levels => Cell::list(levels.iter().map(&mut item).collect()),
        });
    }
    Ok(())
}

fn float(number: f64) -> Cell {
    if number.is_nan() { Cell::Null } else { Cell::Value(number.into()) }
}

fn time(nanos: i128) -> Cell {
    let beyond = || Cell::Text(format!("{nanos} ns from 1970"), Origin::Typed);
    Timestamp::from_unix_nanos(nanos).map_or_else(beyond, |time| Cell::Value(time.into()))
}

/// Spelled out, so that the column's type is decided as for a text file.
fn decimal(unscaled: i128, scale: i32) -> Cell {
    let scale = scale.clamp(0, 80) as usize;
    let digits = format!("{:0>width$}", unscaled.unsigned_abs(), width = scale + 1);
    let ((whole, fraction), sign) =
        (digits.split_at(digits.len() - scale), if unscaled < 0 { "-" } else { "" });
    // The exponent keeps 1.234 from looking like a thousand and more.
    Cell::Text(
        if scale == 0 { format!("{sign}{whole}") } else { format!("{sign}{whole}.{fraction}e0") },
        Origin::Plain,
    )
}

fn integer(column: &ColumnDescriptor, signed: i128, unsigned: i128) -> Cell {
    let nanos = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => signed * 1_000_000,
        TimeUnit::MICROS => signed * 1000,
        _ => signed,
    };
    let time_of_day = |nanos| match time(nanos) {
        Cell::Value(time) => {
            Cell::Text(time.to_string()[11..].trim_end_matches('Z').into(), Origin::Typed)
        }
        beyond => beyond,
    };
    let whole = |number: i128| {
        i64::try_from(number).map_or_else(|_| decimal(number, 0), |n| Cell::Value(Value::Int(n)))
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(kind)), _) => time(nanos(&kind.unit)),
        (Some(LogicalType::Time(kind)), _) => time_of_day(nanos(&kind.unit)),
        (_, Converted::TIMESTAMP_MILLIS) => time(nanos(&TimeUnit::MILLIS)),
        (_, Converted::TIMESTAMP_MICROS) => time(nanos(&TimeUnit::MICROS)),
        (_, Converted::DATE) => time(signed * NANOS_PER_DAY),
        (_, Converted::DECIMAL) => decimal(signed, column.type_scale()),
        (_, Converted::UINT_32 | Converted::UINT_64) => whole(unsigned),
        _ => whole(signed),
    }
}

fn binary(column: &ColumnDescriptor, bytes: &[u8]) -> Cell {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let text = match (column.logical_type_ref(), bytes) {
        (Some(LogicalType::Float16), &[low, high]) => {
            return float(half::f16::from_le_bytes([low, high]).into());
        }
        (_, [first, rest @ ..])
            if column.converted_type() == Converted::DECIMAL && rest.len() < 16 =>
        {
            let unscaled = rest
                .iter()
                .fold(i128::from(*first as i8), |number, &byte| number << 8 | i128::from(byte));
            return decimal(unscaled, column.type_scale());
        }
        (Some(LogicalType::Uuid), _) if bytes.len() == 16 => {
            [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-")
        }
        _ => str::from_utf8(bytes).map_or_else(|_| format!("\\x{}", hex(bytes)), Into::into),
    };
    Cell::Text(text, Origin::Typed)
}

impl Records for ParquetRecords<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>> {
        guarded(self.source, || self.next_row(cells))
    }

    fn declared_type(&self, name: &str) -> Option<ColumnType> {
        let column = &self.leaves[self.names.iter().position(|other| other == name)?].descriptor;
        match column.physical_type() {
            _ if column.max_rep_level() > 0 => Some(ColumnType::Tags),
            _ if column.converted_type() == Converted::DECIMAL => Some(ColumnType::Float),
            _ if column.logical_type_ref() == Some(&LogicalType::Unknown) => None,
            Physical::BOOLEAN => Some(ColumnType::Bool),
            Physical::FLOAT | Physical::DOUBLE => Some(ColumnType::Float),
            Physical::INT96 => Some(ColumnType::Timestamp),
            Physical::INT32 | Physical::INT64 => match integer(column, 0, 0) {
                Cell::Value(zero) => zero.column_type(),
                _ => None,
            },
            _ => None,
        }
    }

    fn place(&self) -> String {
        format!("{}, row {}", self.source.name, Count(self.rows_read.saturating_sub(1)))
    }
}
