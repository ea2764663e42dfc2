//! The rows of one file that pass a prepared filter.

use mci_distance::{Isa, Rows};

use crate::shard::Shard;

/// The rows are also kept as a list if at most one in this many matches.
const SPARSE: usize = 8;

pub(crate) struct RowSet {
    words: Vec<u64>,
    count: usize,
    /// The rows in order, and where each cell's rows start among them.
    list: Option<(Vec<u32>, Vec<u32>)>,
}

impl RowSet {
    /// The shard's cells must have been checked.
    pub fn new(words: Vec<u64>, shard: &Shard) -> Self {
        let count = words.iter().map(|word| word.count_ones() as usize).sum();
        let list = (count <= shard.file.rows() / SPARSE).then(|| {
            let mut rows = Rows::default();
            for (block, first) in words.chunks(16).zip((0u64..).step_by(16 * 64)) {
                Isa::best().append_set_bits(block, first as u32, &mut rows);
            }
            let offsets = shard.file.views().cell_offsets.iter();
            let starts = offsets.map(|start| rows.partition_point(|&row| row < start.get()) as u32);
            (rows.to_vec(), starts.collect())
        });
        Self { words, count, list }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline]
    pub fn contains(&self, row: u32) -> bool {
        self.words.get(row as usize / 64).is_some_and(|word| word >> (row % 64) & 1 == 1)
    }

    /// `None` if the set is too dense to be listed.
    pub fn rows(&self) -> Option<&[u32]> {
        self.list.as_ref().map(|(rows, _)| &rows[..])
    }

    #[inline]
    pub fn rows_in_cell(&self, cell: usize) -> Option<&[u32]> {
        self.list
            .as_ref()
            .map(|(rows, starts)| &rows[starts[cell] as usize..starts[cell + 1] as usize])
    }
}
