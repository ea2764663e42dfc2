//! A list of rows that kernels append to.

use std::ops::{Deref, DerefMut};

/// A list of rows with slack at its end, so that kernels append without branching.
#[derive(Default, Clone)]
pub struct Rows {
    slots: Vec<u32>,
    len: usize,
}

impl Rows {
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Appends `count` items at most: `fill` writes them and says how many.
    #[inline(always)]
    pub fn append(&mut self, count: usize, fill: impl FnOnce(&mut [u32]) -> usize) {
        self.len += fill(self.room(count));
    }

    #[inline]
    pub fn push(&mut self, row: u32) {
        self.room(1)[0] = row;
        self.len += 1;
    }

    #[inline]
    pub fn extend_from_slice(&mut self, rows: &[u32]) {
        self.room(rows.len()).copy_from_slice(rows);
        self.len += rows.len();
    }

    #[inline]
    pub fn extend(&mut self, rows: impl ExactSizeIterator<Item = u32>) {
        let count = rows.len();
        self.room(count).iter_mut().zip(rows).for_each(|(slot, row)| *slot = row);
        self.len += count;
    }

    /// Keeps the rows from position `from` on only if `keep` says so.
    #[inline]
    pub fn retain_from(&mut self, from: usize, mut keep: impl FnMut(u32) -> bool) {
        self.retain_marked(from, |rows| mark_where(rows, &mut keep));
    }

    /// The same, with a test that gives a bit for each of up to 64 rows.
    ///
    /// It tests 64 rows before it moves any. Many processors hold back a read until they know
    /// where each earlier write goes, and the tests' cache misses would then come one by one.
    #[inline]
    pub fn retain_marked(&mut self, from: usize, mut marks: impl FnMut(&[u32]) -> u64) {
        let slots = &mut self.slots[..self.len];
        let mut len = from;
        for start in (from..slots.len()).step_by(64) {
            let mut kept = marks(&slots[start..slots.len().min(start + 64)]);
            while kept != 0 {
                slots[len] = slots[start + kept.trailing_zeros() as usize];
                len += 1;
                kept &= kept - 1;
            }
        }
        self.len = len;
    }

    /// Counts the first `count` slots of the [`room`](Self::room) as rows.
    #[inline(always)]
    pub(crate) fn commit(&mut self, count: usize) {
        self.len += count;
    }

    /// Slots after the last row, for a kernel to write.
    #[inline(always)]
    pub(crate) fn room(&mut self, count: usize) -> &mut [u32] {
        if self.slots.len() < self.len + count {
            self.slots.resize(self.len + count + 256, 0);
        }
        &mut self.slots[self.len..self.len + count]
    }
}

/// A bit for each of up to 64 items, set if it passes. They are tested in order.
#[inline(always)]
pub fn mark_where(items: &[u32], mut passes: impl FnMut(u32) -> bool) -> u64 {
    items.iter().enumerate().fold(0, |marks, (at, &item)| marks | u64::from(passes(item)) << at)
}

impl Deref for Rows {
    type Target = [u32];

    #[inline]
    fn deref(&self) -> &[u32] {
        &self.slots[..self.len]
    }
}

impl DerefMut for Rows {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u32] {
        &mut self.slots[..self.len]
    }
}
