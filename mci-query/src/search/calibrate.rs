//! Measures the effort that a file needs, with its own rows as queries and against exact answers.

use std::ops::RangeInclusive;

use fastrand::Rng;
use mci_format::internal::{TuningRecord, WalkRecord};
use rayon::prelude::*;

use super::costs::Costs;
use super::planner::{BLOCKS_PREFERRED, Choice, TUNED_K};
use super::rank::Neighbor;
use super::work::Limits;
use super::{Task, with_scratch};
use crate::filter::{Node, RowSet};
use crate::shard::Shard;
use crate::{Index, Plan};

mod queries;
mod truth;

use queries::{Kind, Query};

const QUERIES: usize = 250;
/// Above the 0.98 that the default is meant to reach, for the sample's error and for queries unlike the rows.
const TARGET_RECALL: f64 = 0.995;
/// The same for a walk over member blocks. Its last misses are a few stray queries, which would
/// set its effort several times too high. It gets its margin from [`BLOCK_WALK_MARGIN`] instead.
const BLOCK_WALK_RECALL: f64 = 0.99;
/// The block walk's default effort over the least that reaches its target.
const BLOCK_WALK_MARGIN: f32 = 1.5;
/// Each line of the table has this many times fewer matches than the one before.
const SHARE_STEP: f32 = 4.0;
/// The table ends where a filter would leave fewer matches than this.
const FEWEST_MATCHES: f32 = 40.0;
/// Efforts are tried in steps of the root of two, from 23 to 1,024. Less would save little
/// and leave no margin for unusual queries.
const STEPS: RangeInclusive<u32> = 9..=20;
/// A seeded walk starts this many steps lower, since its seeds come from twice its effort.
const WALK_STEPS: u32 = 2;
/// The effort of a plan that misses the target at every step, for those who ask for it by name.
const NEARLY_EXACT: u32 = 4096;
/// The cost of a plan that misses the target at every effort. No planner accepts it.
const UNREACHED: f32 = 1e30;
/// The runs of rows that stand for a filter whose matches lie together.
const FAR_RUNS: usize = 3;

/// The queries under one filter.
struct Trial<'a> {
    shard: &'a Shard,
    queries: &'a [Query],
    matches: RowSet,
    /// Each query's true neighbours, nearest first.
    truth: Vec<Vec<Neighbor>>,
    /// As in [`Choice::scan_effort`].
    scan_effort: u32,
}

/// A record for each of a falling series of filter sizes.
#[derive(Default)]
pub struct Tuning {
    /// Empty if the file is too small to be measured.
    pub records: Vec<TuningRecord>,
    /// Empty unless the file has member blocks. It ends where the seeded walk costs less.
    pub walk_records: Vec<WalkRecord>,
}

/// Measures the first file of `index`.
pub fn calibrate(index: &Index, seed: u64) -> Tuning {
    let (shard, mut random) = (&index.shards()[0], Rng::with_seed(seed));
    let (file, rows) = (&shard.file, shard.file.rows());
    if rows < 4 * QUERIES {
        return Tuning::default();
    }
    let queries = queries::sample(shard, QUERIES, &mut random);
    let mut walk_records = Vec::new();
    let mut blocks_pay = file.has_member_blocks();
    let record = |share: f32| {
        let mut scattered = Trial::new(shard, &queries, |_| random.f32() < share);
        let (cells_effort, cells_cost) = scattered.least_effort(Plan::Cells, false);
        scattered.scan_effort = cells_effort as u32;
        let (cliques_effort, cliques_cost) = scattered.least_effort(Plan::Cliques, false);
        if blocks_pay {
            let (effort, cost) = scattered.block_walk_effort();
            // The fewer rows match, the more of each block is scanned in vain.
            blocks_pay = cost < BLOCKS_PREFERRED * cliques_cost;
            let [share, effort, cost] = [share, effort, cost].map(Into::into);
            walk_records.push(WalkRecord { share, effort, cost });
        }
        // Rows are in cell order, so a run of them is a region of space.
        let (period, shift) = (rows / FAR_RUNS, random.usize(..rows));
        let together = || {
            Trial::new(shard, &queries, |row| {
                (((row + shift) % period) as f32) < share * period as f32
            })
        };
        let far_effort = cells_effort.max(if share < 1.0 {
            together().least_effort(Plan::Cells, false).0
        } else {
            0.0
        });
        let [share, cells_effort, cells_cost, cliques_effort, cliques_cost, far_effort] =
            [share, cells_effort, cells_cost, cliques_effort, cliques_cost, far_effort]
                .map(Into::into);
        TuningRecord { share, cells_effort, cells_cost, cliques_effort, cliques_cost, far_effort }
    };
    let shares = std::iter::successors(Some(1.0), |share| Some(share / SHARE_STEP));
    let shares = shares.take_while(|share| share * rows as f32 >= FEWEST_MATCHES);
    let records = shares.map(record).collect();
    Tuning { records, walk_records }
}

impl<'a> Trial<'a> {
    fn new(shard: &'a Shard, queries: &'a [Query], mut admits: impl FnMut(usize) -> bool) -> Self {
        let mut words = vec![0; shard.file.rows().div_ceil(64)];
        (0..shard.file.rows())
            .for_each(|row| words[row / 64] |= u64::from(admits(row)) << (row % 64));
        let matches = RowSet::new(words, shard);
        let truth = truth::among(shard, queries, &matches, TUNED_K);
        Self { shard, queries, matches, truth, scan_effort: NEARLY_EXACT }
    }

    /// Each query's distances, and its cost.
    fn run(&self, plan: Plan, walks_blocks: bool, effort: u32) -> Vec<(Vec<f64>, f32)> {
        let (shard, share) =
            (self.shard, self.matches.count() as f32 / self.shard.file.rows() as f32);
        let choice = Choice {
            walks_blocks,
            scan_effort: self.scan_effort,
            ..Choice::new(plan, effort, share)
        };
        let search = |Query { vector: query, left_out, .. }: &Query| {
            let (matches, limits) = (&Node::Set(&self.matches), Limits::default());
            let task = Task { shard, query, matches, k: TUNED_K, choice, left_out, limits };
            with_scratch(|scratch| {
                let cost = Costs::of(&shard.file).of_work(&task.run(scratch).0);
                (scratch.found.iter().map(|found| found.distance).collect(), cost)
            })
        };
        self.queries.par_iter().map(search).collect()
    }

    /// Of the queries that stand for `kind`.
    fn recall(&self, runs: &[(Vec<f64>, f32)], kind: Kind) -> f64 {
        let (mut right, mut wanted) = (0, 0);
        for ((query, truth), (found, _)) in self.queries.iter().zip(&self.truth).zip(runs) {
            if let Some(last) = truth.last().filter(|_| query.kind.is_none_or(|own| own == kind)) {
                right += found.iter().filter(|&&distance| distance <= last.distance).count();
                wanted += truth.len();
            }
        }
        if wanted == 0 { 1.0 } else { right as f64 / wanted as f64 }
    }

    /// The default effort of the walk over member blocks, and its mean cost.
    fn block_walk_effort(&self) -> (f32, f32) {
        let (least, cost) = self.least_effort(Plan::Cliques, true);
        if cost == UNREACHED {
            return (least, cost);
        }
        let effort = (BLOCK_WALK_MARGIN * least).round();
        (effort, mean_cost(&self.run(Plan::Cliques, true, effort as u32)))
    }

    /// The least effort that reaches the target, and its mean cost.
    fn least_effort(&self, plan: Plan, walks_blocks: bool) -> (f32, f32) {
        let effort = |step: u32| 2f32.powf(step as f32 / 2.0).round();
        let mut best = (NEARLY_EXACT as f32, UNREACHED);
        let (target, mut low) = match plan {
            Plan::Cliques if walks_blocks => (BLOCK_WALK_RECALL, STEPS.start() + 1),
            Plan::Cliques => (TARGET_RECALL, STEPS.start() - WALK_STEPS),
            _ => (TARGET_RECALL, *STEPS.start()),
        };
        let mut high = STEPS.end() + 1;
        while low < high {
            // Low efforts are cheaper to try, so the guess leans that way.
            let step = low + (high - low) / 3;
            let runs = self.run(plan, walks_blocks, effort(step) as u32);
            if [Kind::Member, Kind::Stranger].iter().all(|&kind| self.recall(&runs, kind) >= target)
            {
                best = (effort(step), mean_cost(&runs));
                high = step;
            } else {
                low = step + 1;
            }
        }
        best
    }
}

fn mean_cost(runs: &[(Vec<f64>, f32)]) -> f32 {
    runs.iter().map(|(_, cost)| cost).sum::<f32>() / runs.len() as f32
}
