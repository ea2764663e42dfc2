//! One sweep, and the *rounds* in which its best rows are offered.
//!
//! Each round is as large as all before it. They go on beyond the shortlist while they bring hits,
//! as they do among rows that sketches cannot tell apart.

use mci_distance::{Rows, SketchQuery};

use super::pool::Pool;
use super::source::Source;
use super::sweep::{self, Sweep};
use crate::access::Access;
use crate::filter::matches::BATCH;
use crate::vector::methods::scale::SketchReach;
use crate::vector::methods::seen::Seen;
use crate::vector::methods::task::Task;
use crate::vector::scorer::Scorer;

/// A sweep keeps the best sketches for this many times the first round, and so many more.
const RESERVE: usize = 4;
const SPARE: usize = 512;
/// The shortlist is met once this share of it has been offered. A round's size is only expected.
const ENOUGH: f32 = 0.7;
/// Rows that are tested between two looks at the clock, since a closure may be slow.
const ROWS_PER_CLOCK: usize = 256;

#[derive(Default)]
pub(super) struct Buffers {
    pub query: SketchQuery,
    /// By any sweep of this search, or in any other way.
    pub offered: Seen,
    pool: Pool,
    sweep: sweep::Buffers,
    /// The places of a round, and the rows that come of them.
    places: Rows,
    pub batch: Rows,
}

pub(super) struct Rounds<'a, 'b> {
    task: &'a Task<'a>,
    source: Source<'a>,
    scorer: &'b mut Scorer<'a>,
    buffers: &'b mut Buffers,
    /// The matches that the rounds have had, whether or not they were new.
    listed: usize,
}

impl<'a, 'b> Rounds<'a, 'b> {
    pub fn new(
        task: &'a Task<'a>,
        access: Access,
        scorer: &'b mut Scorer<'a>,
        buffers: &'b mut Buffers,
    ) -> Self {
        Self { task, source: Source::new(task, access), scorer, buffers, listed: 0 }
    }

    /// Sweeps into the pool, and takes rounds from it. False if it ran out too soon.
    pub fn run(&mut self, reach: SketchReach) -> bool {
        let Self { task, source, .. } = *self;
        // The first two rounds make up the shortlist. Where the filter is tested afterwards, they
        // must also hold the rows that will fail.
        let places_per_match = (source.places(task) / task.expected()).max(1.0);
        let mut size = (places_per_match * reach.shortlist / 2.0).ceil() as usize;
        let Buffers { query, pool, sweep, .. } = self.buffers;
        pool.reset(size.saturating_mul(RESERVE).saturating_add(SPARE));
        let took_all_cells =
            Sweep::new(task, source, self.scorer, query, pool, sweep).run(reach.nearest);
        let is_whole = pool.is_whole();
        if self.scorer.must_stop() {
            self.take(size.min(ROWS_PER_CLOCK));
            return true;
        }
        let late_hits = task.choice.lateness(task.goal.k).late;
        let mut taken = 0;
        // A round that is much too small would bring no hits, and so seem to be the last.
        while self.buffers.pool.left() > if is_whole { 0 } else { size / 2 } {
            let entered = self.scorer.entered();
            taken += self.take(size);
            let is_settled =
                self.has_shortlist(reach) && self.scorer.entered() - entered < late_hits;
            if is_settled || self.scorer.must_stop() {
                return true;
            }
            size = taken;
        }
        is_whole && (took_all_cells || self.has_shortlist(reach))
    }

    fn has_shortlist(&self, reach: SketchReach) -> bool {
        self.listed as f32 >= ENOUGH * reach.shortlist && self.scorer.threshold().is_finite()
    }

    /// Takes about the `size` best places out of the pool, and offers their matches that are new.
    /// Returns how many places it took.
    fn take(&mut self, size: usize) -> usize {
        let Buffers { pool, offered, places, batch, .. } = self.buffers;
        pool.take_best(self.scorer.isa, size, places);
        self.source.to_rows(self.task, places);
        let from = offered.list.len();
        for rows in places.chunks(ROWS_PER_CLOCK) {
            batch.clear();
            batch.extend_from_slice(rows);
            self.source.retain(self.task, batch);
            offered.list.extend_from_slice(batch);
            if self.scorer.must_stop() {
                break;
            }
        }
        self.listed += offered.list.len() - from;
        offered.admit(from);
        for (at, rows) in offered.list[from..].chunks(BATCH).enumerate() {
            // Even past a limit the first are offered, or the sweep would have been for nothing.
            if at == 0 || !self.scorer.must_stop() {
                self.scorer.offer_anyway(rows);
            }
        }
        places.len()
    }
}
