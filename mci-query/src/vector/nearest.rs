//! Runs one search by a vector: binds the filter, picks a plan for each file, and merges the hits.
//!
//! The files share one threshold. Once the earlier ones have given `k` hits, a later one looks only
//! for rows that are nearer than the last of them. A collection's small layer seldom has more than
//! one such row, so it gets less effort, and the full one only if it turns out to have many.

use std::sync::Arc;
use std::time::Instant;

use mci_format::Metric;
use mci_format::internal::RowNumber;

use crate::access::{Access, Basis};
use crate::error::Error;
use crate::filter::matches::{Matches, Size};
use crate::hits::{Hit, Hits, Report};
use crate::method::Method;
use crate::open::residence;
use crate::open::segment::{Role, Segment};
use crate::open::segments::Segments;
use crate::record::Record;
use crate::search::Search;
use crate::vector::grouping::{self, Grouping};
use crate::vector::methods::{self, Choice, Task};
use crate::vector::planner::{self, Selection};
use crate::vector::scorer::{Collector, EachRow, Goal};
use crate::work::Work;

/// A layer was underrated if it gives this many times the hits that were expected of it,
const UNDERRATED: f32 = 4.0;
/// and at least this many, which chance seldom does.
const NO_CHANCE: usize = 3;
/// No effort is lowered unless the largest layer has this share of a collection's rows. What the
/// others miss then hardly counts, and its own effort will do even if it has all the hits.
const LEAST_LARGEST: f32 = 0.8;

/// The `search.k` nearest rows within its radius; its offset and its groups are left to the caller.
/// With a `grouping`, the rows are as many as that needs. `left_out` must not be a hit.
pub(crate) fn run(
    segments: &Arc<Segments>,
    query: &[f32],
    search: &Search,
    grouping: Option<&Grouping<'_>>,
    left_out: Option<&Record>,
    deadline: Option<Instant>,
) -> Result<Hits, Error> {
    let mut running = Running {
        segments,
        query,
        search,
        grouping,
        left_out,
        deadline,
        hits: Vec::new(),
        is_full: false,
        report: Report::default(),
        most_matching: 0,
    };
    (0..segments.len()).try_for_each(|number| running.search_file(number))?;
    residence::after_search(segments, deadline);
    Ok(Hits::new(running.hits, running.report))
}

/// A query on its way through the files.
struct Running<'a> {
    segments: &'a Arc<Segments>,
    query: &'a [f32],
    search: &'a Search,
    grouping: Option<&'a Grouping<'a>>,
    left_out: Option<&'a Record>,
    deadline: Option<Instant>,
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
        let mut matches = self.search.matches(segments, number)?;
        let size = matches.survey(self.search.is_limited());
        let weight = self.weight(number, size);
        let (mut choice, size) = self.plan(segment, &mut matches, size, weight);
        let mut work = Work::default();
        let is_estimate = size.basis == Basis::Estimated;
        if (is_estimate || size.rows > 0.0) && rows > 0 && self.search.k > 0 {
            (choice, work) = self.run(number, &matches, choice);
            if choice.method != Method::Exact && self.was_underrated(number, weight) {
                let (thorough, _) = self.plan(segment, &mut matches, size, 1.0);
                (choice, work) = self.run(number, &matches, thorough);
            }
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

    /// The share of the hits that a file is expected to give, as far as that lowers its effort.
    fn weight(&self, number: usize, size: Size) -> f32 {
        let segment = &self.segments[number];
        if segment.role != Role::Layer {
            return 1.0;
        }
        let collection = &self.segments.paths()[self.segments.path_of(number)].segments;
        let rows: usize = collection.iter().map(Segment::live_rows).sum();
        let of_largest = collection[0].live_rows() as f32 / rows.max(1) as f32;
        if of_largest < LEAST_LARGEST {
            return 1.0;
        }
        if segment.serial == collection[0].serial {
            return of_largest;
        }
        let own = size.rows.max(1.0);
        let of_matches = (own / (own + self.most_matching as f64)) as f32;
        let is_small = of_matches * UNDERRATED < 1.0;
        if is_small && self.is_full { of_matches } else { 1.0 }
    }

    fn hits_in(&self, number: usize) -> impl Iterator<Item = RowNumber> {
        self.hits.iter().filter(move |hit| hit.segment as usize == number).map(|hit| hit.row)
    }

    /// Whether a layer gave far more hits than its weight led to expect.
    fn was_underrated(&self, number: usize, weight: f32) -> bool {
        let k = self.search.k;
        let least = (UNDERRATED * weight * k as f32).max(NO_CHANCE.min(k) as f32);
        weight * UNDERRATED < 1.0
            && !self.report.stopped_early
            && self.hits_in(number).count() as f32 >= least
    }

    /// Chooses a plan, and makes the matches ready for it. It may count them better than `size`.
    fn plan(
        &self,
        segment: &Segment,
        matches: &mut Matches<'_>,
        mut size: Size,
        weight: f32,
    ) -> (Choice, Size) {
        let is_limited = self.search.is_limited();
        let choose = |matches: &Matches<'_>, size| {
            planner::choose(segment, &Selection::of(segment, matches, size, weight), self.search)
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
        let left_out = self.left_out.and_then(|record| record.row_in(number));
        let groups = self.grouping.map(|grouping| grouping.collector(number));
        let goal = Goal {
            query: self.query,
            k: self.search.k.min(segment.file.rows()),
            collector: groups.as_ref().map_or(&EachRow, |groups| groups as &dyn Collector),
            left_out: left_out.as_slice(),
            to_beat: self.to_beat(metric),
            limits: self.search.limits(self.deadline, &self.report),
        };
        let earlier = self.hits.len();
        let mut known: Vec<_> = self.hits_in(number).collect();
        known.sort_unstable();
        let ran = methods::run(&Task { segment, goal, matches, choice }, |outcome| {
            let new = outcome.hits.iter().filter(|found| known.binary_search(&found.row).is_err());
            self.hits.extend(new.map(|found| Hit {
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
