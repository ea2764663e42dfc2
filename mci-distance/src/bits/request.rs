//! What the kernels are given, and what they give back.

use super::byte_tables::ByteTables;

/// A query, ready to be compared with bit codes.
#[derive(Default)]
pub struct BitQuery {
    /// For each four coordinates, the query's total over each subset, scaled and made positive.
    pub(super) tables: Vec<[u8; 16]>,
    /// The query's codes, scaled for the tables.
    pub(super) scaled: Vec<i16>,
    /// What the portable path has instead: for signs in order, and as blocks of members hold them.
    pub(super) row_tables: Vec<ByteTables>,
    pub(super) member_tables: Vec<ByteTables>,
    /// The product of the signs and the query is `slope * total + intercept`.
    pub(super) slope: f32,
    pub(super) intercept: f32,
    pub(super) code_bytes: usize,
    pub(super) noise: f32,
}

impl BitQuery {
    #[inline(always)]
    pub(super) fn product(&self, total: i32) -> f32 {
        self.slope * total as f32 + self.intercept
    }
}

/// Rows to estimate from their row-by-row codes.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) query: &'a BitQuery,
    pub(super) codes: &'a [u8],
    pub(super) cell_distances: &'a [f32],
    pub(super) rows: &'a [u32],
}

/// Rows with their estimated squared distances and spreads.
#[derive(Default)]
pub struct Estimates {
    pub rows: Vec<u32>,
    pub distances: Vec<f32>,
    pub spreads: Vec<f32>,
}

impl Estimates {
    #[inline(always)]
    pub fn push(&mut self, row: u32, distance: f32, spread: f32) {
        self.rows.push(row);
        self.distances.push(distance);
        self.spreads.push(spread);
    }

    /// Keeps the rows whose distance and spread pass.
    pub fn retain(&mut self, passes: impl Fn(f32, f32) -> bool) {
        let Self { rows, distances, spreads } = std::mem::take(self);
        for ((row, distance), spread) in rows.into_iter().zip(distances).zip(spreads) {
            if passes(distance, spread) {
                self.push(row, distance, spread);
            }
        }
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.distances.clear();
        self.spreads.clear();
    }
}

/// A scan of rows of one cell.
#[derive(Clone, Copy)]
pub struct BlockScan<'a> {
    pub blocks: &'a [u8],
    /// The row of the first bit of `wanted`, a multiple of 64.
    pub first: u32,
    pub wanted: &'a [u64],
    /// The first row of the scan after this one, which is fetched meanwhile.
    pub next: u32,
    pub cell_distance: f32,
    /// A row is kept if `estimate - reach * spread <= limit`.
    pub reach: f32,
    pub limit: f32,
}

impl BlockScan<'_> {
    /// A bit for each wanted row of the scan's block number `at`.
    #[inline(always)]
    pub(super) fn wanted_in(&self, at: usize) -> u32 {
        self.wanted.get(at / 2).map_or(0, |word| (word >> (at % 2 * 32)) as u32)
    }

    /// The blocks up to the last that has a wanted row.
    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        (0..2 * self.wanted.len()).rfind(|&at| self.wanted_in(at) != 0).map_or(0, |last| last + 1)
    }
}

/// A block to scan.
#[derive(Clone, Copy)]
pub struct Visit {
    pub block: u32,
    /// The query's squared distance to the block's centre.
    pub distance: f32,
}
