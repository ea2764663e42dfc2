//! Finds the neighbours of an update's rows by walking the old file's cliques.

use std::collections::HashSet;
use std::sync::OnceLock;

use mci_distance::{Isa, Rows};
use mci_format::internal::Views;
use rayon::prelude::*;

use super::lists::{Batch, Lists};
use super::recall::Sample;
use super::{Graph, Request};
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::nearest::{Nearest, key, row_of};
use crate::source::NONE;

/// The beam widths that are tried on the sample, until one reaches the target.
const BEAMS: [usize; 6] = [4, 8, 16, 32, 64, 128];
/// Lists in one task.
const CHUNK: usize = 32;
/// A walk remembers one row for each of this many hashes. One that it forgets is compared twice.
const REMEMBERED: usize = 1 << 14;

/// An old file's cliques, and how its rows are numbered in the new one.
#[derive(Clone, Copy)]
pub(crate) struct OldCliques<'a> {
    pub views: Views<'a>,
    /// The new row of each old one; [`NONE`] if it is removed.
    pub row_of: &'a [u32],
    /// The rows of the new file.
    pub rows: usize,
    /// The inverse of `row_of`. It is made when first needed, so that it takes no memory while a
    /// whole graph is found.
    pub inverse: &'a OnceLock<Vec<u32>>,
}

impl OldCliques<'_> {
    /// [`NONE`] if the row is added.
    pub fn old_row_of(&self, row: u32) -> u32 {
        let invert = || {
            let mut inverse = vec![NONE; self.rows];
            let kept = self.row_of.iter().zip(0..).filter(|(row, _)| **row != NONE);
            kept.for_each(|(&row, old)| inverse[row as usize] = old);
            inverse
        };
        self.inverse.get_or_init(invert)[row as usize]
    }

    /// The members that a clique keeps, as new rows.
    pub fn members(&self, clique: u32) -> impl Iterator<Item = u32> + Clone {
        let old_rows = self.views.cliques.get(clique).iter();
        let rows = old_rows.filter_map(|old| self.row_of.get(old.get() as usize));
        rows.copied().filter(|&row| row != NONE)
    }
}

pub(super) struct Walk<'a> {
    pub isa: Isa,
    pub request: Request<'a>,
    pub old: OldCliques<'a>,
    /// The rows that need lists, ascending.
    pub rows: &'a [u32],
    /// For each of them, the nearest rows of the nearest cells.
    pub seeds: &'a Graph,
    /// For each of them, the places in `rows` of its nearest there. No old clique leads to those.
    pub among_themselves: &'a Graph,
}

impl Walk<'_> {
    /// The lists from the narrowest beam that reaches the target, and their recall.
    pub fn lists(&self, job: &Job<'_>) -> Result<(Graph, f32)> {
        let (k, count) = (self.request.k, self.rows.len());
        let sample = Sample::of(job, self.request, Some(self.rows))?;
        let reaches_target = |&beam: &usize| {
            let lists = sample.lists().map(|list| self.keys(list, beam).into_iter().map(row_of));
            sample.recall_of(lists.collect::<Vec<_>>()) >= self.request.target
        };
        let beam = BEAMS.into_iter().find(reaches_target).unwrap_or(BEAMS[BEAMS.len() - 1]);
        let work = |chunk: usize| {
            let mut batch = Batch::default();
            for list in (chunk * CHUNK..count).take(CHUNK) {
                batch.push(self.keys(list, beam).into_iter(), k);
            }
            batch
        };
        let pass = Pass::only("walking cliques");
        let graph = Lists::write(job, pass, k, (count.div_ceil(CHUNK), CHUNK), work)?.graph;
        let recall = sample.recall(&graph);
        Ok((graph, recall))
    }

    /// One list, once the cliques of its `beam` nearest rows hold nothing nearer.
    fn keys(&self, list: usize, beam: usize) -> Vec<u64> {
        let Request { points, k, .. } = self.request;
        let own = self.rows[list];
        let mut nearest = Nearest::new(k.max(beam));
        let mut distances = Vec::new();
        let mut offer = |nearest: &mut Nearest, rows: &[u32], least: f32| {
            points.distances(self.isa, points.get(own), rows, &mut distances);
            for (&row, &distance) in rows.iter().zip(&distances) {
                if distance > least && row != own {
                    nearest.offer(key(distance, row));
                }
            }
        };
        // The seeds bring the list its share of copies.
        offer(&mut nearest, &self.seeds.neighbors(list).collect::<Vec<_>>(), -1.0);
        let least = self.request.copy_distance(own);

        let mut met = Rows::default();
        self.among_themselves.neighbors(list).for_each(|at| met.push(self.rows[at as usize]));
        let mut remembered = vec![NONE; REMEMBERED];
        let (mut expanded, mut visited) = (HashSet::new(), HashSet::new());
        loop {
            offer(&mut nearest, &met, least);
            let mut best = nearest.sorted().iter().take(beam).map(|&key| row_of(key));
            let Some(row) = best.find(|&row| expanded.insert(row)) else { break };
            met.clear();
            let cliques = self.old.views.row_cliques.get(self.old.old_row_of(row));
            for clique in cliques.iter().filter(|clique| visited.insert(clique.get())) {
                self.old.members(clique.get()).for_each(|member| met.push(member));
            }
            met.retain_from(0, |row| {
                std::mem::replace(&mut remembered[row as usize % REMEMBERED], row) != row
            });
        }
        nearest.sorted().iter().copied().take(k).collect()
    }
}
