//! Finds the best rows of one file without reading most postings, by MaxScore.
//!
//! The last terms, which are the commonest, cannot lift a row to the floor even together. So only
//! the rows of the others, the *essential* terms, are candidates. Those are looked up in one later
//! term after another, for as long as they can still win.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use mci_distance::Rows;
use mci_format::internal::RowNumber;

use super::best::Best;
use super::candidates::Candidates;
use super::cursor::Cursor;
use crate::filter::matches::Matches;
use crate::work::{Limits, Work};

/// Up to this many terms are taken one by one. With more, that looks each row up too often.
const FEW_TERMS: usize = 8;
/// The rows whose essential terms are otherwise added up together. Their scores stay in the cache.
const WINDOW: usize = 4096;
/// The listed matches, or the rows of one term, that are taken together. The floor rises between
/// two such batches.
const BATCH: usize = 256;
/// Looking a row up in a term costs as much as this many postings, of which most are passed over.
const POSTINGS_PER_LOOKUP: f64 = 8.0;
/// A filter that costs more nanoseconds a row is tested only on rows that would enter.
const CHEAP_TEST: f32 = 20.0;

pub(super) struct MaxScore<'a> {
    cursors: Vec<Cursor<'a>>,
    /// For each term, the most that it and all later ones can give a row; and then 0.
    most_from: Vec<f32>,
    matches: &'a Matches<'a>,
    is_cheap_to_test: bool,
    best: Best<'a>,
    limits: Limits<'a>,
    work: Work,
    candidates: Candidates,
}

impl<'a> MaxScore<'a> {
    pub fn new(
        cursors: Vec<Cursor<'a>>,
        matches: &'a Matches<'a>,
        best: Best<'a>,
        limits: Limits<'a>,
    ) -> Self {
        let mut most_from = vec![0.0; cursors.len() + 1];
        for (at, cursor) in cursors.iter().enumerate().rev() {
            most_from[at] = most_from[at + 1] + cursor.bound();
        }
        Self {
            cursors,
            most_from,
            matches,
            is_cheap_to_test: matches.prices(0.0).single_row <= CHEAP_TEST,
            best,
            limits,
            work: Work::default(),
            candidates: Candidates::default(),
        }
    }

    /// About `matching` of the file's `rows` pass the filter.
    pub fn run(mut self, rows: usize, matching: f64) -> (Best<'a>, Work) {
        let postings: usize = self.cursors.iter().map(Cursor::rows_left).sum();
        let lookups = matching * self.cursors.len() as f64;
        let listing = f64::from(self.matches.prices(matching as f32).listing);
        if POSTINGS_PER_LOOKUP * lookups + listing < postings as f64 {
            self.by_matches();
        } else if self.cursors.len() <= FEW_TERMS {
            self.by_terms(rows as RowNumber);
        } else {
            self.by_windows(rows as RowNumber);
        }
        (self.best, self.work)
    }

    fn must_stop(&mut self) -> bool {
        self.work.stopped |= self.limits.are_reached(&self.work);
        self.work.stopped
    }

    /// Under a tight filter the floor stays low, and it is less work to start from the matches.
    fn by_matches(&mut self) {
        let mut listed = Vec::new();
        let matches = self.matches;
        matches.in_batches(self.limits.deadline.is_some(), &mut Rows::default(), |rows| {
            listed.extend_from_slice(rows);
            !self.must_stop()
        });
        listed.sort_unstable();
        for rows in listed.chunks(BATCH) {
            if self.must_stop() {
                return;
            }
            rows.iter().for_each(|&row| self.candidates.push(row, 0.0));
            self.look_up_from(0);
            self.best.take(&mut self.candidates);
        }
    }

    /// Takes all the rows of the rarest term, which soon raise the floor, and then those of the
    /// next. A row that comes again lacks the earlier term in its score, and so cannot enter anew.
    fn by_terms(&mut self, rows: RowNumber) {
        let starts = self.cursors.clone();
        for term in 0..starts.len() {
            self.cursors.clone_from(&starts);
            while self.most_from[term] >= self.best.floor()
                && self.cursors[term].next_row().is_some_and(|row| row < rows)
                && !self.must_stop()
            {
                let needed = self.best.floor() - self.most_from[term + 1];
                let taken = self.cursors[term].drain(rows, needed, BATCH, |rows, scores| {
                    self.candidates.rows.extend_from_slice(rows);
                    self.candidates.scores.extend_from_slice(scores);
                });
                self.work.estimates += taken as u64;
                self.finish_from(term + 1);
            }
        }
    }

    /// Goes through the file once, a window at a time.
    fn by_windows(&mut self, rows: RowNumber) {
        let mut scores = vec![0.0; WINDOW];
        let mut marks = FixedBitSet::with_capacity(WINDOW);
        loop {
            let floor = self.best.floor();
            let essential =
                self.most_from[..self.cursors.len()].partition_point(|&most| most >= floor);
            let next_rows = self.cursors[..essential].iter().filter_map(Cursor::next_row);
            let Some(start) = next_rows.min().filter(|&start| start < rows && !self.must_stop())
            else {
                return;
            };
            let window = start..rows.min(start.saturating_add(WINDOW as RowNumber));
            self.add_up(essential, window, &mut scores, &mut marks);
            for at in marks.ones() {
                self.candidates.push(start + at as RowNumber, std::mem::take(&mut scores[at]));
            }
            marks.clear();
            self.finish_from(essential);
        }
    }

    /// Adds what the essential terms give to the `scores` of a window's rows, and marks those rows.
    fn add_up(
        &mut self,
        essential: usize,
        window: Range<RowNumber>,
        scores: &mut [f32],
        marks: &mut FixedBitSet,
    ) {
        let scores = &mut scores[..WINDOW];
        for cursor in &mut self.cursors[..essential] {
            let needed = self.best.floor() - (self.most_from[0] - cursor.bound());
            let taken = cursor.drain(window.end, needed, usize::MAX, |rows, more| {
                for (row, more) in rows.iter().zip(more) {
                    // Only damage puts a row before the window.
                    let at = row.saturating_sub(window.start) as usize % WINDOW;
                    scores[at] += more;
                    marks.insert(at);
                }
            });
            self.work.estimates += taken as u64;
        }
    }

    /// Tests the candidates, whose scores lack the terms from `first` on, and hands over the best.
    fn finish_from(&mut self, first: usize) {
        self.candidates.keep_from(self.best.floor() - self.most_from[first]);
        if self.is_cheap_to_test {
            self.candidates.keep_matches(self.matches);
        }
        self.look_up_from(first);
        if !self.is_cheap_to_test {
            self.candidates.keep_matches(self.matches);
        }
        self.best.take(&mut self.candidates);
    }

    /// Adds what the terms from `first` on give, and drops the candidates that fall behind.
    fn look_up_from(&mut self, first: usize) {
        let floor = self.best.floor();
        let candidates = &mut self.candidates;
        for (cursor, most_later) in self.cursors.iter_mut().zip(&self.most_from[1..]).skip(first) {
            if candidates.rows.is_empty() {
                return;
            }
            self.work.estimates += candidates.rows.len() as u64;
            cursor.look_up(&candidates.rows, &mut candidates.scores);
            candidates.keep_from(floor - most_later);
        }
    }
}
