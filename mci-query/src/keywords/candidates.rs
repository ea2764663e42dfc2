//! Rows that may be hits, each with its score so far.

use mci_distance::Rows;
use mci_format::internal::RowNumber;

use crate::filter::matches::{Matches, set_bits};

/// The rows ascend.
#[derive(Default)]
pub(super) struct Candidates {
    pub rows: Vec<RowNumber>,
    pub scores: Vec<f32>,
    passed: Rows,
}

impl Candidates {
    #[inline]
    pub fn push(&mut self, row: RowNumber, score: f32) {
        self.rows.push(row);
        self.scores.push(score);
    }

    /// Drops those whose score is below `needed`.
    pub fn keep_from(&mut self, needed: f32) {
        Self::retain(&mut self.rows, &mut self.scores, |_, score| score >= needed);
    }

    pub fn keep_matches(&mut self, matches: &Matches<'_>) {
        self.passed.clear();
        self.passed.extend_from_slice(&self.rows);
        matches.retain(&mut self.passed, 0);
        if self.passed.len() < self.rows.len() {
            let mut passed = self.passed.iter().peekable();
            Self::retain(&mut self.rows, &mut self.scores, |row, _| {
                passed.next_if_eq(&&row).is_some()
            });
        }
    }

    /// No branch depends on `keep`, since its answers are hard to foresee.
    #[inline]
    fn retain(
        rows: &mut Vec<RowNumber>,
        scores: &mut Vec<f32>,
        mut keep: impl FnMut(RowNumber, f32) -> bool,
    ) {
        let mut kept = 0;
        // All of a run are tested before any moves, so that no test waits for a write.
        for first in (0..rows.len()).step_by(64) {
            let run = rows[first..].iter().zip(&scores[first..]).take(64).enumerate();
            let marks = run
                .fold(0, |marks, (at, (&row, &score))| marks | u64::from(keep(row, score)) << at);
            for at in set_bits(marks).map(|at| first + at as usize) {
                rows[kept] = rows[at];
                scores[kept] = scores[at];
                kept += 1;
            }
        }
        rows.truncate(kept);
        scores.truncate(kept);
    }

    pub fn drain(&mut self) -> impl Iterator<Item = (RowNumber, f32)> {
        self.rows.drain(..).zip(self.scores.drain(..))
    }
}
