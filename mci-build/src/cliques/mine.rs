//! Algorithm 1 of the paper: mine around each uncovered row, doubling alpha until none is left.
//!
//! A batch of centres is mined in parallel against the cover as it stood, and its cliques are
//! then committed in order. That needs no lock and gives the same result on any threads.

use mci_distance::{Isa, Points};
use rayon::prelude::*;

use super::local::LocalGraph;
use super::{Cliques, Parameters};
use crate::bits::Bits;
use crate::error::Result;
use crate::graph::{Graph, Request};
use crate::job::Job;

/// The paper's. A larger start takes fewer passes and gives looser cliques.
const FIRST_ALPHA: f32 = 1.2;
/// As in the paper, a row in more cliques than one for this many rows joins no more.
const HUB: usize = 100;
/// The centres of a batch come from this many rows, which share pages.
const WINDOW: usize = 16_384;
/// The centres of a batch lie this far apart, so that few cover each other.
const STRIDE: usize = 64;

/// A clique, and the uncovered row that it was mined for.
type Mined = (u32, Vec<u32>);

struct Miner<'a> {
    isa: Isa,
    points: Points<'a>,
    graph: &'a Graph,
    parameters: Parameters,
    cliques: &'a mut Cliques,
    /// Rows that a clique has been mined for.
    served: Bits,
}

/// The cliques that a row must be in, unless one was mined for it.
pub(super) fn wanted_cover(parameters: Parameters) -> u16 {
    if parameters.paper { 1 } else { 2 }
}

/// Covers every row that has a list in `graph`: `centres`, or else all.
pub(crate) fn mine(
    job: &Job<'_>,
    request: Request<'_>,
    graph: &Graph,
    centres: Option<&[u32]>,
    parameters: Parameters,
    cliques: &mut Cliques,
) -> Result<()> {
    let points = request.points;
    let (count, served) = (graph.count(), Bits::new(points.count()));
    let centre = |list: usize| centres.map_or(list as u32, |rows| rows[list]);
    let mut miner = Miner { isa: job.isa, points, graph, parameters, cliques, served };
    let mut alpha = FIRST_ALPHA;
    while (0..count).any(|list| miner.is_uncovered(centre(list))) {
        for window in (0..count).step_by(WINDOW) {
            job.monitor.step("mining cliques", window, count)?;
            let lists = window..count.min(window + WINDOW);
            let uncovered = lists.filter(|&list| miner.is_uncovered(centre(list)));
            request.fetch(uncovered.flat_map(|list| graph.neighbors(list)));
            for first in window..window + STRIDE {
                let lists = (first..count.min(window + WINDOW)).step_by(STRIDE);
                let batch: Vec<usize> =
                    lists.filter(|&list| miner.is_uncovered(centre(list))).collect();
                let around = |local: &mut LocalGraph, &list: &usize| {
                    miner.around(local, centre(list), list, alpha)
                };
                let mined: Vec<_> = batch
                    .par_iter()
                    .with_min_len(4)
                    .map_init(LocalGraph::default, around)
                    .collect();
                for (seed, mut members) in mined.into_iter().flatten() {
                    if miner.is_uncovered(seed) {
                        miner.served.insert(seed);
                        miner.cliques.push(&mut members)?;
                    }
                }
            }
        }
        alpha *= 2.0;
    }
    Ok(())
}

impl Miner<'_> {
    fn is_uncovered(&self, row: u32) -> bool {
        self.cliques.cover[row as usize] < wanted_cover(self.parameters)
            && !self.served.contains(row)
    }

    fn around(&self, local: &mut LocalGraph, centre: u32, list: usize, alpha: f32) -> Vec<Mined> {
        let (least, mut mined) = (self.parameters.min_clique.min(self.points.count()), Vec::new());
        local.set(self.isa, self.points, centre, &self.neighbors(centre, list, least), alpha);
        // The default preset mines only the centre's own clique, so only its neighbours matter.
        let (seeds, linked) = if self.parameters.paper {
            (local.rows.len(), local.rows.len())
        } else {
            (1, local.near_centre())
        };
        if linked >= least {
            local.link(self.isa, self.points, linked);
            let mut covered = vec![false; linked];
            for seed in 0..seeds {
                if !covered[seed]
                    && self.is_uncovered(local.rows[seed])
                    && let Some(places) = local.clique(self.isa, seed, least)
                {
                    places.iter().for_each(|&place| covered[place] = true);
                    mined.push((
                        local.rows[seed],
                        places.iter().map(|&place| local.rows[place]).collect(),
                    ));
                }
            }
        }
        if mined.is_empty() && alpha >= self.parameters.alpha_max {
            mined.push((centre, local.rows.clone()));
        }
        mined
    }

    /// The centre's neighbours without the hubs, but enough of them for a clique of `least`.
    fn neighbors(&self, centre: u32, list: usize, least: usize) -> Vec<u32> {
        let rows = self.points.count();
        let hub_cap = (rows / HUB).clamp(1, usize::from(u16::MAX) - 1) as u16;
        let is_hub = |row: &u32| self.cliques.cover[*row as usize] > hub_cap;
        let mut neighbors: Vec<u32> =
            self.graph.neighbors(list).filter(|row| !is_hub(row)).collect();
        // A graph made elsewhere may name a row twice.
        neighbors.sort_unstable();
        neighbors.dedup();
        let beside = (1..rows).map(|step| ((centre as usize + step) % rows) as u32);
        for row in self.graph.neighbors(list).chain(beside) {
            if neighbors.len() + 1 >= least {
                break;
            }
            neighbors.extend((!neighbors.contains(&row)).then_some(row));
        }
        neighbors
    }
}
