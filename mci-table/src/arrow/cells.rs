//! Reads one cell of an Arrow array.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, downcast_dictionary_array, downcast_run_array};
use arrow_schema::{DataType, TimeUnit};
use mci_text::Precision;

use super::leaves::{Extension, Leaf};
use crate::cell::{Cell, Origin};

const NANOS_PER_DAY: i128 = 86_400_000_000_000;

/// The cell of `leaf` in a row. `path` is the rest of the way to it. `None` if a struct on that way
/// is null.
pub(super) fn cell(array: &dyn Array, row: usize, path: &[usize], leaf: &Leaf) -> Option<Cell> {
    if array.is_null(row) {
        return (!matches!(array.data_type(), DataType::Struct(_))).then_some(Cell::Null);
    }
    let items = |items: ArrayRef| Some(list(&items, path, leaf));
    match array.data_type() {
        DataType::Struct(_) => cell(array.as_struct().column(path[0]), row, &path[1..], leaf),
        DataType::Dictionary(..) => downcast_dictionary_array! {
            array => cell(array.values(), array.key(row)?, path, leaf),
            _ => None,
        },
        DataType::RunEndEncoded(..) => downcast_run_array! {
            array => cell(array.values(), array.get_physical_index(row), path, leaf),
            _ => None,
        },
        DataType::List(_) => items(array.as_list::<i32>().value(row)),
        DataType::LargeList(_) => items(array.as_list::<i64>().value(row)),
        DataType::ListView(_) => items(array.as_list_view::<i32>().value(row)),
        DataType::LargeListView(_) => items(array.as_list_view::<i64>().value(row)),
        DataType::FixedSizeList(..) => items(array.as_fixed_size_list().value(row)),
        DataType::Map(..) => Some(list(&array.as_map().value(row), path, leaf)),
        _ => Some(single(array, row, leaf.extension)),
    }
}

fn list(items: &dyn Array, path: &[usize], leaf: &Leaf) -> Cell {
    /// Vectors are many and long, so their components skip being cells.
    fn numbers<T: ArrowPrimitiveType<Native: Into<f64>>>(items: &dyn Array) -> Vec<f64> {
        items.as_primitive::<T>().values().iter().map(|&number| number.into()).collect()
    }
    match (items.data_type(), items.null_count()) {
        (DataType::Float16, 0) => Cell::Numbers(numbers::<Float16Type>(items), Precision::Half),
        (DataType::Float32, 0) => Cell::Numbers(numbers::<Float32Type>(items), Precision::Single),
        (DataType::Float64, 0) => Cell::Numbers(numbers::<Float64Type>(items), Precision::Double),
        _ => {
            let item = |at| cell(items, at, path, leaf).unwrap_or_default();
            Cell::list((0..items.len()).map(item).collect())
        }
    }
}

fn nanos_in(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

fn value<T: ArrowPrimitiveType>(array: &dyn Array, row: usize) -> T::Native {
    array.as_primitive::<T>().value(row)
}

/// The integer in a row of any type that is stored as one. 0 for the other types.
fn count(array: &dyn Array, row: usize) -> i128 {
    use DataType::*;
    use TimeUnit::*;
    match array.data_type() {
        Int8 => value::<Int8Type>(array, row).into(),
        Int16 => value::<Int16Type>(array, row).into(),
        Int32 => value::<Int32Type>(array, row).into(),
        Int64 => value::<Int64Type>(array, row).into(),
        UInt8 => value::<UInt8Type>(array, row).into(),
        UInt16 => value::<UInt16Type>(array, row).into(),
        UInt32 => value::<UInt32Type>(array, row).into(),
        UInt64 => value::<UInt64Type>(array, row).into(),
        Date32 => value::<Date32Type>(array, row).into(),
        Date64 => value::<Date64Type>(array, row).into(),
        Time32(Second) => value::<Time32SecondType>(array, row).into(),
        Time32(Millisecond) => value::<Time32MillisecondType>(array, row).into(),
        Time64(Microsecond) => value::<Time64MicrosecondType>(array, row).into(),
        Time64(Nanosecond) => value::<Time64NanosecondType>(array, row).into(),
        Timestamp(Second, _) => value::<TimestampSecondType>(array, row).into(),
        Timestamp(Millisecond, _) => value::<TimestampMillisecondType>(array, row).into(),
        Timestamp(Microsecond, _) => value::<TimestampMicrosecondType>(array, row).into(),
        Timestamp(Nanosecond, _) => value::<TimestampNanosecondType>(array, row).into(),
        Duration(Second) => value::<DurationSecondType>(array, row).into(),
        Duration(Millisecond) => value::<DurationMillisecondType>(array, row).into(),
        Duration(Microsecond) => value::<DurationMicrosecondType>(array, row).into(),
        Duration(Nanosecond) => value::<DurationNanosecondType>(array, row).into(),
        _ => 0,
    }
}

fn decimal<T: DecimalType>(array: &dyn Array, row: usize) -> Cell {
    Cell::decimal(array.as_primitive::<T>().value_as_string(row))
}

fn single(array: &dyn Array, row: usize, extension: Option<Extension>) -> Cell {
    use DataType::*;
    let text = |text: &str| Cell::Text(text.into(), Origin::Typed);
    match array.data_type() {
        Null => Cell::Null,
        Boolean => Cell::Value(array.as_boolean().value(row).into()),
        Float16 => Cell::float(value::<Float16Type>(array, row).into(), Precision::Half),
        Float32 => Cell::float(value::<Float32Type>(array, row).into(), Precision::Single),
        Float64 => Cell::float(value::<Float64Type>(array, row), Precision::Double),
        Decimal32(..) => decimal::<Decimal32Type>(array, row),
        Decimal64(..) => decimal::<Decimal64Type>(array, row),
        Decimal128(..) if extension == Some(Extension::WideNanos) => {
            Cell::time(value::<Decimal128Type>(array, row))
        }
        Decimal128(..) => decimal::<Decimal128Type>(array, row),
        Decimal256(..) => decimal::<Decimal256Type>(array, row),
        Utf8 => text(array.as_string::<i32>().value(row)),
        LargeUtf8 => text(array.as_string::<i64>().value(row)),
        Utf8View => text(array.as_string_view().value(row)),
        Binary => Cell::bytes(array.as_binary::<i32>().value(row)),
        LargeBinary => Cell::bytes(array.as_binary::<i64>().value(row)),
        BinaryView => Cell::bytes(array.as_binary_view().value(row)),
        FixedSizeBinary(_) => {
            let bytes = array.as_fixed_size_binary().value(row);
            let uuid = bytes.try_into().ok().filter(|_| extension == Some(Extension::Uuid));
            uuid.map_or_else(|| Cell::bytes(bytes), Cell::uuid)
        }
        Date32 => Cell::time(count(array, row) * NANOS_PER_DAY),
        Date64 => Cell::time(count(array, row) * nanos_in(&TimeUnit::Millisecond)),
        Timestamp(unit, _) => Cell::time(count(array, row) * nanos_in(unit)),
        Time32(unit) | Time64(unit) => Cell::time_of_day(count(array, row) * nanos_in(unit)),
        _ if extension == Some(Extension::ByteBool) => Cell::Value((count(array, row) != 0).into()),
        _ => Cell::integer(count(array, row)),
    }
}
