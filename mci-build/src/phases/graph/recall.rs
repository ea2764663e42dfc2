//! Measures lists against the exact neighbours of a sample of their rows.

use mci_distance::{Isa, Points, Rows, pack_panels};
use rayon::prelude::*;

use super::neighbors::Graph;
use super::request::{Request, TILE};
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::{Nearest, distance_of, key};

/// Near a recall of 0.99, this many rows measure it to about 0.002.
const SAMPLE: usize = 512;
/// Recall is the share of this many true neighbours that a list holds.
const JUDGED: usize = 10;
/// Rows in one task. Each task starts without limits, so shorter ones do more sorting.
const SPAN: usize = 32 * TILE;
/// Two kernels may round one distance differently by this share of it.
const ROUNDING: f32 = 1e-5;

pub(super) struct Sample<'a> {
    isa: Isa,
    points: Points<'a>,
    judged: usize,
    probes: Vec<Probe>,
}

struct Probe {
    list: usize,
    row: u32,
    /// The squared distance of the last true neighbour that is judged.
    radius: f32,
}

impl<'a> Sample<'a> {
    /// A sample of the lists of `rows`, or else of all rows.
    pub fn of(job: &Job<'_>, request: Request<'a>, rows: Option<&[u32]>) -> Result<Self> {
        let Request { points, k, .. } = request;
        let mut random = fastrand::Rng::with_seed(job.seed);
        let lists = rows.map_or(points.count(), <[u32]>::len);
        let size = SAMPLE.min(lists);
        let edge = |part: usize| part * lists / size;
        let probe = |part: usize| {
            let list = random.usize(edge(part)..edge(part + 1));
            Probe { list, row: rows.map_or(list as u32, |rows| rows[list]), radius: 0.0 }
        };
        let mut probes: Vec<Probe> = (0..size).map(probe).collect();
        let judged = JUDGED.min(k).min(points.count().saturating_sub(1));

        // A row is the first of its own nearest.
        let mut nearest = vec![Nearest::new(judged + 1); size];
        let own: Vec<&[u8]> = probes.iter().map(|probe| points.get(probe.row)).collect();
        let tasks = if size == 0 { 0 } else { points.count().div_ceil(SPAN) };
        let work = |task: usize| nearest_in_span(job.isa, request, task, &own, judged + 1);
        job.in_order(Pass::only("measuring the graph"), (tasks, 256 * SAMPLE), work, |found| {
            for (nearest, mut found) in nearest.iter_mut().zip(found) {
                found.sorted().iter().for_each(|&key| nearest.offer(key));
            }
            Ok(())
        })?;
        for ((probe, point), mut nearest) in probes.iter_mut().zip(own).zip(nearest) {
            let last = nearest.sorted().last().map_or(0.0, |&key| distance_of(key));
            probe.radius = last * (1.0 + ROUNDING) + points.zero(point);
        }
        Ok(Self { isa: job.isa, points, judged, probes })
    }

    /// Each row that is judged, with the squared distance of its last true neighbour.
    pub fn radii(&self) -> impl ExactSizeIterator<Item = (u32, f32)> {
        self.probes.iter().map(|probe| (probe.row, probe.radius))
    }

    /// The numbers of the lists that are judged.
    pub fn lists(&self) -> impl IndexedParallelIterator<Item = usize> {
        self.probes.par_iter().map(|probe| probe.list)
    }

    /// The share of the true neighbours that the lists hold. A tie with the last is as good.
    pub fn recall(&self, graph: &Graph) -> f32 {
        self.recall_of(self.probes.iter().map(|probe| graph.neighbors(probe.list)))
    }

    /// The same, given only the lists that are judged.
    pub fn recall_of(&self, lists: impl IntoIterator<Item = impl Iterator<Item = u32>>) -> f32 {
        let mut rows = Vec::new();
        let mut distances = Vec::new();
        let mut right = 0;
        for (probe, list) in self.probes.iter().zip(lists) {
            rows.clear();
            rows.extend(list);
            // A graph made elsewhere may name a row twice.
            rows.sort_unstable();
            rows.dedup();
            self.points.distances(self.isa, self.points.get(probe.row), &rows, &mut distances);
            right += distances.iter().filter(|&&d| d <= probe.radius).count().min(self.judged);
        }
        let possible = self.judged * self.probes.len();
        if possible == 0 { 1.0 } else { right as f32 / possible as f32 }
    }
}

/// For each of `own`, the `most` nearest rows of one task's span.
fn nearest_in_span(
    isa: Isa,
    request: Request<'_>,
    task: usize,
    own: &[&[u8]],
    most: usize,
) -> Vec<Nearest> {
    let mut nearest = vec![Nearest::new(most); own.len()];
    let mut panels = Vec::new();
    let mut distances = Vec::new();
    let mut picked = Rows::default();
    let points = request.points;
    let end = points.count().min((task + 1) * SPAN);
    request.rows().fetch((task * SPAN) as u32..end as u32);
    for first in (task * SPAN..end).step_by(TILE) {
        let rows = first as u32..end.min(first + TILE) as u32;
        pack_panels(points.shape, rows.clone().map(|row| points.get(row)), &mut panels);
        for (own, nearest) in own.chunks(8).zip(nearest.chunks_mut(8)) {
            isa.panel_distances(points.shape, own, &panels, &mut distances);
            for (nearest, line) in
                nearest.iter_mut().zip(distances.chunks(distances.len() / own.len()))
            {
                let line = &line[..rows.len()];
                isa.select(line, line, 0.0, nearest.limit(), &mut picked);
                picked
                    .iter()
                    .for_each(|&at| nearest.offer(key(line[at as usize], rows.start + at)));
            }
        }
    }
    nearest
}
