//! Gathers places, scores their sketches many at a time, and hands the scores to the pool.

use std::ops::Range;

use mci_distance::{Isa, Rows, SKETCH_PIECE, SKETCHES_PER_LINE, SketchQuery};
use mci_format::internal::Sketch;

use super::pool::Pool;
use crate::open::residence::read_ahead::ReadAhead;

/// Places scored at once. The more there are, the fewer enter the pool only to be dropped later;
/// their scores must still stay in the cache.
const PLACES: usize = 32 << 10;

#[derive(Default)]
pub(super) struct Batch {
    /// Places on their own.
    pub single: Rows,
    /// Where each piece of a run starts.
    pieces: Rows,
    /// Positions in the pieces that lie outside their runs.
    margins: Vec<Range<usize>>,
    /// The places of the runs.
    in_runs: usize,
}

impl Batch {
    pub fn clear(&mut self) {
        self.single.clear();
        self.pieces.clear();
        self.margins.clear();
        self.in_runs = 0;
    }

    pub fn len(&self) -> usize {
        self.single.len() + self.in_runs
    }

    pub fn is_full(&self) -> bool {
        self.single.len() + SKETCH_PIECE * self.pieces.len() >= PLACES
    }

    /// Takes places from the start of `run`, until there are none or it is full. The section has
    /// `sketches` in all.
    pub fn take_from(&mut self, run: &mut Range<usize>, sketches: usize) {
        // Pieces start on cache lines, and none may reach beyond the section.
        let first = run.start - run.start % SKETCHES_PER_LINE;
        let room = PLACES.saturating_sub(SKETCH_PIECE * self.pieces.len()).max(SKETCH_PIECE);
        let count = (run.end - first).div_ceil(SKETCH_PIECE).min(room / SKETCH_PIECE);
        let count = count.min((sketches - first) / SKETCH_PIECE);
        if count == 0 {
            self.single.extend(run.start as u32..run.end as u32);
            run.start = run.end;
            return;
        }
        let position = SKETCH_PIECE * self.pieces.len();
        let end = run.end.min(first + SKETCH_PIECE * count);
        self.pieces.append(count, |slots| {
            let starts = (0..).map(|at| (first + SKETCH_PIECE * at) as u32);
            slots.iter_mut().zip(starts).for_each(|(slot, start)| *slot = start);
            count
        });
        // The margin after the last run ends where the one before this run starts.
        match self.margins.last_mut() {
            Some(last) => last.end = position + run.start - first,
            None => self.margins.push(0..run.start - first),
        }
        self.margins.push(position + end - first..position + SKETCH_PIECE * count);
        self.in_runs += end - run.start;
        run.start = end;
    }

    /// Scores the places, and empties the batch.
    pub fn score(
        &mut self,
        isa: Isa,
        query: &mut SketchQuery,
        sketches: &[Sketch],
        ahead: &mut ReadAhead<'_>,
        pool: &mut Pool,
    ) {
        let Self { single, pieces, margins, .. } = self;
        if !pieces.is_empty() {
            let scores =
                ahead.during(pieces, SKETCH_PIECE, || query.score_pieces(isa, sketches, pieces));
            margins.iter().for_each(|margin| scores[margin.clone()].fill(f32::INFINITY));
            pool.add(isa, scores, |at| pieces[at / SKETCH_PIECE] + (at % SKETCH_PIECE) as u32);
        }
        if !single.is_empty() {
            let scores = ahead.during(single, 1, || query.score(isa, sketches, single));
            pool.add(isa, scores, |at| single[at]);
        }
        self.clear();
    }
}
