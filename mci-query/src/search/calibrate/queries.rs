//! Turns a sample of a file's rows into queries that are as hard as new vectors.

use fastrand::Rng;
use mci_distance::squared_norm;

use super::truth::nearest;
use crate::filter::Node;
use crate::search::rank::Neighbor;
use crate::shard::Shard;

/// The neighbours among which the end of a group of near-copies is looked for,
const MOST_COPIES: usize = 512;
/// unless that is more than one row in this many. A larger group is a part of the data.
const LEAST_GROUPS: usize = 16;
/// Fewer near-copies leave most of the hits to be found elsewhere, so they ease a query little.
const LEAST_COPIES: usize = 4;
/// A group ends where a quarter more neighbours widen the distance by this many times as much as
/// the next quarter does. Rows that are spread evenly give 1, in any number of dimensions.
const GAP: f64 = 1.1;

pub(super) struct Query {
    pub vector: Vec<f32>,
    /// The query's own row and its near-copies, ascending. They would be found at any effort,
    /// and a new vector has none.
    pub left_out: Vec<u32>,
}

/// A query from each of `count` equal runs of rows. There must be at least that many rows.
pub(super) fn sample(shard: &Shard, count: usize, random: &mut Rng) -> Vec<Query> {
    let file = &shard.file;
    let rows = file.rows();
    let pick = |part: usize| {
        let row = random.usize(part * rows / count..(part + 1) * rows / count) as u32;
        let mut vector = Vec::new();
        file.element_type().decode(file.vector(row), &mut vector);
        Query { vector, left_out: vec![row] }
    };
    let mut queries: Vec<Query> = (0..count).map(pick).collect();
    let k = MOST_COPIES.min(rows / LEAST_GROUPS);
    let neighbors = nearest(shard, &queries, || Node::Constant(true), k);
    for (query, neighbors) in queries.iter_mut().zip(neighbors) {
        let copies = count_copies(shard, &query.vector, &neighbors);
        query.left_out.extend(neighbors[..copies].iter().map(|neighbor| neighbor.row));
        query.left_out.sort_unstable();
    }
    queries
}

/// How many of the neighbours, which come nearest first, lie before the last wide gap.
fn count_copies(shard: &Shard, query: &[f32], neighbors: &[Neighbor]) -> usize {
    // Ratios need the distances of the working space, since those of `dot` are negative.
    let (slope, intercept) = shard.space.conversion(squared_norm(query).sqrt());
    let distance = |at: usize| (slope * neighbors[at].distance + intercept).max(0.0).sqrt();
    let quarter_on = |at: usize| (at + 1 + at / 4).min(neighbors.len() - 1);
    let ends_group = |&count: &usize| {
        let last = count - 1;
        let beyond = quarter_on(last);
        distance(beyond).powi(2) > GAP * distance(last) * distance(quarter_on(beyond))
    };
    (LEAST_COPIES..neighbors.len()).rev().find(ends_group).unwrap_or(0)
}
