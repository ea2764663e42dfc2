//! Runs one search by a vector: binds the filter, picks a plan for each file, and merges the hits.
//!
//! The files share one threshold. Once the earlier ones have given `k` hits, a later one looks only
//! for rows that are nearer than the last of them.

use std::sync::Arc;

use mci_format::Metric;

use crate::access::{Access, Basis};
use crate::error::Error;
use crate::filter::matches::{Matches, Size};
use crate::hits::{Hit, Hits, Report};
use crate::open::residence;
use crate::open::segment::{Role, Segment};
use crate::open::segments::Segments;
use crate::record::Record;
use crate::scope::Scope;
use crate::search::Search;
use crate::vector::grouping::{self, Grouping};
use crate::vector::methods::{self, Choice, Task};
use crate::vector::planner::{self, Selection};
use crate::vector::scorer::{Collector, EachRow, Goal};
use crate::work::Work;

/// The `search.k` nearest rows within its radius; its offset and its groups are left to the caller.
/// With a `grouping`, the rows are as many as that needs.
pub(crate) fn run(
    segments: &Arc<Segments>,
    query: &[f32],
    search: &Search,
    grouping: Option<&Grouping<'_>>,
    scope: Scope<'_>,
) -> Result<Hits, Error> {
    let mut running = Running {
        segments,
        query,
        search,
        grouping,
        scope,
        hits: Vec::new(),
        is_full: false,
        report: Report::default(),
        most_matching: 0,
    };
    (0..segments.len()).try_for_each(|number| running.search_file(number))?;
    residence::after_search(segments, scope.deadline);
    Ok(Hits::new(running.hits, running.report))
}

/// A query on its way through the files.
struct Running<'a> {
    segments: &'a Arc<Segments>,
    query: &'a [f32],
    search: &'a Search,
    grouping: Option<&'a Grouping<'a>>,
    scope: Scope<'a>,
    /// The best of the files searched, in order, and no more than are needed.
    hits: Vec<Hit>,
    /// Whether they are as many as are needed.
    is_full: bool,
    report: Report,
    /// In any one of those files.
    most_matching: usize,
}

impl Running<'_> {
    fn search_file(&mut self, number: usize) -> Result<(), Error> {
        let segments = self.segments;
        let segment = &segments[number];
        let rows = segment.file.rows();
        // An empty log is only there to check the filter, which a layer before it has done.
        let follows_layer = segments[..number].last().is_some_and(|last| last.role == Role::Layer);
        if rows == 0 && follows_layer {
            return Ok(());
        }
        segment.check_cells()?;
        let mut matches = self.scope.matches(self.search.filter.as_ref(), segments, number)?;
        let size = matches.survey(self.search.is_limited());
        let (mut choice, size) = self.plan(segment, &mut matches, size);
        let mut work = Work::default();
        let is_estimate = size.basis == Basis::Estimated;
        if (is_estimate || size.rows > 0.0) && rows > 0 && self.search.k > 0 {
            (choice, work) = self.run(number, &matches, choice);
        }
        let matching = size.rows.round() as usize;
        self.report.matching_rows += matching as u64;
        self.report.matching_is_estimate |= is_estimate;
        if matching >= self.most_matching {
            self.most_matching = matching;
            self.report.plan = choice.method.plan();
            self.report.method = choice.method;
            self.report.counts = work.counts();
            self.report.effort = choice.nominal_effort;
            self.report.access = choice.access;
            self.report.basis = size.basis;
        }
        Ok(())
    }

    /// Chooses a plan, and makes the matches ready for it. It may count them better than `size`.
    fn plan(&self, segment: &Segment, matches: &mut Matches<'_>, mut size: Size) -> (Choice, Size) {
        let is_limited = self.search.is_limited();
        let choose = |matches: &Matches<'_>, size| {
            planner::choose(segment, &Selection::of(segment, matches, size), self.search)
        };
        let mut choice = choose(matches, size);
        // A plan that lists the matches does so first, since their true number may call for another.
        if choice.access == Access::List
            && size.basis == Basis::Estimated
            && Matches::fit_a_list(size.rows as f32)
            && let Some(counted) = matches.list_all(is_limited)
        {
            size = counted;
            choice = choose(matches, size);
        }
        if choice.access == Access::List && !choice.takes_all_cells {
            matches.group_by_cell(is_limited);
        }
        (choice, size)
    }

    /// The distance of the last hit if there are enough, or else the radius; squared under `l2`.
    fn to_beat(&self, metric: Metric) -> Option<f64> {
        let last = self.hits.last().filter(|_| self.is_full).and_then(|hit| hit.distance);
        // Only damage makes a hit's distance infinite.
        let distance = last.or(self.search.radius.map(f64::from)).filter(|own| own.is_finite())?;
        Some(if metric == Metric::L2 { distance * distance } else { distance })
    }

    /// Merges one file's hits into the others. Returns the choice that ran, and its work.
    fn run(&mut self, number: usize, matches: &Matches<'_>, choice: Choice) -> (Choice, Work) {
        let segment = &self.segments[number];
        let metric = segment.file.metric();
        let left_out = self.scope.left_out.and_then(|record| record.row_in(number));
        let groups = self.grouping.map(|grouping| grouping.collector(number));
        let goal = Goal {
            query: self.query,
            k: self.search.k.min(segment.file.rows()),
            collector: groups.as_ref().map_or(&EachRow, |groups| groups as &dyn Collector),
            left_out: left_out.as_slice(),
            to_beat: self.to_beat(metric),
            limits: self.search.limits(self.scope.deadline, &self.report),
        };
        let earlier = self.hits.len();
        let ran = methods::run(&Task { segment, goal, matches, choice }, |outcome| {
            self.hits.extend(outcome.hits.iter().map(|found| Hit {
                record: Record {
                    segments: self.segments.clone(),
                    segment: number as u32,
                    row: found.row,
                },
                distance: Some(found.reported(metric)),
                score: None,
            }));
            self.report.distances += outcome.work.distances();
            self.report.estimates += outcome.work.estimates;
            self.report.is_on_disk |= outcome.choice.is_on_disk;
            self.report.stopped_early |= outcome.work.stopped;
            (outcome.choice, outcome.work)
        });
        if earlier > 0 && self.hits.len() > earlier {
            self.hits.sort_by(Hit::order);
        }
        self.drop_needless_hits();
        ran
    }

    fn drop_needless_hits(&mut self) {
        let Search { k, radius, .. } = *self.search;
        if let Some(radius) = radius {
            self.hits.retain(|hit| hit.distance <= Some(radius.into()));
        }
        let needed = match self.grouping {
            Some(groups) => grouping::rows_needed(self.hits.iter().map(|hit| groups.key(hit)), k),
            None => Some(k).filter(|&k| k <= self.hits.len()),
        };
        self.is_full = needed.is_some();
        self.hits.truncate(needed.unwrap_or(usize::MAX));
    }
}
