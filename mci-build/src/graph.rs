//! The graph of each row's nearest neighbours, kept on disk.
//!
//! Lists start from the rows of the nearest cells. Rounds of joins then improve them, until a
//! sample shows that they are good enough. The two kinds of round miss different links: NN-Descent
//! follows those that the lists have, and joins in random parts find those that no list hints at.

use std::io;

use mci_distance::Points;
use mci_format::internal::{Count, U32};
use zerocopy::{FromBytes, IntoBytes};

use crate::cells::Cells;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::scratch::{Scratch, Stored};
use crate::sorter::Sorted;
use crate::source::NONE;

mod coarse;
mod descent;
mod join;
mod leaders;
mod lists;
mod mailbox;
mod recall;
mod start;
mod walk;

use recall::Sample;
pub(crate) use start::TILE;
pub(crate) use walk::OldCliques;
use walk::Walk;

/// The recall that cliques are mined from. Searches gain little from more.
pub(crate) const TARGET_FOR_CLIQUES: f32 = 0.99;
/// The recall of a graph that is itself the result: 0.99, and a margin for the sample's error.
pub(crate) const TARGET_FOR_OUTPUT: f32 = 0.995;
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

/// Lists of `k` rows each, nearest first, padded with [`NONE`].
pub(crate) struct Graph {
    pub k: usize,
    lists: Stored,
}

/// What to find neighbours for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub points: Points<'a>,
    /// What `points` lies in.
    pub stored: &'a Stored,
    pub cells: &'a Cells,
    pub k: usize,
    /// Whether to keep a share of each list for rows that are not copies of its own, so that a
    /// run of identical vectors does not become an island.
    pub limits_copies: bool,
    /// The work ends once the lists hold this share of each row's true ten nearest.
    pub target: f32,
    /// Whether the far ends of the lists matter too. The start leaves them poor even where it
    /// reaches the target, so NN-Descent then runs at least once.
    pub needs_tails: bool,
}

impl Request<'_> {
    /// Rows within this squared distance of `row` are copies whose number is limited.
    fn copy_distance(&self, row: u32) -> f32 {
        if self.limits_copies { self.points.zero(self.points.get(row)) } else { -1.0 }
    }

    /// Starts reading the points of `rows`.
    pub fn fetch(&self, rows: impl Iterator<Item = u32>) {
        self.stored.fetch(self.points.shape.point_bytes(), rows);
    }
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
        rows: &[u32],
        old: OldCliques<'_>,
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
    fn among(job: &Job<'_>, request: Request<'_>, rows: &[u32]) -> Result<Self> {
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

    /// The lists that `lists` has been given, in order.
    pub fn finish(k: usize, lists: Scratch) -> io::Result<Self> {
        Ok(Self { k, lists: lists.finish()?.for_one_pass() })
    }

    /// Turns lists of inputs, in input order, into lists of `k` rows.
    pub fn import(self, job: &Job<'_>, k: usize, row_of: &[u32]) -> Result<Self> {
        let (given, rows) = (self, row_of.len());
        if let Some(list) =
            (0..rows).find(|&list| given.neighbors(list).any(|row| row as usize >= rows))
        {
            let problem =
                format!("list {} of the neighbour graph names a row past the last", Count(list));
            return Err(Error::invalid(problem + "; number the rows from 0"));
        }
        let mut lists = job.scratch();
        given.renumbered(job, k, row_of)?.items().try_for_each(|item| lists.put(item.bytes))?;
        Ok(Self::finish(k, lists)?)
    }

    /// The lists cut to `k`, without their own row, renumbered by `map` and in that order.
    pub fn renumbered(&self, job: &Job<'_>, k: usize, map: &[u32]) -> Result<Sorted> {
        let (mut sorter, mut list) = (job.sorter(1), Vec::new());
        for (at, &own) in map.iter().enumerate() {
            let others = self.neighbors(at).map(|row| map[row as usize]).filter(|&row| row != own);
            list.clear();
            list.extend(others.chain(std::iter::repeat(NONE)).take(k).map(U32::new));
            sorter.push(own.into(), list.as_bytes(), 0)?;
            job.monitor.check()?;
        }
        Ok(sorter.finish()?)
    }

    pub fn count(&self) -> usize {
        self.lists.len() / (4 * self.k)
    }

    /// Starts reading the lists of `rows`.
    fn fetch(&self, rows: impl Iterator<Item = u32>) {
        self.lists.fetch(4 * self.k, rows);
    }

    #[inline]
    fn list(&self, at: usize) -> &[U32] {
        <[U32]>::ref_from_bytes(&self.lists[4 * self.k * at..][..4 * self.k]).unwrap_or_default()
    }

    #[inline]
    pub fn neighbors(&self, at: usize) -> impl Iterator<Item = u32> {
        self.list(at).iter().map(|row| row.get()).filter(|&row| row != NONE)
    }
}
