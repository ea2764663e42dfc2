//! Finds the least effort at which a plan answers the queries well enough, under one filter.

use std::ops::RangeInclusive;

use mci_format::internal::{EffortRecord, RowNumber};
use rayon::prelude::*;

use super::queries::{Kind, Query};
use super::truth;
use crate::access::Access;
use crate::matches::Matches;
use crate::planner::Costs;
use crate::plans::scale::TUNED_K;
use crate::plans::{self, Approach, Choice, Method, Task};
use crate::row_set::RowSet;
use crate::scorer::Neighbor;
use crate::shard::Shard;

/// Above the 0.98 that the default is meant to reach, for the sample's error and for queries unlike the rows.
const TARGET_RECALL: f64 = 0.995;
/// The same for a block walk, lean or not. Its last misses are a few stray queries, which would
/// set its effort several times too high. It gets its margin from [`BLOCK_WALK_MARGIN`] instead.
const BLOCK_WALK_RECALL: f64 = 0.99;
/// The block walk's default effort over the least that reaches its target.
const BLOCK_WALK_MARGIN: f32 = 1.5;
/// The least default in a file that has only the lean walk. An easy sample would otherwise give one
/// at which new queries just miss the target, with nothing to spare for the rounding of the vectors.
const LEAST_LEAN_EFFORT: f32 = 64.0;
/// Efforts are tried in steps of the root of two, from 23 to 1,024. Less would save little
/// and leave no margin for unusual queries.
const STEPS: RangeInclusive<u32> = 9..=20;
/// A seeded walk starts this many steps lower, since its seeds come from twice its effort.
const WALK_STEPS: u32 = 2;
/// The effort of a plan that misses the target at every step, for those who ask for it by name.
const NEARLY_EXACT: u32 = 4096;
/// The cost of a plan that misses the target at every effort. No planner accepts it.
const UNREACHED: f32 = 1e30;
/// With fewer matches, ranking them all costs less than ranking the cells.
const FEWEST_DIVIDED: usize = 2000;

pub(super) struct Trial<'a> {
    shard: &'a Shard,
    queries: &'a [Query],
    matching: RowSet,
    /// Each query's true neighbours, nearest first.
    truth: Vec<Vec<Neighbor>>,
    /// Of the scan of cells that takes over from a block walk.
    pub scan_effort: u32,
    /// Whether sketches are swept in the nearest cells only.
    leaves_cells_out: bool,
}

/// An effort, and the mean cost of a query at it.
pub(super) struct Measured {
    pub effort: f32,
    pub cost: f32,
}

impl Measured {
    pub fn record(&self, share: f32) -> EffortRecord {
        EffortRecord { share: share.into(), effort: self.effort.into(), cost: self.cost.into() }
    }
}

/// How one query went.
struct Run {
    distances: Vec<f64>,
    cost: f32,
}

impl<'a> Trial<'a> {
    pub fn new(
        shard: &'a Shard,
        queries: &'a [Query],
        admits: impl FnMut(RowNumber) -> bool,
    ) -> Self {
        let matching = RowSet::from_fn(shard.file.views().cell_offsets, admits);
        let truth = true_neighbors(shard, queries, &matching);
        Self { shard, queries, matching, truth, scan_effort: NEARLY_EXACT, leaves_cells_out: false }
    }

    /// The default effort of the block walk, lean or not.
    pub fn block_walk_effort(&self) -> Measured {
        let least = self.least_effort(Method::BlockWalk);
        if least.cost == UNREACHED {
            return least;
        }
        let floor = if self.shard.file.has_member_blocks() { 0.0 } else { LEAST_LEAN_EFFORT };
        let effort = (BLOCK_WALK_MARGIN * least.effort).round().max(floor);
        Measured { effort, cost: mean_cost(&self.run(Method::BlockWalk, effort as u32)) }
    }

    /// The default effort of a sweep of sketches: enough whether or not it leaves cells out. The
    /// cost is that of one which does not.
    pub fn sketch_effort(&mut self) -> Measured {
        let whole = self.least_effort(Method::Sketches);
        if whole.cost == UNREACHED || self.matching.count() < FEWEST_DIVIDED {
            return whole;
        }
        self.leaves_cells_out = true;
        let in_part = self.least_effort(Method::Sketches);
        self.leaves_cells_out = false;
        match in_part.effort {
            _ if in_part.cost == UNREACHED => in_part,
            effort if effort <= whole.effort => whole,
            effort => {
                Measured { effort, cost: mean_cost(&self.run(Method::Sketches, effort as u32)) }
            }
        }
    }

    /// The least effort that reaches the target, by bisection of the steps.
    pub fn least_effort(&self, method: Method) -> Measured {
        let target = if method == Method::BlockWalk { BLOCK_WALK_RECALL } else { TARGET_RECALL };
        let mut low = match method {
            Method::BlockWalk => STEPS.start() + 1,
            Method::SeededWalk => STEPS.start() - WALK_STEPS,
            _ => *STEPS.start(),
        };
        let mut high = STEPS.end() + 1;
        let mut best = Measured { effort: NEARLY_EXACT as f32, cost: UNREACHED };
        while low < high {
            // Low efforts are cheaper to try, so the guess leans that way.
            let step = low + (high - low) / 3;
            let effort = 2f32.powf(step as f32 / 2.0).round();
            let runs = self.run(method, effort as u32);
            if [Kind::Member, Kind::Stranger].iter().all(|&kind| self.recall(&runs, kind) >= target)
            {
                best = Measured { effort, cost: mean_cost(&runs) };
                high = step;
            } else {
                low = step + 1;
            }
        }
        best
    }

    fn run(&self, method: Method, effort: u32) -> Vec<Run> {
        let shard = self.shard;
        let share = self.matching.count() as f32 / shard.file.rows() as f32;
        let mut choice = Choice::new(method, effort, share);
        choice.fallback = Approach::of_cells(self.scan_effort);
        if method == Method::Sketches && !self.leaves_cells_out {
            choice = Choice { access: Access::List, takes_all_cells: true, ..choice };
        }
        let costs = Costs::of(&shard.file);
        let search = |query: &Query| {
            let matches = &Matches::of_set(shard, &self.matching);
            let task = Task { shard, goal: query.goal(TUNED_K), matches, choice };
            plans::run(&task, |outcome| Run {
                distances: outcome.hits.iter().map(|found| found.distance).collect(),
                cost: match method {
                    Method::Sketches => costs.of_shortlist(&outcome.work),
                    _ => costs.of_work(&outcome.work),
                },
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
fn true_neighbors(shard: &Shard, queries: &[Query], matching: &RowSet) -> Vec<Vec<Neighbor>> {
    let known = |query: &Query| {
        let neighbors = query.neighbors.iter().filter(|neighbor| matching.contains(neighbor.row));
        neighbors.take(TUNED_K).copied().collect::<Vec<_>>()
    };
    let mut found: Vec<_> = queries.iter().map(known).collect();
    let open = queries.iter().zip(&mut found).filter(|(_, hits)| hits.len() < TUNED_K);
    let (goals, slots): (Vec<_>, Vec<_>) =
        open.map(|(query, slot)| (query.goal(TUNED_K), slot)).unzip();
    for (slot, hits) in slots.into_iter().zip(truth::nearest(shard, &goals, Some(matching))) {
        *slot = hits;
    }
    found
}

fn mean_cost(runs: &[Run]) -> f32 {
    runs.iter().map(|run| run.cost).sum::<f32>() / runs.len() as f32
}
