//! Yields hits for as long as it is asked, by ever deeper passes.
//!
//! Each pass is several times as deep as the last, so all of them together cost little more than
//! the deepest does. The rows that earlier passes gave are remembered, and passed over.

use std::collections::{BTreeSet, VecDeque};
use std::fmt;

use mci_text::Count;

use super::answer::{self, Resolved};
use crate::error::Error;
use crate::hits::{Hit, Hits, Report};
use crate::open::segment::Place;
use crate::open::segments::Segments;
use crate::plan::Plan;
use crate::query::Query;
use crate::search::Search;

/// A pass asks for this many times the hits that are taken from it. A search misses rows mostly
/// among its last hits, and a row that is missed cannot be put in its place later.
const LOOK_AHEAD: usize = 2;
/// Each pass is this many times as deep as the last,
const GROWTH: usize = 4;
/// or this many after an exact one, which costs about the same for any number of hits.
const EXACT_GROWTH: usize = 16;
/// The most that the first pass is sized for, so that a huge `k` costs nothing until it is read.
const LONGEST_START: usize = 1024;

/// The hits of one query, nearest or best first, for as long as they are asked for. It comes from
/// [`Index::cursor`](crate::Index::cursor), and keeps the state of the index that it was made on.
///
/// No row comes twice, and without a radius every match comes in the end. If an approximate plan
/// finds a row only after farther ones have been given, that row waits until all others are given.
pub struct Cursor {
    segments: Segments,
    query: Resolved<'static>,
    search: Search,
    /// The hits that the next pass is for. `None` once there is nothing more to find.
    depth: Option<usize>,
    /// The rows that have been given, or are in one of the two lists.
    known: BTreeSet<Place>,
    /// What is to be given next, in order,
    ready: VecDeque<Hit>,
    /// and the rows that were found too late for their place.
    missed: Vec<Hit>,
    /// The worst hit that has been ready.
    last: Option<Hit>,
    /// That of the first pass, with the work of them all.
    report: Option<Report>,
}

impl Cursor {
    pub(crate) fn new(
        segments: &Segments,
        query: &Query<'_>,
        search: &Search,
    ) -> Result<Self, Error> {
        search.check(segments[0].file.metric())?;
        let problem = if search.group.is_some() || search.offset > 0 {
            Some("a cursor gives single rows from the first on; leave out groups and the offset")
        } else if search.timeout.is_some() || search.work_limit.is_some() {
            Some(
                "a cursor that is cut short would lose rows; leave out the limits, or use cancel_on",
            )
        } else {
            None
        };
        if let Some(problem) = problem {
            return Err(Error::BadOption { problem: problem.into() });
        }
        let mut cursor = Self {
            segments: segments.clone(),
            query: Resolved::of(segments, query)?.into_owned(),
            search: answer::narrowed(search, query)?.into_owned(),
            depth: Some(search.k.clamp(1, LONGEST_START)),
            known: BTreeSet::new(),
            ready: VecDeque::new(),
            missed: Vec::new(),
            last: None,
            report: None,
        };
        cursor.prepare(1)?;
        Ok(cursor)
    }

    /// The next `count` hits, or all that are left. Their report has the work of all pages so far.
    ///
    /// After an error nothing has been taken, and the cursor may be asked again.
    pub fn next_page(&mut self, count: usize) -> Result<Hits, Error> {
        self.prepare(count)?;
        let hits = self.ready.drain(..count.min(self.ready.len())).collect();
        Ok(Hits::new(hits, self.report.clone().unwrap_or_default()))
    }

    /// Runs passes until `count` hits are ready, or there are no more.
    fn prepare(&mut self, count: usize) -> Result<(), Error> {
        while let Some(depth) = self.depth.filter(|_| self.ready.len() < count) {
            let given = self.known.len() - self.missed.len() - self.ready.len();
            self.deepen(depth.max(given.saturating_add(count)))?;
        }
        Ok(())
    }

    fn deepen(&mut self, depth: usize) -> Result<(), Error> {
        if self.known.len() >= Search::MAX_K {
            let most = Count(Search::MAX_K);
            let problem = format!("a cursor gives at most {most} hits; narrow its filter");
            return Err(Error::BadOption { problem });
        }
        let asked = depth.saturating_mul(LOOK_AHEAD).min(Search::MAX_K);
        let Hits { mut hits, report, .. } =
            answer::find(&self.segments, &self.query, &self.search.with_k(asked))?;
        self.search.check_not_cancelled()?;

        let is_last = hits.len() < asked;
        if !is_last {
            hits.truncate(depth);
        }
        hits.into_iter().for_each(|hit| self.add(hit));
        if is_last {
            self.missed.sort_by(Hit::order);
            self.ready.extend(self.missed.drain(..));
        }
        let growth = if report.plan == Plan::Exact { EXACT_GROWTH } else { GROWTH };
        self.depth = (!is_last).then(|| depth.saturating_mul(growth));
        match &mut self.report {
            Some(total) => total.add_work(&report),
            None => self.report = Some(report),
        }
        Ok(())
    }

    fn add(&mut self, hit: Hit) {
        if !self.known.insert(hit.place()) {
            return;
        }
        if self.last.as_ref().is_some_and(|last| hit.order_of_merit(last).is_lt()) {
            self.missed.push(hit);
        } else {
            self.last = Some(hit.clone());
            self.ready.push_back(hit);
        }
    }
}

/// It ends after an error.
impl Iterator for Cursor {
    type Item = Result<Hit, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Err(error) = self.prepare(1) {
            self.depth = None;
            return Some(Err(error));
        }
        self.ready.pop_front().map(Ok)
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").field("search", &self.search).finish_non_exhaustive()
    }
}
