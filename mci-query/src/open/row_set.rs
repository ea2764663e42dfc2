//! A set of rows of one file: those that pass a prepared filter, or those that are not dead.

use fixedbitset::FixedBitSet;
use mci_distance::{Isa, Rows};
use mci_format::internal::{CellNumber, RowNumber, U32};
use zerocopy::{FromBytes, IntoBytes};

use crate::open::cell_map::CellMap;

/// The rows are also kept as a list if at most one in this many is in the set.
const SPARSE: usize = 8;
/// The words whose bits are turned into rows at a time.
const LISTED_WORDS: usize = 16;

pub(crate) struct RowSet {
    /// A bit for each row of the file.
    bits: FixedBitSet,
    count: usize,
    list: Option<CellLists>,
}

/// Rows, grouped by their cells.
pub(crate) struct CellLists {
    rows: Vec<RowNumber>,
    /// Where each cell's rows start among them, and then their number.
    starts: Vec<u32>,
}

impl CellLists {
    /// By a counting sort of `rows`, which may come in any order.
    pub fn group(rows: &[RowNumber], map: &CellMap) -> Self {
        let cells: Vec<_> = rows.iter().map(|&row| map.cell_of(row)).collect();
        let mut starts = vec![0; map.cells() + 1];
        cells.iter().for_each(|&cell| starts[cell as usize] += 1);
        // Each start is first set to the cell's end, and counts down as the cell is filled.
        let mut end = 0;
        for start in &mut starts {
            end += *start;
            *start = end;
        }
        let mut grouped = vec![0; rows.len()];
        for (&row, &cell) in rows.iter().zip(&cells).rev() {
            starts[cell as usize] -= 1;
            grouped[starts[cell as usize] as usize] = row;
        }
        Self { rows: grouped, starts }
    }

    pub fn all(&self) -> &[RowNumber] {
        &self.rows
    }

    #[inline]
    pub fn of(&self, cell: CellNumber) -> &[RowNumber] {
        let cell = cell as usize;
        &self.rows[self.starts[cell] as usize..self.starts[cell + 1] as usize]
    }
}

impl RowSet {
    /// `cell_offsets` are the file's, and must have been checked.
    pub fn new(bits: FixedBitSet, cell_offsets: &[U32]) -> Self {
        let count = bits.count_ones(..);
        let list = (count <= file_rows(cell_offsets) / SPARSE).then(|| {
            let mut rows = Rows::default();
            for (at, block) in words(&bits).chunks(LISTED_WORDS).enumerate() {
                let first = (at * LISTED_WORDS * 64) as RowNumber;
                Isa::best().append_set_bits(block, first, &mut rows);
            }
            let start_of = |offset: &U32| rows.partition_point(|&row| row < offset.get()) as u32;
            CellLists { starts: cell_offsets.iter().map(start_of).collect(), rows: rows.to_vec() }
        });
        Self { bits, count, list }
    }

    /// The rows that `admits`, which is asked about each in order.
    pub fn from_fn(cell_offsets: &[U32], mut admits: impl FnMut(RowNumber) -> bool) -> Self {
        let rows = file_rows(cell_offsets);
        let mut bits = no_rows(rows);
        bits.extend((0..rows).filter(|&row| admits(row as RowNumber)));
        Self::new(bits, cell_offsets)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        words(&self.bits)
    }

    #[inline]
    pub fn contains(&self, row: RowNumber) -> bool {
        self.bits.contains(row as usize)
    }

    /// Its rows in ascending order. `None` if it is too dense to be listed.
    #[inline]
    pub fn lists(&self) -> Option<&CellLists> {
        self.list.as_ref()
    }
}

fn file_rows(cell_offsets: &[U32]) -> usize {
    cell_offsets.last().map_or(0, |end| end.get() as usize)
}

/// An empty set with room for so many rows, in whole words.
pub(crate) fn no_rows(rows: usize) -> FixedBitSet {
    FixedBitSet::with_capacity(rows.next_multiple_of(64))
}

/// The bits of a set from [`no_rows`] as the kernels take them, 64 rows to a word.
#[inline]
fn words(bits: &FixedBitSet) -> &[u64] {
    <[u64]>::ref_from_bytes(bits.as_slice().as_bytes()).expect("it has whole, aligned words")
}

pub(crate) fn words_mut(bits: &mut FixedBitSet) -> &mut [u64] {
    <[u64]>::mut_from_bytes(bits.as_mut_slice().as_mut_bytes())
        .expect("it has whole, aligned words")
}
