//! Goes through the sketches that stand for the matches, and puts the best into the pool.

use std::ops::Range;

use mci_distance::{Rows, SketchQuery};
use mci_format::internal::{CellNumber, Sketch, U16, U32};

use super::batch::Batch;
use super::pool::Pool;
use super::source::Source;
use crate::filter::matches::{CodeTest, Precision};
use crate::open::residence::read_ahead::ReadAhead;
use crate::vector::methods::scale::SCATTER_WEIGHT;
use crate::vector::methods::task::Task;
use crate::vector::scorer::Scorer;

/// Near cells are larger than most. So a share of the cells stands for this many times that share
/// of the places.
const NEAR_CELLS_HOLD: f32 = 1.25;
/// Where cliques are followed, few cells will do if matches are dense around the query. The first
/// ring then has those that would suffice if they were this many times as dense,
const DENSEST: f32 = 3.0;
/// and each later one at most this many times the cells before it.
const RING_GROWTH: f32 = 3.0;
/// The nearest cells suffice if they hold this share of what is wanted.
const ENOUGH: f32 = 0.8;
/// Cells between two looks at the clock, since a slow closure may admit none of their rows.
const CELLS_PER_CLOCK: usize = 8;
/// Cells that are tested together otherwise.
const CELLS_AT_ONCE: usize = 128;

#[derive(Default)]
pub(super) struct Buffers {
    batch: Batch,
    /// How far each cell's rows are likely to be; infinite once it has been swept.
    waiting: Vec<f32>,
    cells: Rows,
    spare: Vec<f32>,
}

pub(super) struct Sweep<'a, 'b> {
    task: &'a Task<'a>,
    scorer: &'b mut Scorer<'a>,
    query: &'b mut SketchQuery,
    pool: &'b mut Pool,
    buffers: &'b mut Buffers,
    source: Source<'a>,
    sketches: &'a [Sketch],
    ahead: ReadAhead<'a>,
    /// The places that have been scored.
    scored: usize,
}

/// A run of places in cell order, and where each cell's start in it.
struct Divided<'a> {
    run: Range<usize>,
    starts: &'a [U32],
}

impl<'a, 'b> Sweep<'a, 'b> {
    pub fn new(
        task: &'a Task<'a>,
        source: Source<'a>,
        scorer: &'b mut Scorer<'a>,
        query: &'b mut SketchQuery,
        pool: &'b mut Pool,
        buffers: &'b mut Buffers,
    ) -> Self {
        let sketches = source.sketches(task);
        let ahead = ReadAhead::new(task.segment, sketches.as_flattened(), sketches.len());
        buffers.batch.clear();
        Self { task, scorer, query, pool, buffers, source, sketches, ahead, scored: 0 }
    }

    /// Sweeps the `nearest` share of the places, as far as their cells are known, and all others.
    /// Returns whether that was all of them.
    pub fn run(mut self, nearest: f32) -> bool {
        let is_all = match self.source {
            Source::Postings(lead) => self.postings(lead, nearest),
            Source::Bands(lead) => self.bands(lead, nearest),
            Source::EveryRow => {
                let starts = self.scorer.views.cell_offsets;
                self.divided(&[Divided { run: 0..self.sketches.len(), starts }], nearest)
            }
            Source::Tested if nearest < 1.0 => {
                self.near_cells(nearest, self.source.places(self.task), Self::matches_in)
            }
            Source::Tested | Source::Listed => {
                let mut batch = std::mem::take(&mut self.buffers.cells);
                self.task.matches.in_batches(self.task.is_timed(), &mut batch, |rows| {
                    self.buffers.batch.single.extend_from_slice(rows);
                    self.score_if_full()
                });
                self.buffers.cells = batch;
                true
            }
        };
        self.score();
        is_all
    }

    /// The postings of a common code are divided by cell. Those between them are swept whole.
    fn postings(&mut self, lead: &CodeTest<'a>, nearest: f32) -> bool {
        let common = lead.common().filter(|_| nearest < 1.0).map(|common| Divided {
            run: lead.column.places_of(common.code..common.code + 1),
            starts: common.starts,
        });
        let divided: Vec<_> = common.collect();
        let mut later = divided.iter().peekable();
        for mut run in lead.runs() {
            while let Some(part) = later.next_if(|part| part.run.start < run.end) {
                self.run_of(run.start..part.run.start);
                run.start = part.run.end;
            }
            self.run_of(run);
        }
        self.divided(&divided, nearest)
    }

    fn bands(&mut self, lead: &CodeTest<'a>, nearest: f32) -> bool {
        let (bands, total) = lead.bands();
        let [starts, ends] = [bands.start, bands.end].map(|own| lead.column.banded.starts_of(own));
        self.near_cells(nearest, total as f32, |sweep, cells| {
            for &cell in cells {
                let rows = sweep.scorer.rows_of(cell);
                // Only damage puts a start beyond the cell.
                let place = |offsets: &[U16]| {
                    rows.start as usize + rows.len().min(offsets[cell as usize].get().into())
                };
                sweep.run_of(place(starts)..place(ends));
            }
        })
    }

    fn divided(&mut self, parts: &[Divided<'_>], nearest: f32) -> bool {
        if nearest >= 1.0 || parts.is_empty() {
            parts.iter().for_each(|part| self.run_of(part.run.clone()));
            return true;
        }
        let total: usize = parts.iter().map(|part| part.run.len()).sum();
        self.near_cells(nearest, total as f32, |sweep, cells| {
            for Divided { run, starts } in parts {
                // Only damage puts a start beyond the run.
                let place = |cell: CellNumber| {
                    run.end.min(run.start + starts[cell as usize].get() as usize)
                };
                adjacent(cells).for_each(|span| sweep.run_of(place(span.start)..place(span.end)));
            }
        })
    }

    /// Hands `visit` rings of cells from the nearest outwards, until they hold the `nearest` share of
    /// `total` places. Returns whether that took all cells.
    fn near_cells(
        &mut self,
        nearest: f32,
        total: f32,
        mut visit: impl FnMut(&mut Self, &[CellNumber]),
    ) -> bool {
        self.buffers.waiting.clear();
        self.buffers.waiting.extend_from_slice(self.scorer.cell_distances());
        for (distance, scatter) in
            self.buffers.waiting.iter_mut().zip(self.scorer.views.cell_scatter)
        {
            *distance += SCATTER_WEIGHT * scatter.get();
        }
        let all = self.buffers.waiting.len();
        let before = self.swept();
        let (places, densest) = match self.task.choice.pilot {
            Some(_) => (NEAR_CELLS_HOLD * nearest * total, DENSEST / NEAR_CELLS_HOLD),
            None => (nearest * total, 1.0),
        };
        let wanted = if nearest < 1.0 { places } else { f32::INFINITY };
        let mut ring = nearest * all as f32 / densest;
        let mut visited = 0;
        let mut cells = std::mem::take(&mut self.buffers.cells);
        loop {
            let Buffers { waiting, spare, .. } = &mut *self.buffers;
            let limit = self.scorer.isa.limit_for_rank(waiting, ring.ceil() as usize, spare);
            self.scorer.isa.select_few(waiting, limit.min(f32::MAX), &mut cells);
            cells.iter().for_each(|&cell| waiting[cell as usize] = f32::INFINITY);
            visited += cells.len();
            visit(self, &cells);
            let found = (self.swept() - before) as f32;
            if cells.is_empty() || found >= ENOUGH * wanted || self.scorer.work.stopped {
                break;
            }
            ring = visited as f32 * (wanted / found - 1.0).min(RING_GROWTH);
        }
        self.scorer.work.cells += visited as u64;
        self.buffers.cells = cells;
        // Only damage gives a cell a distance that no ring takes.
        visited == all || nearest >= 1.0
    }

    /// Tests the rows of the cells, and sweeps those that are likely to match.
    fn matches_in(&mut self, cells: &[CellNumber]) {
        let matches = self.task.matches;
        let at_once = if self.task.is_timed() { CELLS_PER_CLOCK } else { CELLS_AT_ONCE };
        for cells in cells.chunks(at_once) {
            let rows = &mut self.buffers.batch.single;
            if matches.listed_in(cells[0]).is_some() {
                let lists = cells.iter().filter_map(|&cell| matches.listed_in(cell));
                lists.for_each(|list| rows.extend_from_slice(list));
            } else {
                let first_of = |cell| self.scorer.views.cell_offsets[cell as usize].get();
                let spans = adjacent(cells).map(|span| first_of(span.start)..first_of(span.end));
                matches.append_spans(self.scorer.isa, spans, Precision::Likely, rows);
            }
            if !self.score_if_full() {
                return;
            }
        }
    }

    #[inline]
    fn run_of(&mut self, mut run: Range<usize>) {
        // Only damage makes runs overlap, and so add up to more than there are sketches.
        while !run.is_empty() && !self.scorer.work.stopped && self.swept() < self.sketches.len() {
            self.buffers.batch.take_from(&mut run, self.sketches.len());
            if self.buffers.batch.is_full() {
                self.score();
            }
        }
    }

    fn swept(&self) -> usize {
        self.scored + self.buffers.batch.len()
    }

    /// False means that a limit has been reached.
    fn score_if_full(&mut self) -> bool {
        if self.buffers.batch.is_full() {
            self.score();
        }
        !self.scorer.must_stop()
    }

    fn score(&mut self) {
        let batch = &mut self.buffers.batch;
        self.scored += batch.len();
        self.scorer.work.estimates += batch.len() as u64;
        batch.score(self.scorer.isa, self.query, self.sketches, &mut self.ahead, self.pool);
        self.scorer.must_stop();
    }
}

/// The runs of neighbours among ascending cells.
fn adjacent(cells: &[CellNumber]) -> impl Iterator<Item = Range<CellNumber>> {
    cells.chunk_by(|&a, &b| a + 1 == b).map(|run| run[0]..run[run.len() - 1] + 1)
}
