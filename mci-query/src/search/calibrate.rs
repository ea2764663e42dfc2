//! Measures the effort that a file needs, with its own rows as queries.

use fastrand::Rng;
use mci_format::internal::TuningRecord;
use rayon::prelude::*;

use super::planner::{Choice, Costs, TUNED_K};
use super::scorer::Limits;
use super::{Task, with_scratch};
use crate::filter::{Node, RowSet};
use crate::shard::Shard;
use crate::{Index, Plan};

const QUERIES: usize = 250;
/// Above the promised 0.98, for the sample's error and for queries unlike the rows.
const TARGET_RECALL: f64 = 0.992;
/// Each line of the table has this many times fewer matches than the one before.
const SHARE_STEP: f32 = 4.0;
/// With fewer matches than this, a scan always wins.
const FEWEST_MATCHES: f32 = 200.0;
/// Efforts are tried in steps of the root of two, up to two to the power of half this.
const TOP_STEP: u32 = 20;

struct Trial<'a> {
    shard: &'a Shard,
    queries: &'a [(u32, Vec<f32>)],
    matches: Node<'a>,
    share: f32,
}

/// One tuning record for each of a falling series of filter sizes.
pub fn calibrate(index: &Index, seed: u64) -> Vec<TuningRecord> {
    let (shard, mut random) = (&index.shards()[0], Rng::with_seed(seed));
    let (file, rows) = (&shard.file, shard.file.rows());
    let query = |stratum: usize| {
        let (row, mut vector) = (
            random.usize(stratum * rows / QUERIES..=(stratum + 1) * (rows - 1) / QUERIES) as u32,
            Vec::new(),
        );
        file.element_type().decode(file.vector(row), &mut vector);
        (row, vector)
    };
    if rows < 4 * QUERIES {
        return Vec::new();
    }
    let queries: Vec<_> = (0..QUERIES).map(query).collect();
    let shares = std::iter::successors(Some(1.0), |share| Some(share / SHARE_STEP));
    let shares: Vec<f32> =
        shares.take_while(|share| share * rows as f32 >= FEWEST_MATCHES).collect();
    let record = |&share: &f32| {
        let (mut random, mut words) = (Rng::with_seed(seed), vec![0; rows.div_ceil(64)]);
        (0..rows).for_each(|row| words[row / 64] |= u64::from(random.f32() < share) << (row % 64));
        let set = RowSet::new(words, shard);
        let run = |plan, effort| {
            let trial = || Trial { shard, queries: &queries, matches: Node::Set(&set), share };
            (0..QUERIES)
                .into_par_iter()
                .map_init(trial, |trial, at| trial.search(at, plan, effort))
                .collect::<Vec<_>>()
        };
        // Each plan at high effort makes up for what the other misses.
        let (wide, deep) = (run(Plan::Cells, 256), run(Plan::Cliques, 128));
        let last = |found: &Found| found.distances.last().copied().unwrap_or(f64::INFINITY);
        let radii: Vec<f64> = wide.iter().zip(&deep).map(|(a, b)| last(a).min(last(b))).collect();
        let [(cells_effort, cells_cost), (cliques_effort, cliques_cost)] =
            [Plan::Cells, Plan::Cliques]
                .map(|plan| least_effort(&radii, |effort| run(plan, effort)));
        let [share, cells_effort, cells_cost, cliques_effort, cliques_cost] =
            [share, cells_effort, cells_cost, cliques_effort, cliques_cost].map(Into::into);
        TuningRecord { share, cells_effort, cells_cost, cliques_effort, cliques_cost }
    };
    shares.iter().map(record).collect()
}

struct Found {
    distances: Vec<f64>,
    cost: f32,
}

impl Trial<'_> {
    fn search(&self, at: usize, plan: Plan, effort: u32) -> Found {
        let (Self { shard, matches, share, .. }, (row, query)) = (self, &self.queries[at]);
        let choice = Choice {
            plan,
            effort,
            far_effort: 0.0,
            epsilon: 1.0,
            share: *share,
            worth_projecting: true,
        };
        let task = Task {
            shard,
            query,
            matches,
            k: TUNED_K,
            choice,
            left_out: Some(*row),
            limits: Limits::default(),
        };
        with_scratch(|scratch| {
            let cost = Costs::of(&shard.file).of_work(&task.run(scratch));
            Found { distances: scratch.found.iter().map(|found| found.distance).collect(), cost }
        })
    }
}

/// The least effort at which enough hits lie within their queries' `radii`, and its mean cost.
fn least_effort(radii: &[f64], run: impl Fn(u32) -> Vec<Found>) -> (f32, f32) {
    let effort = |step: u32| 2f32.powf(step as f32 / 2.0).round();
    // Reported if no effort is enough, with a cost that no planner accepts.
    let mut best = (effort(TOP_STEP), 1e30);
    let (mut low, mut high) = (4, TOP_STEP + 1);
    while low < high {
        // Low efforts are cheaper to try, so the guess leans that way.
        let step = low + (high - low) / 3;
        let found = run(effort(step) as u32);
        let right = |(found, radius): (&Found, &f64)| {
            found.distances.iter().filter(|&d| d <= radius).count()
        };
        let recall =
            found.iter().zip(radii).map(right).sum::<usize>() as f64 / (QUERIES * TUNED_K) as f64;
        if recall >= TARGET_RECALL {
            best =
                (effort(step), found.iter().map(|found| found.cost).sum::<f32>() / QUERIES as f32);
            high = step;
        } else {
            low = step + 1;
        }
    }
    best
}
