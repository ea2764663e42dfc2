//! A column's copy of the sketches for ranges of values: cell by cell, and in a cell by band.
//!
//! The rows of one cell that lie in a range are then one run of memory. A *place* is a position in
//! the copy. Each cell has the same places there as it has rows in the file.

use zerocopy::little_endian::U16;

use crate::records::Sketch;

/// The number of bands.
pub const BANDS: usize = 256;

/// A column's three sections for this. All are empty unless the file has them all.
#[derive(Clone, Copy, Default)]
pub struct Banded<'a> {
    pub sketches: &'a [Sketch],
    /// For each place, its row less the first row of the cell.
    pub rows: &'a [U16],
    /// For each band and then for the end, where it starts in each cell.
    pub starts: &'a [U16],
}

impl<'a> Banded<'a> {
    pub(crate) fn new(sketches: &'a [Sketch], rows: &'a [U16], starts: &'a [U16]) -> Self {
        let lacks_one = sketches.is_empty() || rows.is_empty() || starts.is_empty();
        if lacks_one { Self::default() } else { Self { sketches, rows, starts } }
    }

    pub fn is_empty(&self) -> bool {
        self.sketches.is_empty()
    }

    /// For each cell, how many of its rows are in lower bands than `band`, which may be [`BANDS`].
    pub fn starts_of(&self, band: usize) -> &'a [U16] {
        let cells = self.starts.len() / (BANDS + 1);
        &self.starts[band * cells..][..cells]
    }
}
