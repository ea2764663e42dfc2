//! The `cells` plan: scan the matching rows of the nearest cells.

use std::ops::Range;

use mci_distance::Rows;

use super::scorer::{LEAST_WIDTH, Scorer};
use super::{Task, exact};
use crate::filter::{Node, Sieve};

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
pub(super) struct Rings<'a> {
    task: &'a Task<'a>,
    buffers: &'a mut Buffers,
    sieve: Option<Sieve<'a>>,
    /// The matching rows of the cells visited.
    offered: usize,
    /// The fraction of a row that the sieve is expected to have added to them.
    sieved: f32,
    /// All the rows of those cells.
    passed: usize,
    /// How much of the ring has been visited.
    visited: usize,
    ring_size: usize,
    /// The squared distance within which the cells hold enough matches for a result.
    nearest: f32,
}

impl<'a> Rings<'a> {
    pub fn new(task: &'a Task<'a>, scorer: &Scorer<'_>, buffers: &'a mut Buffers) -> Self {
        buffers.waiting.clear();
        buffers.waiting.extend_from_slice(scorer.cell_distances());
        buffers.ring.clear();
        let cells = buffers.waiting.len();
        let per_cell = task.choice.share * task.shard.file.rows() as f32 / cells as f32;
        let wanted = FIRST_RING * task.k.max(LEAST_WIDTH) as f32 / per_cell;
        let ring_size = (wanted as usize).min(cells / 8).max(LEAST_RING);
        let sieve = Sieve::of(task.matches);
        Self {
            task,
            buffers,
            sieve,
            offered: 0,
            sieved: 0.0,
            passed: 0,
            visited: 0,
            ring_size,
            nearest: 0.0,
        }
    }

    /// Offers the matches of the cells that are worth `effort`, and tells `visit` their rows.
    pub fn scan(
        &mut self,
        scorer: &mut Scorer<'_>,
        effort: f32,
        mut visit: impl FnMut(Range<u32>),
    ) {
        self.widen(scorer, effort, &mut visit);
        // Where matches are scarce around the query, they lie far off in several directions at
        // much the same distance, and the nearest cell says less about the nearest rows.
        if (self.offered as f32) < self.task.choice.share * self.passed as f32 / 2.0 {
            self.widen(scorer, self.task.choice.far_effort, &mut visit);
        }
    }

    /// Visits cells until the next lies too far beyond the nearest to be worth `effort`.
    ///
    /// The gap allowed is a share of the squared distance of the worst hit so far, so an easy
    /// query stops early and a filter with far matches looks further. The share shrinks as rows
    /// are seen, which keeps the few hardest queries from taking most of the time.
    ///
    /// The numbers are fitted so that one effort reaches about the same recall under any filter.
    /// They give the efforts in a file's tuning their meaning, so a change retunes every old file.
    fn widen(&mut self, scorer: &mut Scorer<'_>, effort: f32, mut visit: impl FnMut(Range<u32>)) {
        let matches = self.task.choice.share * self.task.shard.file.rows() as f32;
        let reach = 0.055 * effort.powf(0.6) * matches.max(1.0).powf(0.3);
        loop {
            // Hits much nearer than the centroid can still lie across a boundary, and the gap
            // to a cell whose boundary is that near shrinks only as their distance, not its square.
            let scale = scorer.threshold().sqrt() * scorer.threshold().max(self.nearest).sqrt();
            let gap = reach * scale / (self.offered.max(1) as f32).powf(0.4);
            let gap = if (self.offered as f32) < 4.0 * effort { f32::INFINITY } else { gap };
            if !self.advance(scorer, gap, &mut visit) {
                return;
            }
        }
    }

    /// Offers the matches of the next few cells that lie at most `gap` beyond the nearest, and
    /// tells `visit` their rows. False if there is no such cell, or a limit has been reached.
    fn advance(
        &mut self,
        scorer: &mut Scorer<'_>,
        gap: f32,
        mut visit: impl FnMut(Range<u32>),
    ) -> bool {
        let limit = (self.nearest + gap).min(f32::MAX);
        if self.visited == self.buffers.ring.len() && !self.next_ring(scorer, limit) {
            return false;
        }
        let enough = self.offered + BATCH;
        let mut last = self.buffers.ring.len();
        if self.task.limits.deadline.is_some() {
            last = last.min(self.visited + CELLS_PER_CLOCK);
        }
        self.buffers.batch.clear();
        while self.visited < last && self.offered < enough {
            let cell = self.buffers.ring[self.visited] as usize;
            self.visited += 1;
            let distance = scorer.cell_distances()[cell];
            if distance > limit {
                self.buffers.waiting[cell] = distance;
                continue;
            }
            let (span, before) = (scorer.rows_of(cell), self.offered);
            self.take_matches(scorer, cell, span.clone());
            if before < self.task.k.max(LEAST_WIDTH) && self.offered > before {
                self.nearest = self.nearest.max(distance);
            }
            self.passed += span.len();
            scorer.work.cells += 1;
            visit(span);
        }
        scorer.offer(&self.buffers.batch)
    }

    /// Scans a cell in which many rows match, and otherwise adds its matches to the batch.
    #[inline]
    fn take_matches(&mut self, scorer: &mut Scorer<'_>, cell: usize, span: Range<u32>) {
        let Buffers { batch, ring, .. } = &mut *self.buffers;
        let (matches, isa) = (self.task.matches, scorer.isa);
        let density = if scorer.scans_blocks() { DENSE } else { 0 };
        let is_dense =
            |count: usize, rows: usize| count >= LEAST_SCANNED && count * density >= rows;
        if let Node::Set(set) = matches
            && let Some(rows) = set.rows_in_cell(cell)
            && !is_dense(rows.len(), span.len())
        {
            batch.extend_from_slice(rows);
            self.offered += rows.len();
            return;
        }
        // The first matches tell which cell is the nearest, so they are counted exactly.
        if let Some(sieve) =
            self.sieve.as_ref().filter(|_| self.offered >= self.task.k.max(LEAST_WIDTH))
        {
            if let Some(&later) = ring.get(self.visited + SIEVE_AHEAD - 1) {
                sieve.prefetch(scorer.rows_of(later as usize));
            }
            let before = batch.len();
            sieve.append(isa, span.clone(), batch);
            let count = batch.len() - before;
            if !is_dense(count, span.len()) {
                scorer.prefetch(&batch[before..]);
                scorer.tests_again |= sieve.purity < 1.0;
                self.sieved += sieve.purity * count as f32;
                self.offered += self.sieved as usize;
                self.sieved -= (self.sieved as usize) as f32;
                return;
            }
            batch.truncate(before);
        }
        let next =
            ring.get(self.visited).map_or(span.end, |&next| scorer.rows_of(next as usize).start);
        matches.prefetch(next);
        matches.each_block(isa, span.clone(), |first, words| {
            let count = words.iter().map(|word| word.count_ones() as usize).sum();
            if is_dense(count, span.len().min(64 * words.len())) {
                scorer.scan(cell, first, words, next);
            } else if count > 0 {
                isa.append_set_bits(words, first, batch);
            }
            self.offered += count;
        });
    }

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

pub(super) fn search(task: &Task<'_>, scorer: &mut Scorer<'_>, buffers: &mut Buffers) {
    if task.choice.takes_all_cells {
        exact::search(task, scorer, &mut buffers.batch);
    } else {
        Rings::new(task, scorer, buffers).scan(scorer, task.choice.effort as f32, |_| {});
    }
}
