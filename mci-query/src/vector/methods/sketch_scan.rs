//! The `cells` plan on a file with sketches: rank the matches by their sketches, and offer the best.
//!
//! A sketch is a quarter of a cache line, and a column's postings have copies of them side by side.
//! So ranking every row of a value costs less than estimating the tenth that lies in near cells.
//!
//! The rows are offered in *rounds*, each as large as all before it. They go on beyond the
//! shortlist while they bring hits, as they do among rows that sketches cannot tell apart.

use mci_distance::{Rows, SketchAxes, SketchQuery};
use mci_format::internal::RowNumber;

use super::exact;
use super::scale::SketchReach;
use super::seen::Seen;
use super::task::{Choice, Task};
use crate::access::Access;
use crate::filter::matches::BATCH;
use crate::vector::scorer::Scorer;

mod batch;
mod pool;
mod sweep;

use pool::Pool;
use sweep::Sweep;

/// A sweep keeps the best sketches for this many times the first round, and so many more.
const RESERVE: usize = 4;
const SPARE: usize = 512;
/// If the rounds use them up, the next sweep keeps this many times as many.
const GROWTH: usize = 8;
/// The shortlist is met once this share of it has been offered. A round's size is only expected.
const ENOUGH: f32 = 0.7;
/// Rows that are tested between two looks at the clock, since a closure may be slow.
const ROWS_PER_CLOCK: usize = 256;

#[derive(Default)]
pub(super) struct Buffers {
    query: SketchQuery,
    pool: Pool,
    sweep: sweep::Buffers,
    offered: Seen,
    /// The places of a round, and the rows that come of them.
    places: Rows,
    batch: Rows,
}

struct Rounds<'a, 'b> {
    task: &'a Task<'a>,
    scorer: &'b mut Scorer<'a>,
    buffers: &'b mut Buffers,
    /// The matches that must be offered.
    shortlist: f32,
    /// The places that the next round takes.
    size: usize,
}

pub(super) fn search<'a>(task: &'a Task<'a>, scorer: &mut Scorer<'a>, buffers: &mut Buffers) {
    let Choice { sketch_effort, takes_all_cells, access, .. } = task.choice;
    let reach = SketchReach::new(sketch_effort, task.expected(), task.goal.k, takes_all_cells);
    if access == Access::List && reach.takes_all(task.expected()) {
        return exact::search(task, scorer, &mut buffers.batch);
    }
    let axes = SketchAxes::new(task.segment.file.shape(), scorer.views.sketch_axes);
    buffers.query.set(scorer.isa, &axes, scorer.point());
    buffers.offered.reset(task.segment.file.rows());

    let size = (places_per_match(task) * reach.shortlist / 2.0) as usize;
    let mut rounds = Rounds { task, scorer, buffers, shortlist: reach.shortlist, size };
    let mut is_done =
        rounds.after_sweep(reach.nearest, size.saturating_mul(RESERVE).saturating_add(SPARE));
    while !is_done {
        // The near rows are not those that were expected, so no cell is left out any more. The
        // next round takes the places of the earlier ones again, and as many new ones.
        rounds.size = rounds.size.saturating_mul(2);
        is_done = rounds.after_sweep(1.0, rounds.size.saturating_mul(GROWTH));
    }
}

/// Where the filter is tested afterwards, a round must also hold the rows that will fail.
fn places_per_match(task: &Task<'_>) -> f32 {
    let places = match (task.choice.access, task.matches.lead()) {
        (Access::Postings, Some(lead)) => lead.postings as f32,
        (Access::Afterwards, _) => task.segment.file.rows() as f32,
        (Access::Blocks, _) => task.expected() / task.matches.purity(),
        _ => task.expected(),
    };
    (places / task.expected()).max(1.0)
}

impl Rounds<'_, '_> {
    /// Sweeps the `nearest` share of the places into a pool of this `capacity`, and takes rounds
    /// from it. False if the pool ran out too soon.
    fn after_sweep(&mut self, nearest: f32, capacity: usize) -> bool {
        let Buffers { query, pool, sweep, .. } = self.buffers;
        pool.reset(capacity);
        let took_all_cells = Sweep::new(self.task, self.scorer, query, pool, sweep).run(nearest);
        let is_whole = took_all_cells && pool.is_whole();
        if self.scorer.must_stop() {
            self.size = self.size.min(ROWS_PER_CLOCK);
            self.take_round();
            return true;
        }
        let late_hits = SketchReach::late_hits(self.task.goal.k);
        let late_hits = if self.task.choice.is_thorough { late_hits / 2 } else { late_hits };
        let mut taken = 0;
        // A round that is much too small would bring no hits, and so seem to be the last.
        while self.buffers.pool.left() > if is_whole { 0 } else { self.size / 2 } {
            let entered = self.scorer.entered();
            taken += self.take_round();
            let is_settled = self.buffers.offered.list.len() as f32 >= ENOUGH * self.shortlist
                && self.scorer.threshold().is_finite()
                && self.scorer.entered() - entered < late_hits;
            if is_settled || self.scorer.must_stop() {
                return true;
            }
            self.size = taken;
        }
        is_whole
    }

    /// Takes the best places out of the pool, and offers their matches that are new. Returns how
    /// many places it took.
    fn take_round(&mut self) -> usize {
        let task = self.task;
        let Buffers { pool, offered, places, batch, .. } = self.buffers;
        pool.take_best(self.scorer.isa, self.size, places);
        let lead = task.matches.lead().filter(|_| task.choice.access == Access::Postings);
        if let Some(postings) = lead.map(|lead| lead.column.postings.items) {
            // Only damage puts a row out of range.
            let last = task.segment.file.rows() as RowNumber - 1;
            places.iter_mut().for_each(|place| *place = postings[*place as usize].get().min(last));
        }
        let from = offered.list.len();
        for rows in places.chunks(ROWS_PER_CLOCK) {
            batch.clear();
            batch.extend_from_slice(rows);
            match task.choice.access {
                Access::Postings => task.matches.retain_led(batch, 0),
                Access::Afterwards => task.matches.retain(batch, 0),
                Access::Blocks if task.matches.purity() < 1.0 => task.matches.retain(batch, 0),
                Access::Blocks | Access::List => {}
            }
            offered.list.extend_from_slice(batch);
            if self.scorer.must_stop() {
                break;
            }
        }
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
