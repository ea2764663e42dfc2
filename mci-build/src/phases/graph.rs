//! The graph of each row's nearest neighbours, kept on disk.
//!
//! Lists start from the rows of the nearest cells. Rounds of joins then improve them, until a
//! sample shows that they are good enough. The two kinds of round miss different links: NN-Descent
//! follows those that the lists have, and joins in random parts find those that no list hints at.

use mci_distance::Points;
use mci_format::internal::RowNumber;

use super::cells::Cells;
use crate::error::Result;
use crate::job::Job;

mod coarse;
mod descent;
mod join;
mod leaders;
mod lists;
mod mailbox;
mod neighbors;
mod old_cliques;
mod recall;
mod request;
mod start;
mod walk;

pub(crate) use mailbox::{Addresses, Mailbox};
pub(crate) use neighbors::Graph;
pub(crate) use old_cliques::OldCliques;
use recall::Sample;
pub(crate) use request::{Request, TILE};
use walk::Walk;

/// The rounds after the start. Most data needs only the first few.
const SCHEDULE: [Round; 11] = {
    use Round::{Descent as D, Parts as P};
    [P, D, D, P, D, P, D, P, D, P, D]
};
/// A start with this recall skips the first round, since NN-Descent alone costs less.
const GOOD_START: f32 = 0.9;
/// The rounds end if those since the last random parts leave more than this share of the misses.
const STALLED: f32 = 0.8;
/// An update walks for at most one row in this many. Beyond that a whole graph costs less.
const MOST_WALKED: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Round {
    Parts,
    Descent,
}

impl Graph {
    /// A list for every row, improved until the lists reach the target or stop gaining, and
    /// their recall.
    pub fn of_all(job: &Job<'_>, request: Request<'_>) -> Result<(Self, f32)> {
        let sample = Sample::of(job, request, None)?;
        let coarse = coarse::copy(job, request, &sample)?;
        let request = coarse.as_ref().map_or(request, |(shape, stored)| Request {
            points: Points { shape: *shape, bytes: stored },
            stored,
            ..request
        });
        let mut lists = start::lists(job, request, None)?;
        let mut random = fastrand::Rng::with_seed(job.seed);
        let mut recall = sample.recall(&lists.graph);
        let mut owes_descent = request.needs_tails;
        let mut missed_before_parts = f32::INFINITY;
        for round in SCHEDULE.into_iter().skip(usize::from(recall >= GOOD_START)) {
            let missed = 1.0 - recall;
            let has_stalled = round == Round::Parts && missed > STALLED * missed_before_parts;
            if !owes_descent && (recall >= request.target || has_stalled) {
                break;
            }
            // Random parts mend only the heads of the lists, so NN-Descent always follows them.
            owes_descent = round == Round::Parts;
            lists = match round {
                Round::Descent => descent::round(job, request, lists)?,
                Round::Parts => {
                    missed_before_parts = missed;
                    leaders::round(job, request, lists, &mut random)?
                }
            };
            recall = sample.recall(&lists.graph);
        }
        Ok((Self { k: request.k, lists: lists.graph.lists.for_one_pass() }, recall))
    }

    /// A list for each of the ascending `rows` of an update, and their recall.
    pub fn of_some(
        job: &Job<'_>,
        request: Request<'_>,
        rows: &[RowNumber],
        old: &OldCliques<'_>,
    ) -> Result<(Self, f32)> {
        if rows.len() * MOST_WALKED > request.points.count() {
            let (all, recall) = Self::of_all(job, request)?;
            let mut lists = job.scratch();
            rows.iter().try_for_each(|&row| lists.put(all.list(row as usize)))?;
            return Ok((Self::finish(all.k, lists)?, recall));
        }
        let seeds = &start::lists(job, request, Some(rows))?.graph;
        let among_themselves = &Self::among(job, request, rows)?;
        Walk { isa: job.isa, request, old, rows, seeds, among_themselves }.lists(job)
    }

    /// The graph of the ascending `rows` alone, which names them by their places there.
    fn among(job: &Job<'_>, request: Request<'_>, rows: &[RowNumber]) -> Result<Self> {
        let mut copied = job.scratch();
        rows.iter().try_for_each(|&row| copied.put(request.points.get(row)))?;
        let stored = &copied.finish()?;
        let points = Points { bytes: stored, ..request.points };
        let place = |&start: &u32| rows.partition_point(|&row| row < start) as u32;
        let offsets = request.cells.offsets.iter().map(place).collect();
        let cells = &Cells { offsets, ..request.cells.clone() };
        Ok(Self::of_all(job, Request { points, stored, cells, ..request })?.0)
    }

    /// The recall of a graph that was made elsewhere.
    pub fn recall(&self, job: &Job<'_>, request: Request<'_>) -> Result<f32> {
        Ok(Sample::of(job, request, None)?.recall(self))
    }
}
