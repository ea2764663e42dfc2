//! Finds the least effort at which a plan answers the queries well enough, under one filter.

use std::ops::RangeInclusive;

use mci_format::internal::{Measured, RowNumber, WORK_COUNTS, WorkRecord};
use rayon::prelude::*;

use super::queries::{Kind, Query};
use super::truth;
use crate::access::Access;
use crate::filter::matches::Matches;
use crate::method::Method;
use crate::open::row_set::RowSet;
use crate::open::segment::Segment;
use crate::vector::methods::scale::TUNED_K;
use crate::vector::methods::{self, Approach, Choice, Task};
use crate::vector::scorer::Neighbor;
use crate::work::Work;

/// Above the 0.98 that the default is meant to reach, for the sample's error and for queries unlike the rows.
const TARGET_RECALL: f64 = 0.995;
/// The same for a walk, lean or not. Its last misses are a few odd queries, which would set its
/// effort several times too high. It gets its margin from [`WALK_MARGIN`] instead.
const WALK_RECALL: f64 = 0.99;
/// The walk's tuned effort over the least that reaches its target.
const WALK_MARGIN: f32 = 2.0;
/// Efforts are tried in steps of the root of two, from 23 to 1,024. Less would save little
/// and leave no margin for unusual queries.
const STEPS: RangeInclusive<u32> = 9..=20;
/// The effort of a plan that misses the target at every step, for those who ask for it by name.
const NEARLY_EXACT: u32 = 4096;
/// With fewer matches, ranking them all costs less than ranking the cells.
const FEWEST_DIVIDED: usize = 2000;

pub(super) struct Trial<'a> {
    segment: &'a Segment,
    queries: &'a [Query],
    matching: RowSet,
    /// Each query's true neighbours, nearest first.
    truth: Vec<Vec<Neighbor>>,
    /// Of the scan of cells that takes over from a walk.
    pub scan_effort: u32,
    /// Whether sketches are swept in the nearest cells only.
    leaves_cells_out: bool,
}

/// An effort, and the mean work of a query at it.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    pub effort: f32,
    pub counts: [f32; WORK_COUNTS],
}

impl Needs {
    /// Of a method that misses the target at every effort.
    const UNREACHED: Self =
        Self { effort: NEARLY_EXACT as f32, counts: [f32::INFINITY; WORK_COUNTS] };

    fn of(effort: f32, runs: &[Run]) -> Self {
        let mut counts = [0.0; WORK_COUNTS];
        for run in runs {
            let own = counts.iter_mut().zip(run.work.counts());
            own.for_each(|(mean, count)| *mean += count / runs.len() as f32);
        }
        Self { effort, counts }
    }

    fn is_unreached(&self) -> bool {
        self.counts[0].is_infinite()
    }

    pub fn record(&self, measured: Measured, share: f32) -> WorkRecord {
        WorkRecord {
            measured: (measured as u32).into(),
            share: share.into(),
            effort: self.effort.into(),
            counts: self.counts.map(Into::into),
        }
    }
}

/// How one query went.
struct Run {
    distances: Vec<f64>,
    work: Work,
}

impl<'a> Trial<'a> {
    pub fn new(
        segment: &'a Segment,
        queries: &'a [Query],
        admits: impl FnMut(RowNumber) -> bool,
    ) -> Self {
        let matching = RowSet::from_fn(segment.file.views().cell_offsets, admits);
        let truth = true_neighbors(segment, queries, &matching);
        Self {
            segment,
            queries,
            matching,
            truth,
            scan_effort: NEARLY_EXACT,
            leaves_cells_out: false,
        }
    }

    /// The tuned effort of a walk.
    pub fn walk_effort(&self, method: Method) -> Needs {
        let least = self.least_effort(method);
        if least.is_unreached() {
            return least;
        }
        let effort = WALK_MARGIN * least.effort;
        Needs::of(effort, &self.run(method, effort as u32))
    }

    /// The tuned effort of a sweep of sketches: enough whether or not it leaves cells out. The
    /// work is that of one which does not.
    pub fn sketch_effort(&mut self) -> Needs {
        let whole = self.least_effort(Method::Sketches);
        if whole.is_unreached() || self.matching.count() < FEWEST_DIVIDED {
            return whole;
        }
        self.leaves_cells_out = true;
        let in_part = self.least_effort(Method::Sketches);
        self.leaves_cells_out = false;
        match in_part.effort {
            _ if in_part.is_unreached() => in_part,
            effort if effort <= whole.effort => whole,
            effort => Needs::of(effort, &self.run(Method::Sketches, effort as u32)),
        }
    }

    /// The least effort that reaches the target, by bisection of the steps.
    pub fn least_effort(&self, method: Method) -> Needs {
        let is_walk = matches!(method, Method::BlockWalk | Method::LeanWalk);
        let target = if is_walk { WALK_RECALL } else { TARGET_RECALL };
        let mut low = STEPS.start() + u32::from(is_walk);
        let mut high = STEPS.end() + 1;
        let mut best = Needs::UNREACHED;
        while low < high {
            // Low efforts are cheaper to try, so the guess leans that way.
            let step = low + (high - low) / 3;
            let effort = 2f32.powf(step as f32 / 2.0).round();
            let runs = self.run(method, effort as u32);
            if [Kind::Member, Kind::Stranger].iter().all(|&kind| self.recall(&runs, kind) >= target)
            {
                best = Needs::of(effort, &runs);
                high = step;
            } else {
                low = step + 1;
            }
        }
        best
    }

    fn run(&self, method: Method, effort: u32) -> Vec<Run> {
        let segment = self.segment;
        let share = self.matching.count() as f32 / segment.file.rows() as f32;
        let mut choice = Choice::new(method, effort, share);
        choice.fallback = Approach::of_cells(self.scan_effort);
        if method == Method::Sketches && !self.leaves_cells_out {
            choice = Choice { access: Access::List, takes_all_cells: true, ..choice };
        }
        let search = |query: &Query| {
            let matches = &Matches::of_set(segment, &self.matching);
            let task = Task { segment, goal: query.goal(TUNED_K), matches, choice };
            methods::run(&task, |outcome| Run {
                distances: outcome.hits.iter().map(|found| found.distance).collect(),
                work: outcome.work,
            })
        };
        self.queries.par_iter().map(search).collect()
    }

    /// Of the queries that stand for `kind`.
    fn recall(&self, runs: &[Run], kind: Kind) -> f64 {
        let mut right = 0;
        let mut wanted = 0;
        for ((query, truth), run) in self.queries.iter().zip(&self.truth).zip(runs) {
            if let Some(last) = truth.last().filter(|_| query.kind.is_none_or(|own| own == kind)) {
                right += run.distances.iter().filter(|&&found| found <= last.distance).count();
                wanted += truth.len();
            }
        }
        if wanted == 0 { 1.0 } else { right as f64 / wanted as f64 }
    }
}

/// Each query's nearest among `matching`. Most have enough among their known neighbours.
fn true_neighbors(segment: &Segment, queries: &[Query], matching: &RowSet) -> Vec<Vec<Neighbor>> {
    let known = |query: &Query| {
        let neighbors = query.neighbors.iter().filter(|neighbor| matching.contains(neighbor.row));
        neighbors.take(TUNED_K).copied().collect::<Vec<_>>()
    };
    let mut found: Vec<_> = queries.iter().map(known).collect();
    let open = queries.iter().zip(&mut found).filter(|(_, hits)| hits.len() < TUNED_K);
    let (goals, slots): (Vec<_>, Vec<_>) =
        open.map(|(query, slot)| (query.goal(TUNED_K), slot)).unzip();
    for (slot, hits) in slots.into_iter().zip(truth::nearest(segment, &goals, Some(matching))) {
        *slot = hits;
    }
    found
}
