//! Turns a sample of a file's rows into queries, both like the rows and as hard as new vectors.

use fastrand::Rng;
use mci_distance::squared_norm;
use mci_format::internal::RowNumber;

use super::truth::nearest;
use crate::open::segment::Segment;
use crate::vector::scorer::{Goal, Neighbor};

/// The neighbours among which the end of a group of near-copies is looked for,
const MOST_COPIES: usize = 512;
/// unless that is more than one row in this many. A larger group is a part of the data.
const LEAST_GROUPS: usize = 16;
/// Fewer near-copies leave most of the hits to be found elsewhere, so they ease a query little.
const LEAST_COPIES: usize = 4;
/// If under one query in this many has near-copies, the others stand for new vectors well enough.
const RARE_COPIES: usize = 10;
/// A group ends where a quarter more neighbours widen the distance by this many times as much as
/// the next quarter does. Rows that are spread evenly give 1, in any number of dimensions.
const GAP: f64 = 1.1;

/// What a query stands for, where its row has near-copies. Users ask both kinds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// One more of the group.
    Member,
    /// The first of a new group, whose neighbours are all far off.
    Stranger,
}

pub(super) struct Query {
    pub vector: Vec<f32>,
    /// The query's own row and, for a stranger, its near-copies. Ascending.
    pub left_out: Vec<RowNumber>,
    /// The nearest few hundred of the other rows, nearest first.
    pub neighbors: Vec<Neighbor>,
    /// `None` if the row has no near-copies, and so stands for both.
    pub kind: Option<Kind>,
}

impl Query {
    pub fn goal(&self, k: usize) -> Goal<'_> {
        Goal { left_out: &self.left_out, ..Goal::new(&self.vector, k) }
    }
}

/// `count` queries of each kind, from as many equal runs of rows. There must be that many rows.
pub(super) fn sample(segment: &Segment, count: usize, random: &mut Rng) -> Vec<Query> {
    let file = &segment.file;
    let rows = file.rows();
    let pick = |part: usize| {
        let row = random.usize(part * rows / count..(part + 1) * rows / count) as RowNumber;
        let mut vector = Vec::new();
        file.element_type().decode(file.vector(row), &mut vector);
        Query { vector, left_out: vec![row], neighbors: Vec::new(), kind: None }
    };
    let mut queries: Vec<Query> = (0..count).map(pick).collect();
    let k = MOST_COPIES.min(rows / LEAST_GROUPS);
    let goals: Vec<_> = queries.iter().map(|query| query.goal(k)).collect();
    let neighbors = nearest(segment, &goals, None);
    let mut strangers = Vec::new();
    for (at, (query, neighbors)) in queries.iter_mut().zip(neighbors).enumerate() {
        query.neighbors = neighbors;
        strangers.extend(as_stranger(segment, query).map(|stranger| (at, stranger)));
    }
    if strangers.len() * RARE_COPIES >= count {
        for (at, stranger) in strangers {
            queries[at].kind = Some(Kind::Member);
            queries.push(stranger);
        }
    }
    queries
}

/// The same query without its near-copies, if it has some.
fn as_stranger(segment: &Segment, query: &Query) -> Option<Query> {
    let count = count_copies(segment, &query.vector, &query.neighbors)?;
    let (copies, others) = query.neighbors.split_at(count);
    let mut left_out = query.left_out.clone();
    left_out.extend(copies.iter().map(|copy| copy.row));
    left_out.sort_unstable();
    let vector = query.vector.clone();
    Some(Query { vector, left_out, neighbors: others.to_vec(), kind: Some(Kind::Stranger) })
}

/// How many of the neighbours, which come nearest first, lie before the last wide gap.
fn count_copies(segment: &Segment, query: &[f32], neighbors: &[Neighbor]) -> Option<usize> {
    // Ratios need the distances of the working space, since those of `dot` are negative.
    let (slope, intercept) = segment.space.conversion(squared_norm(query).sqrt());
    let distance = |at: usize| (slope * neighbors[at].distance + intercept).max(0.0).sqrt();
    let quarter_on = |at: usize| (at + 1 + at / 4).min(neighbors.len() - 1);
    let ends_group = |&count: &usize| {
        let last = count - 1;
        let beyond = quarter_on(last);
        distance(beyond).powi(2) > GAP * distance(last) * distance(quarter_on(beyond))
    };
    (LEAST_COPIES..neighbors.len()).rev().find(ends_group)
}
