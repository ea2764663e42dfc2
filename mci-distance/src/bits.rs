//! Distance estimates from one bit a coordinate: the signs of a row's offset from its centroid.
//!
//! The estimator and its error are those of "RaBitQ: Quantizing High-Dimensional Vectors with a
//! Theoretical Error Bound for Approximate Nearest Neighbor Search". The centroid's part of the
//! product is stored with the row, so one table for the query serves every cell.

use mci_format::internal::{PointShape, Sketch};

use crate::isa::{Isa, dispatch};
use crate::points::trailer;

mod blocks;
mod byte_scan;
mod byte_tables;
mod code;
mod lookup;
mod member_scan;
mod members;
mod request;
mod scan;
mod sketch_scan;
mod tables;
#[cfg(test)]
mod tests;

pub use blocks::pack_bit_blocks;
use byte_scan::{estimate_by_bytes, make_byte_tables};
use lookup::{MAX_BATCH, estimate_by_lookup};
pub use members::{MemberBlocks, pack_member_block};
use request::Job;
pub use request::{BitQuery, BlockScan, Estimates, Visit};
pub use sketch_scan::{SKETCHES_PER_LINE, line_and_sketch, position_of};
use sketch_scan::{SketchJob, score_by_bytes, score_by_lookup};
use tables::make_tables;

impl BitQuery {
    pub fn set(&mut self, isa: Isa, shape: PointShape, point: &[u8]) {
        self.code_bytes = shape.bit_code_bytes();
        isa.prepare_bits(self, &point[..shape.width], trailer(shape, point).step.get());
    }

    /// The tables' rounding, as a squared distance to add to the one that scales a spread.
    pub fn noise(&self) -> f32 {
        self.noise
    }

    /// Replaces the outputs with each row's estimated squared distance and its spread. For a
    /// row within distance `d`, the estimate's standard error is at most `spread * d`.
    pub fn estimate(
        &self,
        isa: Isa,
        codes: &[u8],
        cell_distances: &[f32],
        rows: &[u32],
        [estimates, spreads]: [&mut Vec<f32>; 2],
    ) {
        let padded = rows.len().next_multiple_of(MAX_BATCH);
        estimates.resize(padded, 0.0);
        spreads.resize(padded, 0.0);
        isa.estimate(Job { query: self, codes, cell_distances, rows }, estimates, spreads);
        estimates.truncate(rows.len());
        spreads.truncate(rows.len());
    }

    /// Scores the `piece` sketches from each of `starts` on. The result has whole batches.
    pub(crate) fn score<'a>(
        &self,
        isa: Isa,
        sketches: &[Sketch],
        starts: &[u32],
        piece: usize,
        scores: &'a mut Vec<f32>,
    ) -> &'a mut [f32] {
        let count = (piece * starts.len()).next_multiple_of(MAX_BATCH);
        // It never shrinks, so that it is not filled with zeros again for the next batch.
        scores.resize(scores.len().max(count), 0.0);
        isa.score(SketchJob { query: self, sketches, starts, piece }, &mut scores[..count]);
        &mut scores[..count]
    }
}

dispatch!(fn prepare_bits(query: &mut BitQuery, codes: &[u8], step: f32) = make_tables or make_byte_tables);
dispatch! {
    fn estimate(job: Job<'_>, estimates: &mut [f32], spreads: &mut [f32])
        = estimate_by_lookup or estimate_by_bytes
}
dispatch!(fn score(job: SketchJob<'_>, scores: &mut [f32]) = score_by_lookup or score_by_bytes);
