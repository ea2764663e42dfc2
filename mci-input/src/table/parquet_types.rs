//! What Parquet's stored integers and bytes stand for.

use mci_table::{Cell, Declared, Precision};
use num_bigint::BigInt;
use parquet::basic::{ConvertedType as Converted, LogicalType, TimeUnit, Type as Physical};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

const NANOS_PER_DAY: i128 = 86_400_000_000_000;
/// 1970-01-01 as a Julian day.
const EPOCH_DAY: i128 = 2_440_588;
/// A decimal of 256 bits has fewer digits. More come only from damage.
const MOST_DIGITS: usize = 80;

pub(super) fn declared(column: &ColumnDescriptor) -> Declared {
    let has_fraction = column.type_scale() > 0;
    match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
        _ if column.max_rep_level() > 1 => Declared::Other("lists of lists".into()),
        (_, Converted::INTERVAL, _) => Declared::Other("intervals".into()),
        _ if column.max_rep_level() == 1 => Declared::List,
        (Some(LogicalType::Unknown), ..) => Declared::Null,
        (Some(LogicalType::Float16), ..) | (.., Physical::FLOAT | Physical::DOUBLE) => {
            Declared::Float
        }
        (_, Converted::DECIMAL, _) if has_fraction => Declared::Float,
        (_, Converted::DECIMAL, _) => Declared::Int,
        (Some(LogicalType::Time(_)), ..)
        | (_, Converted::TIME_MILLIS | Converted::TIME_MICROS, _) => Declared::TimeOfDay,
        (Some(LogicalType::Timestamp(_)), ..)
        | (_, Converted::TIMESTAMP_MILLIS | Converted::TIMESTAMP_MICROS | Converted::DATE, _)
        | (.., Physical::INT96) => Declared::Timestamp,
        (.., Physical::BOOLEAN) => Declared::Bool,
        (.., Physical::INT32 | Physical::INT64) => Declared::Int,
        (Some(LogicalType::Uuid), ..)
        | (_, Converted::UTF8 | Converted::ENUM | Converted::JSON, _) => Declared::Text,
        _ => Declared::Bytes,
    }
}

/// From the digits of the unscaled number, with its sign.
fn decimal(unscaled: &str, scale: i32) -> Cell {
    let scale = (scale.max(0) as usize).min(MOST_DIGITS);
    let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
    let digits = format!("{digits:0>0$}", scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    Cell::decimal(format!("{sign}{whole}{}{fraction}", if scale == 0 { "" } else { "." }))
}

/// The same bits, read with a sign and without.
pub(super) fn integer(column: &ColumnDescriptor, signed: i128, unsigned: i128) -> Cell {
    let nanos = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => signed * 1_000_000,
        TimeUnit::MICROS => signed * 1000,
        _ => signed,
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(kind)), _) => Cell::time(nanos(&kind.unit)),
        (Some(LogicalType::Time(kind)), _) => Cell::time_of_day(nanos(&kind.unit)),
        (_, Converted::TIMESTAMP_MILLIS) => Cell::time(nanos(&TimeUnit::MILLIS)),
        (_, Converted::TIMESTAMP_MICROS) => Cell::time(nanos(&TimeUnit::MICROS)),
        (_, Converted::TIME_MILLIS) => Cell::time_of_day(nanos(&TimeUnit::MILLIS)),
        (_, Converted::TIME_MICROS) => Cell::time_of_day(nanos(&TimeUnit::MICROS)),
        (_, Converted::DATE) => Cell::time(signed * NANOS_PER_DAY),
        (_, Converted::DECIMAL) => decimal(&signed.to_string(), column.type_scale()),
        (_, Converted::UINT_32 | Converted::UINT_64) => Cell::integer(unsigned),
        _ => Cell::integer(signed),
    }
}

pub(super) fn old_timestamp(stamp: &Int96) -> Cell {
    let [low, high, day] = [0, 1, 2].map(|at| i128::from(stamp.data()[at]));
    Cell::time((day - EPOCH_DAY) * NANOS_PER_DAY + (high << 32 | low))
}

pub(super) fn binary(column: &ColumnDescriptor, bytes: &[u8]) -> Cell {
    match (column.logical_type_ref(), bytes) {
        (Some(LogicalType::Float16), &[low, high]) => {
            Cell::float(half::f16::from_le_bytes([low, high]).into(), Precision::Half)
        }
        _ if column.converted_type() == Converted::DECIMAL && bytes.len() <= MOST_DIGITS => {
            decimal(&BigInt::from_signed_bytes_be(bytes).to_string(), column.type_scale())
        }
        (Some(LogicalType::Uuid), _) => {
            bytes.try_into().map_or_else(|_| Cell::bytes(bytes), Cell::uuid)
        }
        _ => Cell::bytes(bytes),
    }
}
