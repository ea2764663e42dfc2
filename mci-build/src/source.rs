//! The vectors that go into a file: those of the file that an update starts from, then new ones.

use std::collections::HashMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use mci_format::internal::RowNumber;
use mci_format::{ElementType, IndexFile, Metric, Store};
use mci_query::internal::{Storage, first_file};
use mci_query::{Index, ReadingAhead, RoaringBitmap};

use crate::edits::Edits;

/// Stands for no row, in lists and in maps.
pub(crate) const NONE: RowNumber = RowNumber::MAX;

/// A vector's place among all that go into a file: the rows of the base file under their own
/// numbers, then the new ones in the order given. It is not its row in the new file, which is known
/// only once it has a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Input(pub u32);

impl Input {
    /// The inputs at these places.
    pub fn each(places: Range<usize>) -> impl Iterator<Item = Self> + Clone {
        places.map(|place| Self(place as u32))
    }

    #[inline]
    pub fn place(self) -> usize {
        self.0 as usize
    }
}

/// The file that an update starts from, and what the update does to its rows.
pub(crate) struct BaseFile {
    pub index: Index,
    _reading_ahead: ReadingAhead,
    /// Rows that were deleted or replaced.
    pub removed: FixedBitSet,
    /// For each column, the rows whose value was set.
    pub set: HashMap<usize, FixedBitSet>,
}

impl BaseFile {
    /// `edits` know it as file 0.
    pub fn new(index: Index, edits: &Edits) -> Self {
        let as_bits = |rows: Option<&RoaringBitmap>| {
            let mut bits = FixedBitSet::with_capacity(first_file(&index).rows());
            bits.extend(rows.into_iter().flatten().map(|row| row as usize));
            bits
        };
        let set = edits.set.values().flatten();
        Self {
            removed: as_bits(edits.doomed.get(&0)),
            set: set.map(|(&position, rows)| (position, as_bits(Some(rows)))).collect(),
            _reading_ahead: index.read_ahead(),
            index,
        }
    }

    pub fn file(&self) -> &IndexFile<Storage> {
        first_file(&self.index)
    }
}

pub(crate) struct Source<'a> {
    pub dim: usize,
    pub element: ElementType,
    pub store: Store,
    pub metric: Metric,
    pub base: Option<&'a BaseFile>,
    pub spooled: &'a [u8],
    /// The greatest length of a spooled vector. Kept for `dot`.
    pub max_norm: f64,
    /// Whether a spooled vector is zero. Kept for `cosine`.
    pub has_zero: bool,
}

impl Source<'_> {
    pub fn old_file(&self) -> Option<&IndexFile<Storage>> {
        self.base.map(BaseFile::file)
    }

    pub fn vector_bytes(&self) -> usize {
        self.element.vector_bytes(self.dim)
    }

    pub fn old_rows(&self) -> usize {
        self.old_file().map_or(0, IndexFile::rows)
    }

    pub fn new_rows(&self) -> usize {
        self.spooled.len() / self.vector_bytes()
    }

    pub fn removed_rows(&self) -> usize {
        self.base.map_or(0, |base| base.removed.count_ones(..))
    }

    /// The number of inputs, removed ones included.
    pub fn inputs(&self) -> usize {
        self.old_rows() + self.new_rows()
    }

    /// The number of rows in the new file.
    pub fn rows(&self) -> usize {
        self.inputs() - self.removed_rows()
    }

    #[inline]
    pub fn is_kept(&self, input: Input) -> bool {
        !self.base.is_some_and(|base| base.removed.contains(input.place()))
    }

    pub fn vector(&self, input: Input) -> &[u8] {
        match (self.old_file(), input.place().checked_sub(self.old_rows())) {
            (Some(file), None) => file.vector(input.0),
            (_, new) => {
                &self.spooled[new.unwrap_or(0) * self.vector_bytes()..][..self.vector_bytes()]
            }
        }
    }

    /// `count` kept inputs at random, or all if they are fewer. They are ascending.
    pub fn sample(&self, count: usize, seed: u64) -> Vec<Input> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sample = Vec::new();
        let mut left = self.rows();
        for input in Input::each(0..self.inputs()).filter(|&input| self.is_kept(input)) {
            // Each is taken with the chance that fills the sample from those that are left.
            if random.usize(..left) < count - sample.len() {
                sample.push(input);
            }
            left -= 1;
        }
        sample
    }
}
