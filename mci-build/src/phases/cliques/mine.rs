//! Mines cliques around each uncovered row, with a growing alpha, until no such row is left.
//!
//! The paper's preset is its Algorithm 1, which passes over all rows for each alpha. The default
//! one passes once: it gives each uncovered row one clique of its own, cut to whole blocks.
//!
//! A batch of centres is mined in parallel against the cover as it stood, and its cliques are
//! then committed in order. That needs no lock and gives the same result on any threads.

use fixedbitset::FixedBitSet;
use mci_distance::{Isa, Points};
use mci_format::internal::MEMBER_BLOCK;
use rayon::prelude::*;

use super::gathered::Cliques;
use super::local::LocalGraph;
use super::parameters::Parameters;
use crate::error::Result;
use crate::job::Job;
use crate::phases::graph::Graph;
use crate::phases::vectors::RowPoints;

/// The paper's. A larger start takes fewer passes and gives looser cliques.
const FIRST_ALPHA: f32 = 1.2;
/// As in the paper, a row in more cliques than one for this many rows joins no more.
const PAPER_HUB: usize = 100;
/// By default a row in this many cliques joins no more. A hub is found anyway, and each further
/// clique that holds it has one place less for a row that is not.
const HUB_COVER: u16 = 10;
/// By default a row gets a clique of its own unless it is in this many. More make the file larger
/// and searches no faster.
const WANTED_COVER: u16 = 5;
/// By default alpha grows by this factor. Trying one more costs little once distances are known.
const ALPHA_STEP: f32 = 1.25;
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
    served: FixedBitSet,
}

/// The cliques that a row must be in, unless one was mined for it.
pub(super) fn wanted_cover(parameters: Parameters) -> u16 {
    if parameters.paper { 1 } else { WANTED_COVER }
}

/// Covers every row that has a list in `graph`: `centres`, or else all.
pub(crate) fn mine(
    job: &Job<'_>,
    rows: RowPoints<'_>,
    graph: &Graph,
    centres: Option<&[u32]>,
    parameters: Parameters,
    cliques: &mut Cliques,
) -> Result<()> {
    let points = rows.points;
    let count = graph.count();
    let served = FixedBitSet::with_capacity(points.count());
    let centre = |list: usize| centres.map_or(list as u32, |rows| rows[list]);
    let mut miner = Miner { isa: job.isa, points, graph, parameters, cliques, served };
    let mut alpha = FIRST_ALPHA;
    while (0..count).any(|list| miner.is_uncovered(centre(list))) {
        for window in (0..count).step_by(WINDOW) {
            job.monitor.step("mining cliques", window, count)?;
            let lists = window..count.min(window + WINDOW);
            let uncovered = lists.filter(|&list| miner.is_uncovered(centre(list)));
            rows.fetch(uncovered.flat_map(|list| graph.neighbors(list)));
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
                    // An earlier clique of the batch may have covered it meanwhile.
                    if miner.is_uncovered(seed) {
                        miner.served.insert(seed as usize);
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
            && !self.served.contains(row as usize)
    }

    fn around(&self, local: &mut LocalGraph, centre: u32, list: usize, alpha: f32) -> Vec<Mined> {
        local.set(self.isa, self.points, centre, &self.neighbors(centre, list));
        match self.parameters.paper {
            true => self.for_all_uncovered(local, alpha),
            false => vec![(centre, self.for_centre(local))],
        }
    }

    /// The paper's step: a maximal clique for each uncovered row of the neighbourhood.
    fn for_all_uncovered(&self, local: &mut LocalGraph, alpha: f32) -> Vec<Mined> {
        let count = local.rows.len();
        local.link(self.isa, self.points, count);
        let mut covered = vec![false; count];
        let mut mined = Vec::new();
        for seed in 0..count {
            if !covered[seed]
                && self.is_uncovered(local.rows[seed])
                && let Some(places) = local.clique(self.isa, seed, alpha, self.least())
            {
                places.iter().for_each(|&place| covered[place] = true);
                let members = places.iter().map(|&place| local.rows[place]).collect();
                mined.push((local.rows[seed], members));
            }
        }
        if mined.is_empty() && alpha >= self.parameters.alpha_max {
            mined.push((local.rows[0], local.rows.clone()));
        }
        mined
    }

    /// The default step: the centre's own clique, at the least alpha that lets it fill its blocks.
    fn for_centre(&self, local: &mut LocalGraph) -> Vec<u32> {
        let size = self.parameters.clique_size().min(local.rows.len());
        local.link(self.isa, self.points, local.rows.len().min(size + size / 2));
        let alphas = std::iter::successors(Some(FIRST_ALPHA), |alpha| Some(ALPHA_STEP * alpha));
        let mut alphas = alphas.take_while(|&alpha| alpha < self.parameters.alpha_max);
        match alphas.find_map(|alpha| local.clique(self.isa, 0, alpha, size)) {
            Some(places) => places[..size].iter().map(|&place| local.rows[place]).collect(),
            None => local.rows[..size].to_vec(),
        }
    }

    fn least(&self) -> usize {
        self.parameters.min_clique.min(self.points.count())
    }

    /// The centre's neighbours without the hubs, but enough of them for a clique.
    fn neighbors(&self, centre: u32, list: usize) -> Vec<u32> {
        let rows = self.points.count();
        let most_cover = match self.parameters.paper {
            true => (rows / PAPER_HUB).clamp(1, usize::from(u16::MAX) - 1) as u16,
            false => HUB_COVER - 1,
        };
        let is_hub = |row: &u32| self.cliques.cover[*row as usize] > most_cover;
        let mut neighbors: Vec<u32> =
            self.graph.neighbors(list).filter(|row| !is_hub(row)).collect();
        // A graph made elsewhere may name a row twice.
        neighbors.sort_unstable();
        neighbors.dedup();
        let known = neighbors.len();
        let mut fill = |members: usize, others: &mut dyn Iterator<Item = u32>| {
            while neighbors.len() + 1 < members
                && let Some(row) = others.next()
            {
                neighbors.extend((!neighbors.contains(&row)).then_some(row));
            }
        };
        // A hub in a place that would be empty costs nothing.
        let whole_blocks = (self.least().max(known + 1)).next_multiple_of(MEMBER_BLOCK);
        let wanted = match self.parameters.paper {
            true => self.least(),
            false => whole_blocks.min(self.parameters.clique_size()),
        };
        fill(wanted, &mut self.graph.neighbors(list));
        fill(self.least(), &mut (1..rows).map(|step| ((centre as usize + step) % rows) as u32));
        neighbors
    }
}
