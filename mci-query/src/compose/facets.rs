//! Counts the rows that have each value of a column.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use mci_distance::Rows;
use mci_format::Value;
use mci_format::internal::{Code, Column, NULL_CODE, decode_key};

use crate::error::Error;
use crate::filter::Filter;
use crate::filter::matches::Matches;
use crate::open::segments::Segments;

/// The commonest first, and then in the order of the values, with NULL last.
pub(crate) fn count_by(
    segments: &Segments,
    name: &str,
    filter: Option<&Filter>,
) -> Result<Vec<(Value, u64)>, Error> {
    let name = segments.resolve(name)?;
    // Keys sort as their values do.
    let mut counts = BTreeMap::new();
    let mut nulls = 0;
    for (number, segment) in segments.iter().enumerate() {
        let matches = Filter::bind_any(filter, segments, number)?;
        let Some(column) = segments.column(number, name) else {
            nulls += matches.count();
            continue;
        };
        let of_codes = match (filter, &segment.live) {
            (None, None) => {
                (0..column.code_end()).map(|code| column.postings.get(code).len() as u32).collect()
            }
            _ => count_codes(&column, &matches),
        };
        for (code, count) in (0..).zip(of_codes).filter(|(_, count)| *count > 0) {
            let total = match code {
                NULL_CODE => &mut nulls,
                _ => &mut counts.entry(column.value_key(code)).or_insert((column.column_type, 0)).1,
            };
            *total += u64::from(count);
        }
    }
    let decoded =
        |(key, (column_type, count))| (decode_key(column_type, key).unwrap_or_default(), count);
    let mut counts: Vec<_> = counts.into_iter().map(decoded).collect();
    counts.extend((nulls > 0).then_some((Value::Null, nulls)));
    counts.sort_by_key(|(_, count)| Reverse(*count));
    Ok(counts)
}

/// The matches that have each code. A row counts once for a tag that it repeats.
fn count_codes(column: &Column<'_>, matches: &Matches<'_>) -> Vec<u32> {
    let mut counts = vec![0u32; column.code_end() as usize];
    let mut codes: Vec<Code> = Vec::new();
    matches.in_batches(false, &mut Rows::default(), |rows| {
        for &row in rows {
            codes.clear();
            codes.extend(column.codes_of(row));
            codes.sort_unstable();
            codes.dedup();
            for &code in &codes {
                // Only damage puts a code out of range.
                counts.get_mut(code as usize).into_iter().for_each(|count| *count += 1);
            }
        }
        true
    });
    counts
}
