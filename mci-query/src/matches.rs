//! The rows of one file that a search may return: those that pass its filter and are not dead.
//!
//! A plan asks [`Matches`] for what it needs: a count, a test, a list, or the mask of a run of
//! rows. Which tests stand behind that, and whether they were worked out beforehand, is known
//! only here.

use std::ops::Range;

use fastrand::Rng;
use mci_distance::{Isa, Rows};
use mci_format::internal::{CellNumber, RowNumber};

use crate::row_set::RowSet;
use crate::shard::Shard;

mod blocks;
mod node;
mod ranges;
mod sample;
mod sieve;

pub(crate) use node::Node;
pub(crate) use ranges::{complement, normalised};
pub(crate) use sieve::Sieve;

/// Rows handed over at a time by [`Matches::in_batches`].
pub(crate) const BATCH: usize = 1024;
/// Above this many rows, a pass over the codes replaces a list, which would grow with the file.
const LONGEST_LIST: usize = 1 << 16;

pub(crate) struct Matches<'a> {
    shard: &'a Shard,
    node: Node<'a>,
}

impl<'a> Matches<'a> {
    /// The live rows that `node` admits.
    pub fn new(shard: &'a Shard, node: Node<'a>) -> Self {
        let node = match (&shard.live, node) {
            // A filter that was prepared for this file holds no dead row.
            (None, node) | (_, node @ Node::Set(_)) => node,
            (Some(live), node) => Node::join(true, vec![node, Node::Set(live)]),
        };
        Self { shard, node }
    }

    /// Every live row.
    pub fn all(shard: &'a Shard) -> Self {
        Self::new(shard, Node::Constant(true))
    }

    /// The rows of `set`, none of which may be dead.
    pub fn of_set(shard: &'a Shard, set: &'a RowSet) -> Self {
        Self { shard, node: Node::Set(set) }
    }

    fn file_rows(&self) -> usize {
        self.shard.file.rows()
    }

    /// Their number, where it is known without looking at them.
    pub fn known_count(&self) -> Option<usize> {
        self.node.known_count(self.file_rows())
    }

    /// Their number. It may take a pass over the file.
    pub fn count(&self) -> u64 {
        let ones = || self.to_bits().iter().map(|word| word.count_ones() as usize).sum();
        self.known_count().unwrap_or_else(ones) as u64
    }

    /// The rows that must be looked at to find them all.
    pub fn candidates(&self) -> usize {
        self.known_count().or(self.node.listed()).unwrap_or(self.file_rows())
    }

    /// The share of the file's rows that is expected to match.
    pub fn share(&self) -> f32 {
        self.node.share(self.file_rows())
    }

    /// Whether testing a row reads one bit, and no column.
    pub fn is_lookup(&self) -> bool {
        matches!(self.node, Node::Set(_))
    }

    /// Drops the rows from position `from` on that do not match.
    #[inline]
    pub fn retain(&self, rows: &mut Rows, from: usize) {
        self.node.retain(rows, from);
    }

    /// A bit for each of the file's rows.
    pub fn to_bits(&self) -> Vec<u64> {
        self.node.to_bits(self.file_rows())
    }

    /// Calls `take` with masks of the span's matches, each with the row of its first bit.
    #[inline]
    pub fn each_block(
        &self,
        isa: Isa,
        span: Range<RowNumber>,
        take: impl FnMut(RowNumber, &[u64]),
    ) {
        self.node.each_block(isa, span, take);
    }

    /// Asks memory for what the masks of a span from `row` on will need.
    #[inline]
    pub fn prefetch(&self, row: RowNumber) {
        self.node.prefetch(row);
    }

    /// Appends the matches of a span, in order.
    pub fn append_span(&self, isa: Isa, span: Range<RowNumber>, out: &mut Rows) {
        match self.node {
            Node::Constant(true) => out.extend_range(span),
            _ => self.each_block(isa, span, |first, words| isa.append_set_bits(words, first, out)),
        }
    }

    /// The matches in a cell, if they are at hand as a list.
    #[inline]
    pub fn listed_in(&self, cell: CellNumber) -> Option<&'a [RowNumber]> {
        match self.node {
            Node::Set(set) => set.rows_in_cell(cell),
            _ => None,
        }
    }

    /// A quick test that every match passes and most other rows fail, if there is one.
    pub fn sieve(&self) -> Option<Sieve<'_>> {
        Sieve::of(&self.node)
    }

    /// Hands every match to `take`, some at a time and through `batch`, until it returns false.
    ///
    /// If `is_timed`, `take` is called after each run of rows even if none matched, so that it can
    /// look at the clock while a slow closure runs.
    pub fn in_batches(
        &self,
        is_timed: bool,
        batch: &mut Rows,
        mut take: impl FnMut(&[RowNumber]) -> bool,
    ) {
        let rows = self.file_rows();
        batch.clear();
        let is_short =
            self.node.listed().is_some_and(|listed| listed <= LONGEST_LIST.min(rows / 4));
        if is_short && !(is_timed && self.node.has_test()) {
            self.node.list(rows, batch);
            batch.chunks(BATCH).all(take);
            return;
        }
        for start in (0..rows).step_by(BATCH) {
            let end = rows.min(start + BATCH);
            self.append_span(Isa::best(), start as RowNumber..end as RowNumber, batch);
            if batch.len() >= BATCH / 2 || end == rows || is_timed {
                if !take(batch) {
                    return;
                }
                batch.clear();
            }
        }
    }

    /// Appends about `wanted` matches, drawn at random. Once `is_late`, any row will do.
    pub fn sample(
        &self,
        wanted: usize,
        random: &mut Rng,
        is_late: impl Fn() -> bool,
        out: &mut Rows,
    ) {
        let mut draw = sample::Draw { file_rows: self.file_rows(), wanted, random, out };
        match &self.node {
            Node::Set(set) => draw.among(set),
            node if node.has_test() || matches!(node, Node::Constant(_)) => {
                draw.by_rejection(|row| is_late() || node.admits(row));
            }
            _ => draw.among(&RowSet::new(self.to_bits(), self.shard.file.views().cell_offsets)),
        }
    }
}
