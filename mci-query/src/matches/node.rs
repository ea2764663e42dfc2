//! A filter bound to one file, as a tree of tests: it counts, tests and lists its rows.

use std::ops::Range;

use mci_distance::{Rows, prefetch};
use mci_format::ColumnType;
use mci_format::internal::{Code, Codes, Column, RowNumber, U32};

use super::ranges::{complement, normalised};
use crate::row_set::RowSet;

/// The rows that a test is tried on to estimate its share.
const SAMPLE: usize = 64;

pub(crate) enum Node<'a> {
    Constant(bool),
    /// Rows with a code in the ranges, which are ascending and apart.
    Codes(Column<'a>, Vec<Range<Code>>),
    /// Rows that were worked out beforehand.
    Set(&'a RowSet),
    /// What cannot be said in codes, such as a user's closure. It may be slow.
    Test(Box<dyn Fn(RowNumber) -> bool + 'a>),
    Not(Box<Node<'a>>),
    /// Two or more parts, the one with the fewest rows first.
    All(Vec<Node<'a>>),
    Any(Vec<Node<'a>>),
}

/// Whether each row has exactly one code.
pub(super) fn is_scalar(column: &Column<'_>) -> bool {
    column.column_type != ColumnType::Tags
}

/// The rows of each range of codes. A row with several tags may be in several.
fn postings<'a>(column: &Column<'a>, ranges: &[Range<Code>]) -> impl Iterator<Item = &'a [U32]> {
    // Damaged offsets could make the lists overlap without end.
    let mut allowance = column.postings.items.len();
    ranges.iter().map(|range| column.rows_of(range.clone())).take_while(move |rows| {
        allowance.checked_sub(rows.len()).map(|left| allowance = left).is_some()
    })
}

impl<'a> Node<'a> {
    /// The rows with a code in `ranges`, which are normalised.
    pub fn codes(column: Column<'a>, ranges: Vec<Range<Code>>) -> Self {
        match postings(&column, &ranges).map(<[U32]>::len).sum() {
            0 => Self::Constant(false),
            rows if is_scalar(&column) && rows == column.codes.count() => Self::Constant(true),
            _ => Self::Codes(column, ranges),
        }
    }

    /// These rows if `same`, otherwise all the others.
    pub fn or_its_opposite(self, same: bool) -> Self {
        match self {
            _ if same => self,
            Self::Constant(value) => Self::Constant(!value),
            Self::Codes(column, ranges) if is_scalar(&column) => {
                Self::codes(column, complement(&ranges, 0..column.code_end()))
            }
            _ => Self::Not(Box::new(self)),
        }
    }

    /// The rows in `all` the parts, or in any. Tests of one column merge into one.
    pub fn join(all: bool, mut pending: Vec<Self>) -> Self {
        // For `all` the ranges that fail are gathered, so that both cases are a union.
        let flip = |column: &Column<'_>, r: Vec<_>| {
            if all { complement(&r, 0..column.code_end()) } else { r }
        };
        let mut parts = Vec::new();
        let mut columns: Vec<(Column<'a>, Vec<Range<Code>>)> = Vec::new();
        while let Some(part) = pending.pop() {
            match part {
                Self::Constant(value) if value == all => {}
                Self::Constant(value) => return Self::Constant(value),
                Self::All(inner) if all => pending.extend(inner),
                Self::Any(inner) if !all => pending.extend(inner),
                // A row can have a tag from each of two sets without having one from both.
                Self::Codes(column, ranges) if !all || is_scalar(&column) => {
                    match columns.iter_mut().find(|(other, _)| other.name == column.name) {
                        Some((_, gathered)) => gathered.extend(flip(&column, ranges)),
                        None => columns.push((column, flip(&column, ranges))),
                    }
                }
                other => parts.push(other),
            }
        }
        parts.extend(
            columns.into_iter().map(|(c, ranges)| Self::codes(c, flip(&c, normalised(ranges)))),
        );
        // The part with the fewest rows goes first, and tests of unknown cost go last.
        parts.sort_by_cached_key(|part| part.listed().unwrap_or(usize::MAX));
        match parts.len() {
            0 => Self::Constant(all),
            1 => parts.remove(0),
            _ if all => Self::All(parts),
            _ => Self::Any(parts),
        }
    }

    /// How many rows [`list`](Self::list) would look at, if the node can be listed.
    pub(super) fn listed(&self) -> Option<usize> {
        match self {
            Self::Constant(false) => Some(0),
            Self::Codes(column, ranges) => Some(postings(column, ranges).map(<[U32]>::len).sum()),
            Self::Set(set) => set.rows().map(<[u32]>::len),
            Self::All(parts) => parts[0].listed(),
            Self::Any(parts) => parts.iter().map(Self::listed).sum(),
            Self::Constant(true) | Self::Test(_) | Self::Not(_) => None,
        }
    }

    /// The number of matching rows, where it is known without looking at them.
    pub(super) fn known_count(&self, rows: usize) -> Option<usize> {
        match self {
            Self::Constant(value) => Some(if *value { rows } else { 0 }),
            Self::Set(set) => Some(set.count()),
            // Postings hold a row once, unless they are those of several tags.
            Self::Codes(column, ranges)
                if is_scalar(column) || (ranges.len(), ranges[0].len()) == (1, 1) =>
            {
                self.listed().map(|listed| listed.min(rows))
            }
            Self::Not(inner) => inner.known_count(rows).map(|count| rows - count),
            _ => None,
        }
    }

    /// The expected share of rows that match, taking columns as independent.
    pub(super) fn share(&self, rows: usize) -> f32 {
        match self {
            Self::All(parts) => parts.iter().map(|part| part.share(rows)).product(),
            Self::Any(parts) => {
                1.0 - parts.iter().map(|part| 1.0 - part.share(rows)).product::<f32>()
            }
            Self::Not(inner) => 1.0 - inner.share(rows),
            Self::Codes(column, ranges) if !is_scalar(column) => {
                let lacks =
                    |code| 1.0 - (column.postings.get(code).len() as f32 / rows as f32).min(1.0);
                1.0 - ranges.iter().cloned().flatten().map(lacks).product::<f32>()
            }
            Self::Test(test) => {
                // Half a row is added, since a sample without a match is no proof that none exists.
                let tried = (0..rows).step_by(rows / SAMPLE + 1);
                (tried.clone().filter(|&row| test(row as u32)).count() as f32 + 0.5)
                    / (tried.len() + 1) as f32
            }
            _ => (self.known_count(rows).or(self.listed()).unwrap_or(rows) as f32
                / rows.max(1) as f32)
                .min(1.0),
        }
    }

    /// Whether any part is a [`Test`](Self::Test).
    pub(super) fn has_test(&self) -> bool {
        match self {
            Self::Test(_) => true,
            Self::Not(inner) => inner.has_test(),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::has_test),
            _ => false,
        }
    }

    #[inline]
    pub(super) fn admits(&self, row: RowNumber) -> bool {
        match self {
            Self::Constant(value) => *value,
            Self::Codes(column, ranges) => column.codes_of(row).any(|code| {
                ranges
                    .get(ranges.partition_point(|r| r.end <= code))
                    .is_some_and(|r| r.start <= code)
            }),
            Self::Set(set) => set.contains(row),
            Self::Test(test) => test(row),
            Self::Not(inner) => !inner.admits(row),
            Self::All(parts) => parts.iter().all(|part| part.admits(row)),
            Self::Any(parts) => parts.iter().any(|part| part.admits(row)),
        }
    }

    /// Drops the rows from position `from` on that fail.
    pub(super) fn retain(&self, rows: &mut Rows, from: usize) {
        match self {
            Self::Constant(true) => {}
            Self::Set(set) => rows.retain_from(from, |row| set.contains(row)),
            Self::Codes(column, ranges) if is_scalar(column) && ranges.len() == 1 => {
                let Codes { bytes, width } = column.codes;
                rows[from..].iter().for_each(|&row| prefetch(bytes, row as usize * width));
                let start = ranges[0].start;
                let count = ranges[0].len() as u32;
                rows.retain_from(from, |row| {
                    column.codes.get(row as usize).wrapping_sub(start) < count
                });
            }
            Self::All(parts) => parts.iter().for_each(|part| part.retain(rows, from)),
            _ => rows.retain_from(from, |row| self.admits(row)),
        }
    }

    /// Appends the matching rows once each, if [`listed`](Self::listed) says it can.
    pub(super) fn list(&self, rows: usize, out: &mut Rows) {
        let from = out.len();
        match self {
            Self::Set(set) => out.extend_from_slice(set.rows().unwrap_or_default()),
            Self::Codes(column, ranges) => postings(column, ranges).for_each(|list| {
                out.append(list.len(), |slots| {
                    // Only damage puts a row out of range.
                    slots
                        .iter_mut()
                        .zip(list)
                        .for_each(|(slot, row)| *slot = row.get().min(rows as u32 - 1));
                    list.len()
                });
            }),
            Self::All(parts) => {
                parts[0].list(rows, out);
                return parts[1..].iter().for_each(|part| part.retain(out, from));
            }
            Self::Any(parts) => parts.iter().for_each(|part| part.list(rows, out)),
            _ => {}
        }
        // Where the count is not known, a row may have been listed twice.
        if self.known_count(rows).is_none() {
            out[from..].sort_unstable();
            let mut last = None;
            out.retain_from(from, |row| last.replace(row) != Some(row));
        }
    }
}
