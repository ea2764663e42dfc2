//! Lets a search count the rows that share a column's value as one hit.
//!
//! It then holds the nearest rows up to the first of the `k`-th group, and that row's distance is
//! its threshold. So it looks exactly as far as `k` groups call for. It holds only a few rows for
//! each hit, though: beyond that it is cheaper to search again without the groups that are known.

use std::collections::{BTreeSet, HashSet};
use std::hash::Hash;
use std::ops::Range;

use mci_format::ColumnType;
use mci_format::internal::{Code, Codes, Column, NULL_CODE, RowNumber};
use mci_text::Escaped;

use crate::error::Error;
use crate::open::segments::Segments;
use crate::record::Record;
use crate::vector::scorer::{Collector, Held};

/// A search holds at most this many rows for each group that it is after, and so many more.
const ROWS_PER_GROUP: usize = 4;
const SPARE_ROWS: usize = 16;

/// A group's value as the column stores it, which is the same in every file. `None` is NULL.
pub(crate) type GroupKey<'a> = Option<&'a [u8]>;

/// One column across the files of an index.
pub(crate) struct Grouping<'a> {
    pub name: &'a str,
    columns: Vec<Option<Column<'a>>>,
}

impl<'a> Grouping<'a> {
    pub fn new(segments: &'a Segments, name: &'a str) -> Result<Self, Error> {
        let name = segments.resolve(name)?;
        let with_values = |file| segments.column(file, name).filter(Column::has_values);
        let columns: Vec<_> = (0..segments.len()).map(with_values).collect();
        if columns.iter().flatten().any(|column| column.column_type == ColumnType::Tags) {
            let problem = format!(
                "\"{}\" holds tags, so a row could be in several groups; group by another column",
                Escaped(name)
            );
            return Err(Error::UnsuitableColumn { problem });
        }
        Ok(Self { name, columns })
    }

    pub fn key(&self, record: &Record) -> GroupKey<'a> {
        let column = self.columns[record.segment as usize].as_ref()?;
        let code = column.codes.get(record.row as usize);
        (code != NULL_CODE).then(|| column.value_key(code))
    }

    /// All the groups that a row could be in, unless the column has more than `most` values.
    pub fn few_keys(&self, most: usize) -> Option<BTreeSet<GroupKey<'a>>> {
        let mut keys = BTreeSet::from([None]);
        for column in self.columns.iter().flatten() {
            let codes = (1..column.code_end()).take(most.saturating_add(1));
            keys.extend(codes.map(|code| Some(column.value_key(code))));
        }
        (keys.len() <= most.saturating_add(1)).then_some(keys)
    }

    pub fn collector(&self, file: usize) -> EachGroup<'a> {
        let all_null = Codes { bytes: &[], width: 1 };
        let column = self.columns[file].as_ref();
        EachGroup {
            codes: column.map_or(all_null, |column| column.codes),
            zeros: column.map_or(0..0, Column::zeros),
        }
    }
}

pub(crate) fn most_rows(groups: usize) -> usize {
    groups.saturating_mul(ROWS_PER_GROUP).saturating_add(SPARE_ROWS)
}

/// How many rows a search for so many `groups` holds, given the group of each row from the nearest
/// on. `None` if they are too few.
pub(crate) fn rows_needed(
    keys: impl Iterator<Item = impl Hash + Eq>,
    groups: usize,
) -> Option<usize> {
    let mut seen = HashSet::new();
    let suffices = |(rows, key)| {
        seen.insert(key);
        (seen.len() == groups || rows == most_rows(groups)).then_some(rows)
    };
    (1..).zip(keys).find_map(suffices)
}

/// The rows of one value are one hit.
pub(crate) struct EachGroup<'a> {
    codes: Codes<'a>,
    /// The only value that may have two codes.
    zeros: Range<Code>,
}

impl Collector for EachGroup<'_> {
    fn most_rows(&self, hits: usize) -> usize {
        most_rows(hits)
    }

    fn admit(&self, held: &mut Held, hits: usize, distance: f32, row: RowNumber) -> bool {
        let Held { rows, sizes } = held;
        let code = self.codes.get(row as usize);
        let code = if self.zeros.contains(&code) { self.zeros.start } else { code };
        rows.push(Held::entry(distance, code));
        *sizes.entry(code).or_default() += 1;
        while (sizes.len() >= hits || rows.len() > most_rows(hits))
            && let Some(code) = rows.peek().map(|&worst| worst as u32)
        {
            let is_alone = sizes[&code] == 1;
            if is_alone && sizes.len() == hits && rows.len() <= most_rows(hits) {
                break;
            }
            rows.pop();
            match is_alone {
                true => drop(sizes.remove(&code)),
                false => drop(sizes.entry(code).and_modify(|size| *size -= 1)),
            }
        }
        sizes.len() == hits || rows.len() == most_rows(hits)
    }

    fn reach(&self, held: &Held, hits: usize, spare: &mut Vec<u64>) -> Option<f32> {
        spare.clear();
        spare.extend_from_slice(held.rows.as_slice());
        spare.sort_unstable();
        let rows = rows_needed(spare.iter().map(|&entry| entry as u32), hits)?;
        Some(Held::distance(spare[rows - 1]))
    }
}
