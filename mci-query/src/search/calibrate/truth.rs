//! The exact answers to a calibration's queries, in one pass over the file.

use std::ops::Range;

use mci_distance::{Isa, Rows};
use rayon::prelude::*;

use super::queries::Query;
use crate::Plan;
use crate::filter::{Node, RowSet};
use crate::search::planner::Choice;
use crate::search::rank::Neighbor;
use crate::search::scorer::{Buffers, Scorer};
use crate::search::work::{Limits, Work};
use crate::search::{Task, exact};
use crate::shard::Shard;

/// The bytes of vectors that every query reads before any goes on, so that a file larger than
/// memory is read once. Less would start each query's search again more often.
const STRETCH_BYTES: usize = 256 << 20;
/// The queries that read a batch of rows while it is in the cache. Each needs its own buffers.
const TEAM: usize = 8;

/// Each query's `k` nearest among `matches`. Most have that many among their known neighbours.
pub(super) fn among(
    shard: &Shard,
    queries: &[Query],
    matches: &RowSet,
    k: usize,
) -> Vec<Vec<Neighbor>> {
    let known = |query: &Query| {
        let neighbors = query.neighbors.iter().filter(|neighbor| matches.contains(neighbor.row));
        neighbors.take(k).copied().collect::<Vec<_>>()
    };
    let mut found: Vec<_> = queries.iter().map(known).collect();
    let open = queries.iter().zip(&mut found).filter(|(_, hits)| hits.len() < k);
    let (open, slots): (Vec<_>, Vec<_>) = open.unzip();
    for (slot, hits) in slots.into_iter().zip(nearest(shard, &open, Some(matches), k)) {
        *slot = hits;
    }
    found
}

/// Each query's `k` nearest, by a scan of `matches` or else of every row.
pub(super) fn nearest(
    shard: &Shard,
    queries: &[&Query],
    matches: Option<&RowSet>,
    k: usize,
) -> Vec<Vec<Neighbor>> {
    let rows = shard.file.rows();
    let stretch = STRETCH_BYTES / shard.file.vector_bytes();
    let mut found = vec![Vec::new(); queries.len()];
    for start in (0..rows).step_by(stretch) {
        let teams = queries.par_chunks(TEAM).zip(found.par_chunks_mut(TEAM));
        teams.for_each(|(team, found)| {
            let matches = &matches.map_or(Node::Constant(true), Node::Set);
            let tasks: Vec<_> = team.iter().map(|query| task(shard, query, matches, k)).collect();
            scan(&tasks, start..rows.min(start + stretch), found);
        });
    }
    found
}

fn task<'a>(shard: &'a Shard, query: &'a Query, matches: &'a Node<'a>, k: usize) -> Task<'a> {
    Task {
        shard,
        query: &query.vector,
        matches,
        k,
        choice: Choice::new(Plan::Exact, 0, 1.0),
        left_out: &query.left_out,
        limits: Limits::default(),
    }
}

/// Merges each task's nearest among these rows into what it has found. All have one filter.
fn scan(tasks: &[Task<'_>], rows: Range<usize>, found: &mut [Vec<Neighbor>]) {
    let mut buffers: Vec<Buffers> = tasks.iter().map(|_| Buffers::default()).collect();
    let pairs = tasks.iter().zip(&mut buffers);
    let mut scorers: Vec<_> =
        pairs.map(|(task, own)| Scorer::new(task, own, Work::default())).collect();
    let mut batch = Rows::default();
    for first in rows.clone().step_by(exact::BATCH) {
        batch.clear();
        let span = first as u32..rows.end.min(first + exact::BATCH) as u32;
        tasks[0].matches.append_span(Isa::best(), span, &mut batch);
        for scorer in &mut scorers {
            scorer.offer(&batch);
        }
    }
    let mut hits = Vec::new();
    for (scorer, found) in scorers.into_iter().zip(found) {
        scorer.finish(&mut hits);
        found.append(&mut hits);
        found.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        found.truncate(tasks[0].k);
    }
}
