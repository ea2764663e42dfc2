//! Finds the cell of a row without a search.

use mci_format::internal::{CellNumber, RowNumber, U32};

/// The steps that a cell of the mean size spans, at least.
const STEPS_PER_CELL: usize = 2;

pub(crate) struct CellMap {
    /// The cell of every row whose low `shift` bits are zero.
    steps: Vec<CellNumber>,
    shift: u32,
    /// Where each cell ends.
    ends: Vec<RowNumber>,
}

impl CellMap {
    /// `cell_offsets` must have been checked.
    pub fn new(cell_offsets: &[U32]) -> Self {
        let ends: Vec<_> = cell_offsets[1..].iter().map(|end| end.get()).collect();
        let rows = ends.last().map_or(0, |&end| end as usize);
        let shift = (rows / (STEPS_PER_CELL * ends.len()).max(1)).max(1).ilog2();
        let mut steps = Vec::new();
        for (cell, &end) in (0..).zip(&ends) {
            steps.resize((end as usize).div_ceil(1 << shift), cell);
        }
        Self { steps, shift, ends }
    }

    pub fn cells(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn first_of(&self, cell: CellNumber) -> RowNumber {
        cell.checked_sub(1).map_or(0, |earlier| self.ends[earlier as usize])
    }

    /// `row` must be in the file.
    #[inline]
    pub fn cell_of(&self, row: RowNumber) -> CellNumber {
        let mut cell = self.steps[(row >> self.shift) as usize];
        // One step is common, so it is taken without a branch.
        cell += CellNumber::from(self.ends[cell as usize] <= row);
        while self.ends[cell as usize] <= row {
            cell += 1;
        }
        cell
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_finds_its_cell_among_empty_and_uneven_ones() {
        let offsets = [0, 0, 1, 2, 2, 2, 300, 301, 512, 1000, 1000];
        let map = CellMap::new(&offsets.map(U32::new));
        for row in 0..1000 {
            let cell = map.cell_of(row) as usize;
            assert!((offsets[cell]..offsets[cell + 1]).contains(&row), "{row}");
        }
    }
}
