//! Finds the neighbours of an update's rows by walking the old file's cliques.

use std::collections::HashSet;

use mci_distance::{Isa, Rows};
use mci_format::internal::RowNumber;
use rayon::prelude::*;

use super::lists::{Batch, Lists};
use super::neighbors::Graph;
use super::old_cliques::OldCliques;
use super::recall::Sample;
use super::request::Request;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::{Nearest, key, row_of};
use crate::source::NONE;

/// The beam widths that are tried on the sample, until one reaches the target.
const BEAMS: [usize; 6] = [4, 8, 16, 32, 64, 128];
/// Lists in one task.
const CHUNK: usize = 32;
/// A walk remembers one row for each of this many hashes. One that it forgets is compared twice.
const REMEMBERED: usize = 1 << 14;

pub(super) struct Walk<'a> {
    pub isa: Isa,
    pub request: Request<'a>,
    pub old: &'a OldCliques<'a>,
    /// The rows that need lists, ascending.
    pub rows: &'a [RowNumber],
    /// For each of them, the nearest rows of the nearest cells.
    pub seeds: &'a Graph,
    /// For each of them, the places in `rows` of its nearest there. No old clique leads to those.
    pub among_themselves: &'a Graph,
}

impl Walk<'_> {
    /// The lists from the narrowest beam that reaches the target, and their recall.
    pub fn lists(&self, job: &Job<'_>) -> Result<(Graph, f32)> {
        let k = self.request.k;
        let count = self.rows.len();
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
        let mut offer = |nearest: &mut Nearest, rows: &[RowNumber], least: f32| {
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
        let mut expanded = HashSet::new();
        let mut visited = HashSet::new();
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
