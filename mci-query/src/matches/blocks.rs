//! Tests runs of rows against a bound filter, as blocks of bits.

use std::ops::Range;

use mci_distance::{Isa, Rows, prefetch};
use mci_format::internal::{Codes, RowNumber};

use super::node::{Node, is_scalar};

/// The most words that one call of [`Node::keep`] takes.
const BLOCK_WORDS: usize = 32;
/// Up to this many ranges, a pass over the codes for each beats a search for each row.
const FEW_RANGES: usize = 8;
/// Up to this many tags in a range, searching their postings beats reading each row's tags.
const FEW_TAGS: usize = 3;
/// If at most one row in this many matches, listing them beats a pass over the codes.
const SPARSE: usize = 32;

impl Node<'_> {
    /// Clears the bits of the rows that fail. The first bit is row `first`, a multiple of 64.
    fn keep(&self, isa: Isa, first: usize, words: &mut [u64]) {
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
                if ranges.len() <= FEW_RANGES && ranges.iter().all(|r| r.len() <= FEW_TAGS) =>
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
    pub(super) fn to_bits(&self, rows: usize) -> Vec<u64> {
        let mut words = vec![0; rows.div_ceil(64)];
        if self.listed().is_some_and(|listed| listed <= rows / SPARSE) {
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

    /// Asks for the codes that a span from `row` on will need.
    #[inline]
    pub(super) fn prefetch(&self, row: RowNumber) {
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
    pub(super) fn each_block(
        &self,
        isa: Isa,
        span: Range<RowNumber>,
        mut take: impl FnMut(RowNumber, &[u64]),
    ) {
        let start = span.start as usize;
        let end = span.end as usize;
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

/// A copy of `words` that has been through `test`.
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
