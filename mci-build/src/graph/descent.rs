//! NN-Descent: a neighbour's neighbour is likely a neighbour.
//!
//! Each round streams the lists in row order and writes new ones. A row only pulls from the
//! round before, so no list is locked and the result does not depend on the threads.

use std::ops::Range;

use mci_distance::{Isa, Rows};
use mci_format::internal::U32;
use rayon::prelude::*;

use super::{Graph, Request, distance_of, key, put_list};
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::source::NONE;

/// The nearest entries of each list that others read. They are copied out to stay in memory.
const HEAD: usize = 16;
/// Stops data on which the lists never settle.
const MOST_ROUNDS: usize = 6;
/// A round is run only if, on a sample, it replaces more than this share of the entries: the
/// first for a build, and the second for a thorough graph.
const WORTHWHILE: [f64; 2] = [0.08, 0.02];
/// The rows of that sample.
const SAMPLE: usize = 1000;
/// Rows in one task.
const CHUNK: usize = 256;
/// Tasks whose neighbours are fetched together.
const FETCHED_CHUNKS: usize = 8;

struct Round<'a> {
    isa: Isa,
    request: Request<'a>,
    graph: &'a Graph,
    heads: &'a Graph,
}

#[derive(Default)]
struct Buffers {
    /// The last row seen with each hash. A row that is forgotten is only compared twice.
    seen: Vec<u32>,
    candidates: Rows,
    distances: Vec<f32>,
    picked: Rows,
    keys: Vec<u64>,
}

pub(super) fn improve(job: &Job<'_>, request: Request<'_>, mut graph: Graph) -> Result<Graph> {
    let (rows, k) = (graph.count(), graph.k);
    for _ in 0..MOST_ROUNDS {
        let (mut heads, head) = (job.scratch(), HEAD.min(k));
        (0..rows).try_for_each(|row| heads.put(&graph.list(row)[..head]))?;
        let heads = Graph { k: head, lists: heads.finish()?.for_scattered_reads() };
        let round = Round { isa: job.isa, request, graph: &graph, heads: &heads };
        let sample = (0..rows).into_par_iter().step_by(rows / SAMPLE + 1);
        let tried = sample.len() * k;
        let replaced: usize =
            sample.map_init(Buffers::default, |buffers, row| round.improve(row, buffers)).sum();
        if replaced as f64 <= WORTHWHILE[usize::from(request.is_thorough)] * tried as f64 {
            break;
        }
        let work = |chunk: usize| {
            let (mut buffers, mut lists) =
                (Buffers::default(), Vec::<U32>::with_capacity(CHUNK * k));
            if chunk.is_multiple_of(FETCHED_CHUNKS) {
                round.fetch(chunk * CHUNK..rows.min((chunk + FETCHED_CHUNKS) * CHUNK));
            }
            for row in (chunk * CHUNK..rows).take(CHUNK) {
                round.improve(row, &mut buffers);
                put_list(&buffers.keys, k, &mut lists);
            }
            lists
        };
        let (mut lists, size) = (job.scratch(), (rows.div_ceil(CHUNK), 4 * CHUNK * k));
        job.in_order(Pass::only("NN-Descent"), size, work, |chunk| Ok(lists.put(&chunk[..])?))?;
        graph = Graph::finish(k, lists)?;
    }
    Ok(graph)
}

impl Round<'_> {
    fn fetch(&self, rows: Range<usize>) {
        let neighbors = || rows.clone().flat_map(|row| self.graph.neighbors(row));
        self.heads.lists.fetch(4 * self.heads.k, neighbors());
        self.request.fetch(neighbors());
    }

    /// Leaves the row's new list in `keys`, and returns how many of its entries are new.
    fn improve(&self, row: usize, buffers: &mut Buffers) -> usize {
        let (Buffers { seen, candidates, distances, picked, keys }, k) = (buffers, self.graph.k);
        let (points, slots) = (self.request.points, (2 * k * HEAD).next_power_of_two());
        seen.clear();
        seen.resize(slots, NONE);
        candidates.clear();
        self.graph.neighbors(row).for_each(|neighbor| candidates.push(neighbor));
        let known = candidates.len();
        for &neighbor in candidates.iter().chain(&[row as u32]) {
            seen[neighbor as usize & (slots - 1)] = neighbor;
            mci_distance::prefetch(&self.heads.lists, 4 * self.heads.k * neighbor as usize);
        }
        for at in 0..known.min((k / 2).max(HEAD)) {
            let head = self.heads.list(candidates[at] as usize);
            candidates.append(head.len(), |out| {
                out.iter_mut().zip(head).for_each(|(slot, other)| *slot = other.get());
                head.len()
            });
        }
        candidates.retain_from(known, |other| {
            let last = std::mem::replace(&mut seen[other as usize & (slots - 1)], other);
            (last != other) & (other != NONE) & (other as usize != row)
        });
        let point = points.get(row as u32);
        points.distances(self.isa, point, candidates, distances);
        keys.clear();
        keys.extend((0..known).map(|at| key(distances[at], candidates[at])));
        keys.sort_unstable();
        let limit = keys.get(k - 1).map_or(f32::INFINITY, |&last| distance_of(last));
        let least = if self.request.limits_copies { points.zero(point) } else { -1.0 };
        self.isa.select(&distances[known..], &distances[known..], 0.0, limit, picked);
        let found =
            picked.iter().map(|&at| known + at as usize).filter(|&at| distances[at] > least);
        keys.extend(found.map(|at| key(distances[at], candidates[at])));
        keys.sort_unstable();
        keys.dedup();
        let added = keys.len() - known;
        keys.truncate(k);
        added.min(k)
    }
}
