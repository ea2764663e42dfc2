//! Draws matching rows at random.

use fastrand::Rng;
use mci_distance::Rows;
use mci_format::internal::RowNumber;

use crate::open::row_set::{CellLists, RowSet};

pub(super) struct Draw<'a> {
    pub file_rows: usize,
    pub wanted: usize,
    pub random: &'a mut Rng,
    pub out: &'a mut Rows,
}

impl Draw<'_> {
    pub fn among(&mut self, set: &RowSet) {
        match set.lists().map(CellLists::all) {
            Some(list) if list.len() <= self.wanted => self.out.extend_from_slice(list),
            // One draw from each of `wanted` equal parts, so that no row comes twice.
            Some(list) => {
                for part in 0..self.wanted {
                    let [start, end] = [part, part + 1].map(|edge| edge * list.len() / self.wanted);
                    self.out.push(list[self.random.usize(start..end)]);
                }
            }
            None => self.by_rejection(|row| set.contains(row)),
        }
    }

    /// Gives up after as many draws as the file has rows. A row may come twice.
    pub fn by_rejection(&mut self, admits: impl Fn(RowNumber) -> bool) {
        let draws = (0..self.file_rows).map(|_| self.random.u32(..self.file_rows as RowNumber));
        draws.filter(|&row| admits(row)).take(self.wanted).for_each(|row| self.out.push(row));
    }
}
