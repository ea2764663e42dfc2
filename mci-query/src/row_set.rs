//! A set of rows of one file: those that pass a prepared filter, or those that are not dead.

use mci_distance::{Isa, Rows};
use mci_format::internal::{CellNumber, RowNumber, U32};

/// The rows are also kept as a list if at most one in this many is in the set.
const SPARSE: usize = 8;
/// The words whose bits are turned into rows at a time.
const LISTED_WORDS: usize = 16;

pub(crate) struct RowSet {
    /// A bit for each row of the file.
    words: Vec<u64>,
    count: usize,
    list: Option<List>,
}

struct List {
    /// Ascending.
    rows: Vec<RowNumber>,
    /// Where each cell's rows start among them, and then their number.
    cell_starts: Vec<u32>,
}

impl RowSet {
    /// `cell_offsets` are the file's, and must have been checked.
    pub fn new(words: Vec<u64>, cell_offsets: &[U32]) -> Self {
        let count = words.iter().map(|word| word.count_ones() as usize).sum();
        let file_rows = cell_offsets.last().map_or(0, |end| end.get() as usize);
        let list = (count <= file_rows / SPARSE).then(|| {
            let mut rows = Rows::default();
            for (at, block) in words.chunks(LISTED_WORDS).enumerate() {
                let first = (at * LISTED_WORDS * 64) as RowNumber;
                Isa::best().append_set_bits(block, first, &mut rows);
            }
            let start_of = |offset: &U32| rows.partition_point(|&row| row < offset.get()) as u32;
            List { cell_starts: cell_offsets.iter().map(start_of).collect(), rows: rows.to_vec() }
        });
        Self { words, count, list }
    }

    /// The rows below `rows` that `admits`, which is asked about each in order.
    pub fn from_fn(
        rows: usize,
        cell_offsets: &[U32],
        mut admits: impl FnMut(RowNumber) -> bool,
    ) -> Self {
        let mut words = vec![0; rows.div_ceil(64)];
        for row in 0..rows {
            words[row / 64] |= u64::from(admits(row as RowNumber)) << (row % 64);
        }
        Self::new(words, cell_offsets)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline]
    pub fn contains(&self, row: RowNumber) -> bool {
        self.words.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
    }

    /// `None` if the set is too dense to be listed.
    pub fn rows(&self) -> Option<&[RowNumber]> {
        self.list.as_ref().map(|list| &list.rows[..])
    }

    /// The same for one cell.
    #[inline]
    pub fn rows_in_cell(&self, cell: CellNumber) -> Option<&[RowNumber]> {
        let List { rows, cell_starts } = self.list.as_ref()?;
        let cell = cell as usize;
        Some(&rows[cell_starts[cell] as usize..cell_starts[cell + 1] as usize])
    }
}
