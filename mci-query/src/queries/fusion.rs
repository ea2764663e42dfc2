//! Fuses a ranking by vector and one by keywords, by the reciprocals of the ranks.

use std::collections::HashMap;
use std::hash::Hash;

use mci_distance::{ExactQuery, Isa};

use crate::hits::Hit;
use crate::record::Record;
use crate::scorer::Neighbor;

/// Added to each rank, from 1, so that the first few do not outweigh all the others. The value is
/// that of "Reciprocal Rank Fusion outperforms Condorcet and individual Rank Learning Methods".
const RANK_OFFSET: f64 = 60.0;
/// Each ranking is taken at least this far, so that the first pages all come from the same fusion.
pub(super) const LEAST_DEPTH: usize = 100;

/// The best `k` of what either ranking has, with their fused scores. Hits with one `key` are one,
/// and the hit that gives the most stands for it.
pub(super) fn fuse<K: Hash + Eq>(
    [by_vector, by_keywords]: [Vec<Hit>; 2],
    text_weight: f32,
    key: impl Fn(&Hit) -> K,
    k: usize,
) -> Vec<Hit> {
    let mut fused: HashMap<K, (Hit, f64)> = HashMap::new();
    for (hits, weight) in [(by_vector, 1.0), (by_keywords, f64::from(text_weight))] {
        for (rank, hit) in (1..).zip(hits).filter(|_| weight > 0.0) {
            let share = weight / (RANK_OFFSET + f64::from(rank));
            let (best, sum) = fused.entry(key(&hit)).or_insert_with(|| (hit.clone(), 0.0));
            if share > *sum {
                *best = hit;
            }
            *sum += share;
        }
    }
    let scored = |(hit, sum): (Hit, f64)| Hit { score: sum as f32, ..hit };
    let mut hits: Vec<_> = fused.into_values().map(scored).collect();
    hits.sort_unstable_by(Hit::order);
    hits.truncate(k);
    hits
}

/// The distance that a search by `vector` would report for the row.
pub(super) fn distance(vector: &[f32], record: &Record) -> f64 {
    let file = &record.shard().file;
    let mut query = ExactQuery::default();
    query.set(Isa::best(), vector, file.element_type(), file.metric());
    let mut distances = Vec::new();
    query.distances(Isa::best(), file.views().vectors, &[record.row], &mut distances);
    Neighbor { distance: distances[0], row: record.row }.reported(file.metric())
}
