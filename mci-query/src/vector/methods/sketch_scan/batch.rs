//! Gathers places, scores their sketches many at a time, and hands the scores to the pool.

use std::ops::Range;

use mci_distance::{Isa, Rows, SKETCHES_PER_LINE, SketchQuery, line_and_sketch, position_of};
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
    /// The first place of each cache line of the runs.
    lines: Rows,
    /// Where the scores will be of the places in those lines that lie outside their runs.
    margins: Rows,
    /// The places of the runs.
    in_runs: usize,
}

impl Batch {
    pub fn clear(&mut self) {
        self.single.clear();
        self.lines.clear();
        self.margins.clear();
        self.in_runs = 0;
    }

    pub fn len(&self) -> usize {
        self.single.len() + self.in_runs
    }

    pub fn is_full(&self) -> bool {
        self.single.len() + SKETCHES_PER_LINE * self.lines.len() >= PLACES
    }

    /// Takes places from the start of `run`, until there are none or it is full. The section has
    /// `sketches` in all.
    #[inline]
    pub fn take_from(&mut self, run: &mut Range<usize>, sketches: usize) {
        const LINE: usize = SKETCHES_PER_LINE;
        let first = run.start / LINE;
        // No line may reach beyond the section.
        let count = (run.end.div_ceil(LINE).min(sketches / LINE) - first).min(PLACES / LINE);
        if count == 0 {
            self.single.extend(run.start as u32..run.end as u32);
            run.start = run.end;
            return;
        }
        let line = self.lines.len();
        // Most runs are short, and whole vectors of starts need no loop for the last few.
        self.lines.append(count.next_multiple_of(16), |slots| {
            let starts = (first as u32..).map(|own| own.wrapping_mul(LINE as u32));
            slots.iter_mut().zip(starts).for_each(|(slot, start)| *slot = start);
            count
        });
        let end = run.end.min(LINE * (first + count));
        let (before, after) = (run.start % LINE, LINE * (first + count) - end);
        self.margins.append(2 * LINE, |slots| {
            (0..LINE).for_each(|own| slots[own] = position_of(line, own) as u32);
            let last = |own| position_of(line + count - 1, LINE - 1 - own) as u32;
            (0..LINE).for_each(|own| slots[before + own] = last(own));
            before + after
        });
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
        let Self { single, lines, margins, .. } = self;
        if !lines.is_empty() {
            let scores =
                ahead.during(lines, SKETCHES_PER_LINE, || query.score_lines(isa, sketches, lines));
            margins.iter().for_each(|&at| scores[at as usize] = f32::INFINITY);
            pool.add(isa, scores, |at| {
                let (line, sketch) = line_and_sketch(at);
                lines[line] + sketch as u32
            });
        }
        if !single.is_empty() {
            let scores = ahead.during(single, 1, || query.score(isa, sketches, single));
            pool.add(isa, scores, |at| single[at]);
        }
        self.clear();
    }
}
