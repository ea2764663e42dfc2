//! Variable-length lists stored back to back.

use std::ops::Range;

use zerocopy::little_endian::{U32, U64};

/// Lists in compressed sparse row form: list `i` is `items[offsets[i]..offsets[i + 1]]`.
#[derive(Clone, Copy)]
pub struct Csr<'a, T = U32> {
    pub offsets: &'a [U64],
    pub items: &'a [T],
}

impl<'a, T> Csr<'a, T> {
    pub fn lists(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    /// Empty if `list` is out of range or the stored offsets are damaged.
    #[inline]
    pub fn get(&self, list: u32) -> &'a [T] {
        self.span(list as usize, list as usize + 1)
    }

    /// The items of the lists `start..end`, in one slice.
    #[inline]
    pub fn span(&self, start: usize, end: usize) -> &'a [T] {
        &self.items[self.places(start, end)]
    }

    /// Where that slice lies among the items.
    #[inline]
    pub fn places(&self, start: usize, end: usize) -> Range<usize> {
        let at = |list: usize| usize::try_from(self.offsets.get(list)?.get()).ok();
        let places = || Some(at(start)?..at(end)?);
        places().filter(|places| self.items.get(places.clone()).is_some()).unwrap_or_default()
    }
}
