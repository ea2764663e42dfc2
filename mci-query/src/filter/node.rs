//! A filter bound to one file: it tests a row or a block of rows, or lists its rows.

use std::ops::Range;

use mci_distance::{Isa, Rows, prefetch};
use mci_format::ColumnType;
use mci_format::internal::{Codes, Column, U32};

use super::RowSet;

/// The most words that one call of [`Node::keep`] takes.
pub(crate) const BLOCK_WORDS: usize = 32;
/// Up to this many ranges, a pass over the codes for each beats a search for each row.
const FEW_RANGES: usize = 8;
/// The rows that a test is tried on to estimate its share.
const SAMPLE: usize = 64;

pub(crate) enum Node<'a> {
    Constant(bool),
    /// Rows with a code in the ranges, which are ascending and apart.
    Codes(Column<'a>, Vec<Range<u32>>),
    Set(&'a RowSet),
    Test(Box<dyn Fn(u32) -> bool + 'a>),
    Not(Box<Node<'a>>),
    All(Vec<Node<'a>>),
    Any(Vec<Node<'a>>),
}

/// Sorts ranges and merges those that touch.
pub(super) fn normalised(mut ranges: Vec<Range<u32>>) -> Vec<Range<u32>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        kept.end = if touches { kept.end.max(next.end) } else { kept.end };
        touches
    });
    ranges.shrink_to_fit();
    ranges
}

pub(super) fn complement(ranges: &[Range<u32>], within: Range<u32>) -> Vec<Range<u32>> {
    let starts = [within.start].into_iter().chain(ranges.iter().map(|range| range.end));
    let ends = ranges.iter().map(|range| range.start).chain([within.end]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}

fn is_scalar(column: &Column<'_>) -> bool {
    column.column_type != ColumnType::Tags
}

fn postings<'a>(column: &Column<'a>, ranges: &[Range<u32>]) -> impl Iterator<Item = &'a [U32]> {
    // Damaged offsets could make the lists overlap without end.
    let mut allowance = column.postings.items.len();
    ranges.iter().map(|range| column.rows_of(range.clone())).take_while(move |rows| {
        allowance.checked_sub(rows.len()).map(|left| allowance = left).is_some()
    })
}

impl<'a> Node<'a> {
    pub(super) fn codes(column: Column<'a>, ranges: Vec<Range<u32>>) -> Self {
        match postings(&column, &ranges).map(<[U32]>::len).sum() {
            0 => Self::Constant(false),
            rows if is_scalar(&column) && rows == column.codes.count() => Self::Constant(true),
            _ => Self::Codes(column, ranges),
        }
    }

    /// These rows if `same`, otherwise all the others.
    pub(super) fn or_its_opposite(self, same: bool) -> Self {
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
    pub(super) fn join(all: bool, mut pending: Vec<Self>) -> Self {
        // For `all` the ranges that fail are gathered, so that both cases are a union.
        let flip = |column: &Column<'_>, r: Vec<_>| {
            if all { complement(&r, 0..column.code_end()) } else { r }
        };
        let (mut parts, mut columns) = (Vec::new(), Vec::<(Column<'a>, Vec<Range<u32>>)>::new());
        while let Some(part) = pending.pop() {
            match part {
                Self::Constant(value) if value == all => {}
                Self::Constant(value) => return Self::Constant(value),
                Self::All(inner) if all => pending.extend(inner),
                Self::Any(inner) if !all => pending.extend(inner),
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
    pub fn listed(&self) -> Option<usize> {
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
    pub fn known_count(&self, rows: usize) -> Option<usize> {
        match self {
            Self::Constant(value) => Some(if *value { rows } else { 0 }),
            Self::Set(set) => Some(set.count()),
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
    pub fn share(&self, rows: usize) -> f32 {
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
                let tried = (0..rows).step_by(rows / SAMPLE + 1);
                (tried.clone().filter(|&row| test(row as u32)).count() as f32 + 0.5)
                    / (tried.len() + 1) as f32
            }
            _ => (self.known_count(rows).or(self.listed()).unwrap_or(rows) as f32
                / rows.max(1) as f32)
                .min(1.0),
        }
    }

    pub fn has_test(&self) -> bool {
        match self {
            Self::Test(_) => true,
            Self::Not(inner) => inner.has_test(),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::has_test),
            _ => false,
        }
    }

    #[inline]
    pub fn admits(&self, row: u32) -> bool {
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
    pub fn retain(&self, rows: &mut Rows, from: usize) {
        match self {
            Self::Constant(true) => {}
            Self::Set(set) => rows.retain_from(from, |row| set.contains(row)),
            Self::Codes(column, ranges) if is_scalar(column) && ranges.len() == 1 => {
                let (start, count) = (ranges[0].start, ranges[0].len() as u32);
                rows.retain_from(from, |row| {
                    column.codes.get(row as usize).wrapping_sub(start) < count
                });
            }
            Self::All(parts) => parts.iter().for_each(|part| part.retain(rows, from)),
            _ => rows.retain_from(from, |row| self.admits(row)),
        }
    }

    /// Appends the matching rows once each, if [`listed`](Self::listed) says it can.
    pub fn list(&self, rows: usize, out: &mut Rows) {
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
        if self.known_count(rows).is_none() {
            out[from..].sort_unstable();
            let mut last = None;
            out.retain_from(from, |row| last.replace(row) != Some(row));
        }
    }

    /// Clears the bits of the rows that fail. The first bit is row `first`, a multiple of 64.
    pub fn keep(&self, isa: Isa, first: usize, words: &mut [u64]) {
        match self {
            Self::Constant(true) => {}
            Self::Constant(false) => words.fill(0),
            Self::Set(set) => {
                words.iter_mut().zip(&set.words()[first / 64..]).for_each(|(w, set)| *w &= set)
            }
            Self::All(parts) => parts.iter().for_each(|part| part.keep(isa, first, words)),
            Self::Any(parts) => keep_any(words, parts, |part, words| part.keep(isa, first, words)),
            Self::Not(inner) => {
                let passed = tested(words, |words| inner.keep(isa, first, words));
                words.iter_mut().zip(passed).for_each(|(word, passed)| *word &= !passed);
            }
            Self::Codes(column, ranges) if is_scalar(column) && ranges.len() == 1 => {
                isa.keep_codes(column.codes, &ranges[0], first, words);
            }
            Self::Codes(column, ranges) if is_scalar(column) && ranges.len() <= FEW_RANGES => {
                keep_any(words, ranges, |range, words| {
                    isa.keep_codes(column.codes, range, first, words)
                });
            }
            Self::Codes(column, ranges)
                if ranges.len() <= FEW_RANGES && ranges.iter().all(|r| r.len() < 4) =>
            {
                let mut posted = [0; BLOCK_WORDS];
                for rows in ranges.iter().cloned().flatten().map(|code| column.postings.get(code)) {
                    let later = &rows[rows.partition_point(|row| (row.get() as usize) < first)..];
                    let bits = later.iter().map(|row| (row.get() as usize).wrapping_sub(first));
                    bits.take_while(|&bit| bit < 64 * words.len())
                        .for_each(|bit| posted[bit / 64] |= 1 << (bit % 64));
                }
                words.iter_mut().zip(posted).for_each(|(word, posted)| *word &= posted);
            }
            _ => {
                for (word, first) in words.iter_mut().zip((first as u32..).step_by(64)) {
                    let mut untested = *word;
                    while untested != 0 {
                        let bit = untested.trailing_zeros();
                        untested &= untested - 1;
                        *word ^= u64::from(!self.admits(first + bit)) << bit;
                    }
                }
            }
        }
    }

    /// A bit for each of the file's rows.
    pub fn to_bits(&self, rows: usize) -> Vec<u64> {
        let mut words = vec![0; rows.div_ceil(64)];
        if self.listed().is_some_and(|listed| listed <= rows / 32) {
            let mut list = Rows::default();
            self.list(rows, &mut list);
            list.iter().for_each(|&row| words[row as usize / 64] |= 1 << (row % 64));
        } else {
            for (block, first) in words.chunks_mut(BLOCK_WORDS).zip((0..).step_by(64 * BLOCK_WORDS))
            {
                set_span(block, 0..(rows - first).min(64 * BLOCK_WORDS));
                self.keep(Isa::best(), first, block);
            }
        }
        words
    }

    pub fn count(&self, rows: usize) -> u64 {
        let ones = || self.to_bits(rows).iter().map(|word| word.count_ones() as usize).sum();
        self.known_count(rows).unwrap_or_else(ones) as u64
    }

    /// Appends the matching rows of a span, in order.
    pub fn append_span(&self, isa: Isa, span: Range<u32>, out: &mut Rows) {
        if let Self::Constant(true) = self {
            return out.extend_range(span);
        }
        self.each_block(isa, span, |first, words| isa.append_set_bits(words, first, out));
    }

    /// Asks for the codes that a span from `row` on will need.
    #[inline]
    pub fn prefetch(&self, row: u32) {
        match self {
            Self::Set(set) => prefetch(set.words(), row as usize / 64),
            Self::Codes(column, _) if is_scalar(column) => {
                let Codes { bytes, width } = column.codes;
                (0..4 * width).for_each(|line| prefetch(bytes, row as usize * width + 64 * line));
            }
            Self::All(parts) => parts[0].prefetch(row),
            _ => {}
        }
    }

    /// Calls `take` with the bits of the span's matching rows, and the row of the first bit.
    #[inline]
    pub fn each_block(&self, isa: Isa, span: Range<u32>, mut take: impl FnMut(u32, &[u64])) {
        let (start, end) = (span.start as usize, span.end as usize);
        for first in (start / 64 * 64..end).step_by(64 * BLOCK_WORDS) {
            let bits = start.saturating_sub(first)..(end - first).min(64 * BLOCK_WORDS);
            let words = &mut [0; BLOCK_WORDS][..bits.end.div_ceil(64)];
            set_span(words, bits);
            self.keep(isa, first, words);
            take(first as u32, words);
        }
    }
}

/// Sets just `bits`, which start in the first word and end in the last.
fn set_span(words: &mut [u64], bits: Range<usize>) {
    words.fill(u64::MAX);
    words[0] <<= bits.start;
    words[words.len() - 1] &= u64::MAX >> (bits.end.wrapping_neg() % 64);
}

fn tested(words: &[u64], test: impl FnOnce(&mut [u64])) -> [u64; BLOCK_WORDS] {
    let mut copy = [0; BLOCK_WORDS];
    copy[..words.len()].copy_from_slice(words);
    test(&mut copy[..words.len()]);
    copy
}

/// Keeps the bits that any test keeps. Each test sees only the rows that the others failed.
fn keep_any<T>(words: &mut [u64], tests: &[T], keep: impl Fn(&T, &mut [u64])) {
    let mut failed = tested(words, |_| {});
    for test in tests {
        let passed = tested(&failed[..words.len()], |words| keep(test, words));
        failed.iter_mut().zip(passed).for_each(|(failed, passed)| *failed &= !passed);
    }
    words.iter_mut().zip(failed).for_each(|(word, failed)| *word &= !failed);
}
