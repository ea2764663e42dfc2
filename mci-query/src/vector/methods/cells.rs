//! The `cells` plan: scan the matching rows of the nearest cells.
//!
//! Sorting every cell by distance would cost more than most searches do. So cells are picked a
//! *ring* at a time: the nearest few of those that are still waiting.

use std::ops::Range;

use mci_distance::Rows;
use mci_format::internal::{CellNumber, RowNumber};

use super::scale::{CellReach, LEAST_WIDTH};
use super::task::Task;
use crate::filter::matches::{Precision, Sieve};
use crate::vector::scorer::Scorer;

/// Matching rows gathered before they are scored. Fewer stop sooner; more hide memory's delay.
const BATCH: usize = 256;
/// The first ring is sized to hold this many matches for each hit,
const FIRST_RING: f32 = 10.0;
/// but it has at least this many cells, and at most an eighth of them all.
const LEAST_RING: usize = 4;
/// Each ring may be this many times the one before. Less wastes fewer cells and selects more often.
const RING_GROWTH: usize = 3;
/// A ring of more cells than this is visited in file order, which is faster than sorting it.
const SORTED_RING: usize = 48;
/// A cell is scanned in blocks if at least one row in this many matches,
const DENSE: usize = 4;
/// and at least this many do.
const LEAST_SCANNED: usize = 16;
/// Cells between two looks at the clock, since a slow closure may admit none of their rows.
const CELLS_PER_CLOCK: usize = 8;
/// If a rough test of a block is right about this share of the rows that it passes, they all count
/// as matches, and only the nearest are tested exactly.
const NEARLY_PURE: f32 = 0.95;
/// Where the rows around a query are filtered out, a few matches lie among them all the same. Up to
/// this share of a usual cell's matches say nothing of how far off the others are.
const STRAGGLERS: f32 = 0.25;
/// How many cells ahead the sieve's bytes are asked for.
const SIEVE_AHEAD: usize = 3;

#[derive(Default)]
pub(super) struct Buffers {
    pub batch: Rows,
    /// Each cell's squared distance; infinite once the cell has been put in a ring.
    waiting: Vec<f32>,
    ring: Rows,
    spare: Vec<f32>,
}

/// Visits cells from the nearest outwards, one ring of them at a time.
struct Rings<'a, 'b> {
    task: &'a Task<'a>,
    buffers: &'b mut Buffers,
    sieve: Option<Sieve<'a>>,
    /// Of the masks of a cell's rows.
    precision: Precision,
    /// The matching rows of the cells visited.
    offered: usize,
    /// The fraction of a row that the sieve is expected to have added to them.
    sieved: f32,
    /// All the rows of those cells.
    passed: usize,
    /// How much of the ring has been visited.
    visited: usize,
    ring_size: usize,
    /// How many matches tell which cell counts as the nearest,
    first_matches: usize,
    /// and the squared distance within which the cells hold so many.
    nearest: f32,
}

impl<'a, 'b> Rings<'a, 'b> {
    fn new(task: &'a Task<'a>, scorer: &mut Scorer<'a>, buffers: &'b mut Buffers) -> Self {
        buffers.waiting.clear();
        buffers.waiting.extend_from_slice(scorer.cell_distances());
        buffers.ring.clear();
        let cells = buffers.waiting.len();
        let per_cell = task.expected() / cells as f32;
        let width = task.goal.k.max(LEAST_WIDTH);
        let wanted = FIRST_RING * width as f32 / per_cell;
        let stragglers = if task.choice.judge.is_some() { STRAGGLERS * per_cell } else { 0.0 };
        let ring_size = (wanted as usize).min(cells / 8).max(LEAST_RING);
        let sieve = task.matches.sieve();
        let is_nearly_pure = (NEARLY_PURE..1.0).contains(&task.matches.purity());
        if is_nearly_pure {
            scorer.screen_with(task.matches);
        }
        Self {
            task,
            buffers,
            sieve,
            precision: if is_nearly_pure { Precision::Likely } else { Precision::Exact },
            offered: 0,
            sieved: 0.0,
            passed: 0,
            visited: 0,
            ring_size,
            first_matches: width.max(stragglers as usize),
            nearest: 0.0,
        }
    }

    /// Offers the matches of the cells that are worth the effort.
    fn scan(&mut self, scorer: &mut Scorer<'a>) {
        let visited = scorer.work.cells;
        self.widen(scorer, self.task.choice.effort as f32);
        // Where matches are scarce around the query, they lie far off in several directions at
        // much the same distance, and the nearest cell says less about the nearest rows.
        if (self.offered as f32) < self.task.choice.share * self.passed as f32 / 2.0 {
            self.widen(scorer, self.task.choice.far_effort);
        }
        if let Some(usual) = self.task.choice.judge.map(|judge| judge.usual_cells) {
            let hardness = CellReach::hardness(scorer.work.cells - visited, usual);
            self.widen(scorer, hardness * self.task.choice.effort as f32);
        }
    }

    /// Visits cells until the next lies too far beyond the nearest to be worth `effort`.
    fn widen(&mut self, scorer: &mut Scorer<'a>, effort: f32) {
        let reach = CellReach::new(effort, self.task.expected());
        loop {
            let gap = reach.gap(scorer.threshold(), self.nearest, self.offered);
            if !self.advance(scorer, gap) {
                return;
            }
        }
    }

    /// Offers the matches of the next few cells that lie at most `gap` beyond the nearest. False if
    /// there is no such cell, or a limit has been reached.
    fn advance(&mut self, scorer: &mut Scorer<'a>, gap: f32) -> bool {
        let limit = (self.nearest + gap).min(f32::MAX);
        if self.visited == self.buffers.ring.len() && !self.next_ring(scorer, limit) {
            return false;
        }
        let enough = self.offered + BATCH;
        let mut last = self.buffers.ring.len();
        if self.task.is_timed() {
            last = last.min(self.visited + CELLS_PER_CLOCK);
        }
        self.buffers.batch.clear();
        while self.visited < last && self.offered < enough {
            let cell = self.buffers.ring[self.visited];
            self.visited += 1;
            let distance = scorer.cell_distances()[cell as usize];
            if distance > limit {
                // A later, wider limit may want it.
                self.buffers.waiting[cell as usize] = distance;
                continue;
            }
            let span = scorer.rows_of(cell);
            let before = self.offered;
            self.take_matches(scorer, cell, span.clone());
            if before < self.first_matches && self.offered > before {
                self.nearest = self.nearest.max(distance);
            }
            self.passed += span.len();
            scorer.work.cells += 1;
        }
        scorer.offer(&self.buffers.batch)
    }

    /// Scans a cell in which many rows match, and otherwise adds its matches to the batch.
    #[inline]
    fn take_matches(&mut self, scorer: &mut Scorer<'a>, cell: CellNumber, span: Range<RowNumber>) {
        let matches = self.task.matches;
        let density = if scorer.scans_blocks() { DENSE } else { 0 };
        let is_dense =
            |count: usize, rows: usize| count >= LEAST_SCANNED && count * density >= rows;
        if let Some(rows) = matches.listed_in(cell).filter(|rows| !is_dense(rows.len(), span.len()))
        {
            self.buffers.batch.extend_from_slice(rows);
            self.offered += rows.len();
            return;
        }
        if self.take_sieved(scorer, span.clone(), is_dense) {
            return;
        }
        let Buffers { batch, ring, .. } = &mut *self.buffers;
        let isa = scorer.isa;
        let next = ring.get(self.visited).map_or(span.end, |&next| scorer.rows_of(next).start);
        matches.prefetch(next);
        matches.each_block(isa, span.clone(), self.precision, |first, words| {
            let count = words.iter().map(|word| word.count_ones() as usize).sum();
            if is_dense(count, span.len().min(64 * words.len())) {
                scorer.scan(cell, first, words, next);
            } else if count > 0 {
                isa.append_set_bits(words, first, batch);
            }
            self.offered += count;
        });
    }

    /// Adds the rows of a cell that pass the sieve to the batch. False if there is no sieve to use,
    /// or so many pass that a scan is better.
    #[inline]
    fn take_sieved(
        &mut self,
        scorer: &mut Scorer<'a>,
        span: Range<RowNumber>,
        is_dense: impl Fn(usize, usize) -> bool,
    ) -> bool {
        // The first matches tell which cell is the nearest, so they are counted exactly.
        let knows_nearest = self.offered >= self.first_matches;
        let Some(sieve) = self.sieve.as_ref().filter(|_| knows_nearest) else { return false };
        let Buffers { batch, ring, .. } = &mut *self.buffers;
        if let Some(&later) = ring.get(self.visited + SIEVE_AHEAD - 1) {
            sieve.prefetch(scorer.rows_of(later));
        }
        let before = batch.len();
        sieve.append(scorer.isa, span.clone(), batch);
        let count = batch.len() - before;
        if is_dense(count, span.len()) {
            batch.truncate(before);
            return false;
        }
        scorer.prefetch(&batch[before..]);
        if sieve.purity < 1.0 {
            scorer.screen_with(self.task.matches);
        }
        self.sieved += sieve.purity * count as f32;
        self.offered += self.sieved as usize;
        self.sieved -= (self.sieved as usize) as f32;
        true
    }

    /// Makes a ring of the nearest waiting cells within `limit`. False if there is none.
    fn next_ring(&mut self, scorer: &Scorer<'_>, limit: f32) -> bool {
        let Buffers { waiting, ring, spare, .. } = &mut *self.buffers;
        let isa = scorer.isa;
        // Until a limit is known, a ring is the next few cells. After that it is all within it.
        let known = limit < f32::MAX;
        if known {
            isa.select(waiting, scorer.cell_distances(), 0.0, limit, ring);
        }
        if !known || ring.len() > 2 * self.ring_size {
            let edge = isa.limit_for_rank(waiting, self.ring_size, spare).min(limit);
            isa.select(waiting, scorer.cell_distances(), 0.0, edge, ring);
        }
        if ring.len() <= SORTED_RING {
            ring.sort_unstable_by_key(|&cell| waiting[cell as usize].to_bits());
        }
        ring.iter().for_each(|&cell| waiting[cell as usize] = f32::INFINITY);
        self.ring_size = (RING_GROWTH * self.ring_size).min(waiting.len());
        self.visited = 0;
        !ring.is_empty()
    }
}

pub(super) fn search<'a>(task: &'a Task<'a>, scorer: &mut Scorer<'a>, buffers: &mut Buffers) {
    Rings::new(task, scorer, buffers).scan(scorer);
}
