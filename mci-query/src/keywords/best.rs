//! Collects the rows of one file with the highest scores, ties by id.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use mci_distance::prefetch;
use mci_format::internal::{Code, Codes, RowNumber};

use super::candidates::Candidates;

/// Bounds and scores are rounded differently, so a row is dropped only if it misses by this share.
const SLACK: f32 = 1e-4;

pub(super) struct Best<'a> {
    /// Their order is that of the ids.
    ids: Codes<'a>,
    k: usize,
    /// The worst on top. Positive floats are ordered as their bits are.
    rows: BinaryHeap<(Reverse<u32>, Code, RowNumber)>,
    /// The rows that may not enter: one that is left out, and those that have entered before.
    barred: HashSet<RowNumber>,
    least: f32,
}

impl<'a> Best<'a> {
    /// No row with less than the `least` score is wanted.
    pub fn new(ids: Codes<'a>, k: usize, least: f32, left_out: Option<RowNumber>) -> Self {
        let barred = left_out.into_iter().collect();
        Self { ids, k, rows: BinaryHeap::new(), barred, least: least.max(f32::MIN_POSITIVE) }
    }

    /// A row whose bound is below this cannot enter. It only rises.
    #[inline]
    pub fn floor(&self) -> f32 {
        self.least * (1.0 - SLACK)
    }

    /// Empties `candidates`.
    pub fn take(&mut self, candidates: &mut Candidates) {
        // Short texts often tie, and then many ids are read.
        for &row in &candidates.rows {
            prefetch(self.ids.bytes, row as usize * self.ids.width);
        }
        for (row, score) in candidates.drain() {
            if score >= self.least {
                self.offer(row, score);
            }
        }
    }

    fn offer(&mut self, row: RowNumber, score: f32) {
        let entry = (Reverse(score.to_bits()), self.ids.get(row as usize), row);
        let is_better =
            self.rows.len() < self.k || self.rows.peek().is_some_and(|worst| entry < *worst);
        if !(is_better && self.barred.insert(row)) {
            return;
        }
        self.rows.push(entry);
        if self.rows.len() > self.k {
            self.rows.pop();
        }
        if let Some((Reverse(worst), ..)) = self.rows.peek().filter(|_| self.rows.len() == self.k) {
            self.least = f32::from_bits(*worst);
        }
    }

    /// The best first.
    pub fn into_rows(self) -> impl Iterator<Item = (RowNumber, f32)> {
        let rows = self.rows.into_sorted_vec().into_iter();
        rows.map(|(Reverse(score), _, row)| (row, f32::from_bits(score)))
    }
}
