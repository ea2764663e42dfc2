//! The vectors that go into a file: those of an old file, then those spooled.

use mci_format::{ElementType, IndexFile, Metric};
use mci_query::internal::Storage;

use crate::intake::Old;

/// Stands for no row, in lists and in maps.
pub(crate) const NONE: u32 = u32::MAX;

pub(crate) struct Source<'a> {
    pub dim: usize,
    pub element: ElementType,
    pub metric: Metric,
    pub old: Option<&'a Old>,
    pub spooled: &'a [u8],
    /// The greatest length of a spooled vector. Kept for `dot`.
    pub max_norm: f64,
    /// Whether a spooled vector is zero. Kept for `cosine`.
    pub has_zero: bool,
}

impl Source<'_> {
    pub fn old_file(&self) -> Option<&IndexFile<Storage>> {
        self.old.map(|old| old.index.file())
    }

    pub fn vector_bytes(&self) -> usize {
        self.dim * self.element.size()
    }

    pub fn old_rows(&self) -> usize {
        self.old_file().map_or(0, IndexFile::rows)
    }

    pub fn new_rows(&self) -> usize {
        self.spooled.len() / self.vector_bytes()
    }

    pub fn removed_rows(&self) -> usize {
        self.old.map_or(0, |old| old.removed.count())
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
    pub fn is_kept(&self, input: u32) -> bool {
        !self.old.is_some_and(|old| old.removed.contains(input))
    }

    pub fn vector(&self, input: u32) -> &[u8] {
        match (self.old_file(), (input as usize).checked_sub(self.old_rows())) {
            (Some(file), None) => file.vector(input),
            (_, new) => {
                &self.spooled[new.unwrap_or(0) * self.vector_bytes()..][..self.vector_bytes()]
            }
        }
    }

    /// `count` kept inputs at random, or all if they are fewer. They are ascending.
    pub fn sample(&self, count: usize, seed: u64) -> Vec<u32> {
        let (mut random, mut left, mut sample) =
            (fastrand::Rng::with_seed(seed), self.rows(), Vec::new());
        for input in (0..self.inputs() as u32).filter(|&input| self.is_kept(input)) {
            if random.usize(..left) < count - sample.len() {
                sample.push(input);
            }
            left -= 1;
        }
        sample
    }
}
