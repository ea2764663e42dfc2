//! Goes through the sketches that stand for the matches, and puts the best into the pool.
//!
//! A *place* is the position of a sketch in its section: a row, or one of a column's postings.

use std::ops::Range;

use mci_distance::{Rows, SketchQuery};
use mci_format::internal::{CellNumber, Sketch, U32};

use super::batch::Batch;
use super::pool::Pool;
use crate::access::Access;
use crate::filter::matches::{CodeTest, Precision};
use crate::open::residence::read_ahead::ReadAhead;
use crate::vector::methods::scale::SCATTER_WEIGHT;
use crate::vector::methods::task::Task;
use crate::vector::scorer::Scorer;

/// The nearest cells suffice if they hold this share of what was expected in them.
const AS_EXPECTED: f32 = 0.8;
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
    /// The test whose postings are swept, unless rows are.
    lead: Option<&'a CodeTest<'a>>,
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
        scorer: &'b mut Scorer<'a>,
        query: &'b mut SketchQuery,
        pool: &'b mut Pool,
        buffers: &'b mut Buffers,
    ) -> Self {
        let lead = task.matches.lead().filter(|_| task.choice.access == Access::Postings);
        let sketches = lead.map_or(scorer.views.sketches, |lead| lead.column.posting_sketches);
        let ahead = ReadAhead::new(task.segment, sketches.as_flattened(), sketches.len());
        buffers.batch.clear();
        Self { task, scorer, query, pool, buffers, lead, sketches, ahead, scored: 0 }
    }

    /// Sweeps the `nearest` share of the places, as far as their cells are known, and all others.
    /// Returns whether that was all of them.
    pub fn run(mut self, nearest: f32) -> bool {
        let access = self.task.choice.access;
        let is_all = match (self.lead, access) {
            (Some(lead), _) => self.postings(lead, nearest),
            (_, Access::Afterwards) => {
                let starts = self.scorer.views.cell_offsets;
                self.divided(&[Divided { run: 0..self.sketches.len(), starts }], nearest)
            }
            _ if nearest < 1.0 => self.near_cells(nearest, self.task.expected(), Self::matches_in),
            _ => {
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

    /// Hands `visit` the `nearest` share of the cells, and then further ones until they hold that
    /// share of `total` places. Returns whether that took all cells.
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
        let mut left = self.buffers.waiting.len();
        let first = (nearest * left as f32).ceil() as usize;
        let enough = self.swept() as f32 + AS_EXPECTED * nearest * total;
        let mut cells = std::mem::take(&mut self.buffers.cells);
        for count in std::iter::once(first).chain(std::iter::repeat(first.div_ceil(2))) {
            let Buffers { waiting, spare, .. } = &mut *self.buffers;
            let limit = self.scorer.isa.limit_for_rank(waiting, count, spare);
            self.scorer.isa.select_few(waiting, limit.min(f32::MAX), &mut cells);
            cells.iter().for_each(|&cell| waiting[cell as usize] = f32::INFINITY);
            left -= cells.len();
            self.scorer.work.cells += cells.len() as u64;
            visit(self, &cells);
            if cells.is_empty() || self.swept() as f32 >= enough || self.scorer.work.stopped {
                break;
            }
        }
        self.buffers.cells = cells;
        left == 0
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
