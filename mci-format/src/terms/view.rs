//! A view of a column's terms.

use zerocopy::little_endian::F32;

use crate::analyser::Analyser;
use crate::column::{Codes, Column};
use crate::numbers::Code;

/// How soon more occurrences of a term stop counting,
pub const BM25_K1: f32 = 1.2;
/// and how much a long text is held against them. The stored dampings depend on both.
pub const BM25_B: f32 = 0.75;
/// The postings that share one stored damping.
pub const TERM_BLOCK: usize = 64;

#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub analyser: Analyser,
    /// The sum of `lengths`.
    pub words: u64,
    /// The terms as the tags of a column that has keys and postings, but no codes.
    pub tags: Column<'a>,
    /// For each posting, how often its row has its term.
    pub counts: Codes<'a>,
    /// The words of each row.
    pub lengths: Codes<'a>,
    /// The least damping among the postings of each term,
    pub term_dampings: &'a [F32],
    /// and among each [`TERM_BLOCK`] postings, whatever their terms.
    pub block_dampings: &'a [F32],
}

impl Terms<'_> {
    pub fn code_of(&self, term: &str) -> Option<Code> {
        self.tags.codes_of_key(term.as_bytes()).next()
    }
}

/// What a posting's count and its row's length make of a term's weight.
#[derive(Clone, Copy)]
pub struct Saturation {
    /// Of a row without words,
    least: f32,
    /// and for each word.
    slope: f32,
}

impl Saturation {
    /// Among `rows` rows of so many `words` in all.
    pub fn new(words: u64, rows: u64) -> Self {
        let inverse_mean = (rows as f64 / words.max(1) as f64) as f32;
        Self { least: BM25_K1 * (1.0 - BM25_B), slope: BM25_K1 * BM25_B * inverse_mean }
    }

    /// A posting's score is its term's weight over one more than this.
    #[inline]
    pub fn damping(self, count: u32, length: u32) -> f32 {
        self.half_count(length as f32) / count as f32
    }

    /// The count at which a row of this `length` gets half a term's weight.
    #[inline]
    pub fn half_count(self, length: f32) -> f32 {
        self.least + self.slope * length
    }

    /// No damping is less than this many times what it is under `other`.
    pub fn at_least(self, other: Self) -> f32 {
        (self.slope / other.slope).min(1.0)
    }
}
