//! What a batch does to the rows that a file or a collection has: which die, and which get values.

use std::collections::BTreeMap;

use mci_format::internal::RowNumber;
use mci_query::RoaringBitmap;
use mci_query::internal::Place;

use crate::summary::Summary;

#[derive(Default)]
pub(crate) struct Edits {
    /// By [`Place::file`], the rows that are deleted or replaced.
    pub doomed: BTreeMap<usize, RoaringBitmap>,
    /// How many of those a new row replaces.
    replaced: u64,
    /// By file and then by a column's position, the rows whose value is set.
    pub set: BTreeMap<usize, BTreeMap<usize, RoaringBitmap>>,
}

impl Edits {
    /// False if the row was doomed already.
    pub fn doom(&mut self, place: Place) -> bool {
        self.doomed.entry(place.file).or_default().insert(place.row)
    }

    pub fn doom_all(&mut self, file: usize, rows: impl Iterator<Item = RowNumber>) {
        let mut rows = rows.peekable();
        if rows.peek().is_some() {
            self.doomed.entry(file).or_default().extend(rows);
        }
    }

    /// Dooms a row whose id a new row has.
    pub fn replace(&mut self, place: Place) {
        self.replaced += u64::from(self.doom(place));
    }

    /// False if the row's value in that column was set before.
    pub fn mark_set(&mut self, place: Place, position: usize) -> bool {
        self.set.entry(place.file).or_default().entry(position).or_default().insert(place.row)
    }

    pub fn doomed_rows(&self) -> u64 {
        self.doomed.values().map(RoaringBitmap::len).sum()
    }

    /// The counts of a batch that also has so many new rows.
    pub fn counts(&self, new_rows: u64) -> Summary {
        let in_any_column = |columns: &BTreeMap<usize, RoaringBitmap>| {
            columns.values().fold(RoaringBitmap::new(), |all, rows| all | rows).len()
        };
        Summary {
            added: new_rows - self.replaced,
            replaced: self.replaced,
            deleted: self.doomed_rows() - self.replaced,
            relabelled: self.set.values().map(in_any_column).sum(),
            ..Summary::default()
        }
    }
}
