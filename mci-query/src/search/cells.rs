//! The `cells` plan: scan the matching rows of the nearest cells.

use std::ops::Range;

use mci_distance::Rows;

use super::Task;
use super::scorer::{LEAST_WIDTH, Scorer};
use crate::filter::Node;

/// Matching rows gathered before they are scored. Fewer stop sooner; more hide memory's delay.
const BATCH: usize = 256;
/// The first ring is sized to hold this many matches for each hit.
const FIRST_RING: f32 = 10.0;
/// A cell is scanned in blocks if at least one row in this many matches.
const DENSE: usize = 4;
/// A ring of more cells than this is visited in file order, which is faster than sorting it.
const SORTED_RING: usize = 48;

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
    /// The matching rows of the cells visited.
    offered: usize,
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
        let per_cell =
            task.choice.share * task.shard.file.rows() as f32 / buffers.waiting.len() as f32;
        let ring_size = ((FIRST_RING * task.k.max(10) as f32 / per_cell) as usize)
            .min(buffers.waiting.len() / 8)
            .max(4);
        Self { task, buffers, offered: 0, passed: 0, visited: 0, ring_size, nearest: 0.0 }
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
    fn widen(&mut self, scorer: &mut Scorer<'_>, effort: f32, mut visit: impl FnMut(Range<u32>)) {
        // The powers make a given effort reach about the same recall under any filter.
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
        let (Buffers { batch, ring, waiting, .. }, matches) =
            (&mut *self.buffers, self.task.matches);
        let (offsets, isa, enough) = (scorer.views.cell_offsets, scorer.isa, self.offered + BATCH);
        let density = if scorer.scans_blocks() { DENSE } else { 0 };
        // A slow closure that admits little must still meet the deadline.
        let last = ring
            .len()
            .min(self.visited + if self.task.limits.deadline.is_some() { 8 } else { ring.len() });
        batch.clear();
        while self.visited < last && self.offered < enough {
            let cell = ring[self.visited] as usize;
            self.visited += 1;
            let (distance, before) = (scorer.cell_distances()[cell], self.offered);
            if distance > limit {
                waiting[cell] = distance;
                continue;
            }
            let span = offsets[cell].get()..offsets[cell + 1].get();
            let next =
                ring.get(self.visited).map_or(span.end, |&next| offsets[next as usize].get());
            let is_dense = |count: usize, rows: usize| count >= 16 && count * density >= rows;
            let listed = if let Node::Set(set) = matches { set.rows_in_cell(cell) } else { None };
            if let Some(rows) = listed.filter(|rows| !is_dense(rows.len(), span.len())) {
                batch.extend_from_slice(rows);
                self.offered += rows.len();
            } else {
                matches.prefetch(next);
                matches.each_block(isa, span.clone(), |first, words| {
                    let count = words.iter().map(|word| word.count_ones() as usize).sum();
                    match count {
                        0 => {}
                        _ if is_dense(count, span.len().min(64 * words.len())) => {
                            scorer.scan(cell, (first, words), next)
                        }
                        _ => isa.append_set_bits(words, first, batch),
                    }
                    self.offered += count;
                });
            }
            self.passed += span.len();
            visit(span);
            scorer.work.cells += 1;
            if before < self.task.k.max(LEAST_WIDTH) && self.offered > before {
                self.nearest = self.nearest.max(distance);
            }
        }
        scorer.offer(batch)
    }

    fn next_ring(&mut self, scorer: &Scorer<'_>, limit: f32) -> bool {
        let (Buffers { waiting, ring, spare, .. }, isa) = (&mut *self.buffers, scorer.isa);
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
        self.ring_size = (3 * self.ring_size).min(waiting.len());
        self.visited = 0;
        !ring.is_empty()
    }
}

pub(super) fn search(task: &Task<'_>, scorer: &mut Scorer<'_>, buffers: &mut Buffers) {
    Rings::new(task, scorer, buffers).scan(scorer, task.choice.effort as f32, |_| {});
}
