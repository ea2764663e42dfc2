//! Finds the codes of values in a column's dictionary.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::ops::Range;

use mci_format::internal::{Code, Column, decode_key, encode_keys};
use mci_format::{ColumnType, Id, Value};

use super::syntax::scalar::Scalar;

/// The integers that are searched for at once.
const TOGETHER: usize = 32;

/// The codes of the values that equal a literal, which must be of the column's kind. Lower codes
/// are less and higher greater.
pub(super) fn equal_codes(column: &Column<'_>, literal: &Scalar<'_>) -> Range<Code> {
    let stored = match (literal, column.column_type) {
        (Scalar::Text(text), _) => return column.codes_of_key(text.as_bytes()),
        (Scalar::Time(time), _) => Some(Value::Timestamp(*time)),
        (Scalar::Int(number), ColumnType::Int) => i64::try_from(*number).ok().map(Value::Int),
        _ => None,
    };
    let mut codes = None;
    stored.inspect(|value| encode_keys(value, |key| codes = Some(column.codes_of_key(key))));
    codes.unwrap_or_else(|| codes_by_value(column, literal))
}

/// For a number that no one key stands for: it is of another type, a span, or a float, whose zero
/// has two keys.
fn codes_by_value(column: &Column<'_>, literal: &Scalar<'_>) -> Range<Code> {
    let order = |key: &[u8]| Scalar::of(decode_key(column.column_type, key)?)?.compare(literal);
    let start = column.partition_point(|key| order(key) == Some(Ordering::Less));
    if let Scalar::Span(..) = literal {
        return start..column.partition_point(|key| order(key) != Some(Ordering::Greater));
    }
    let equal = (start..column.code_end())
        .take(2)
        .take_while(|&code| order(column.key(code)) == Some(Ordering::Equal));
    start..start + equal.count() as Code
}

/// Appends the codes of those `numbers` that an integer column has.
pub(super) fn append_integer_codes(
    column: &Column<'_>,
    numbers: &[i64],
    out: &mut Vec<Range<Code>>,
) {
    let keys = column.keys.items.as_chunks::<8>().0;
    let number_at = |at: usize| i64::from_be_bytes(keys[at]) ^ i64::MIN;
    let Some(last) = keys.len().checked_sub(1).filter(|_| !numbers.is_empty()) else { return };
    let least = number_at(0);
    let mut found = |at: usize| out.push(at as Code + 1..at as Code + 2);
    // Ids often count up without a gap, and then give their places themselves.
    if number_at(last).checked_sub(least) == Some(last as i64) {
        let places = numbers.iter().filter_map(|number| number.checked_sub(least)?.try_into().ok());
        return places.filter(|&at| at <= last).for_each(found);
    }
    // The searches take each step together, so that no branch depends on them and their reads
    // overlap.
    for numbers in numbers.chunks(TOGETHER) {
        let mut places = [0; TOGETHER];
        let mut size = keys.len();
        while size > 1 {
            let half = size / 2;
            for (place, &number) in places.iter_mut().zip(numbers) {
                let is_later = number_at(*place + half) <= number;
                *place = std::hint::select_unpredictable(is_later, *place + half, *place);
            }
            size -= half;
        }
        let present = places.into_iter().zip(numbers).filter(|&(at, &own)| number_at(at) == own);
        present.for_each(|(at, _)| found(at));
    }
}

/// The codes of those `ids` that the column of ids has.
pub(super) fn codes_of_ids(
    column: &Column<'_>,
    ids: impl Iterator<Item = impl Borrow<Id>>,
) -> Vec<Range<Code>> {
    let mut codes = Vec::new();
    let mut numbers = Vec::new();
    for id in ids {
        match (id.borrow(), column.column_type) {
            (Id::Int(number), ColumnType::Int) => numbers.push(*number),
            (Id::Text(text), ColumnType::Text) => codes.push(column.codes_of_key(text.as_bytes())),
            (id, _) => {
                let code = column.row_of(id).map(|row| column.codes.get(row as usize));
                codes.extend(code.map(|code| code..code.saturating_add(1)));
            }
        }
    }
    append_integer_codes(column, &numbers, &mut codes);
    codes
}
