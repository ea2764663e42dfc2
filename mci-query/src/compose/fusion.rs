//! Fuses a ranking by vector and one by keywords, by the reciprocals of the ranks.
//!
//! A fused score depends only on a row's two ranks. Rows that tie share a rank, so it does not
//! depend on the ids; and only the ranks up to a fixed depth are added, so it does not depend on
//! how many hits are asked for.

use std::collections::HashMap;
use std::hash::Hash;

use mci_distance::{ExactQuery, Isa};

use crate::hits::Hit;
use crate::record::Record;
use crate::vector::scorer::Neighbor;

/// Added to each rank, from 1, so that the first few do not outweigh all the others. The value is
/// that of "Reciprocal Rank Fusion outperforms Condorcet and individual Rank Learning Methods".
const RANK_OFFSET: f64 = 60.0;
/// The shares of ranks up to this one are added up. A later rank counts only on its own.
pub(super) const DEPTH: usize = 100;

/// What the rankings give one row or group.
struct Shares {
    /// The hit that gives the most.
    best: Hit,
    greatest: f64,
    /// Of the ranks within the depth.
    sum: f64,
}

impl Shares {
    fn score(&self) -> f64 {
        self.sum.max(self.greatest)
    }
}

/// The best `k` of what either ranking has, with their fused scores and their distances from
/// `vector`, which settle ties. Hits with one `key` are one.
///
/// Each ranking must reach its `k`-th hit and the depth, with all the hits that tie there.
pub(super) fn fuse<K: Hash + Eq>(
    [by_vector, by_keywords]: [Vec<Hit>; 2],
    vector: &[f32],
    text_weight: f32,
    key: impl Fn(&Hit) -> K,
    k: usize,
) -> Vec<Hit> {
    let mut fused: HashMap<K, Shares> = HashMap::new();
    let weighted = [(by_vector, 1.0), (by_keywords, f64::from(text_weight))];
    for (hits, weight) in weighted.into_iter().filter(|(_, weight)| *weight > 0.0) {
        for (rank, hit) in ranks(&hits).into_iter().zip(hits) {
            let share = weight / (RANK_OFFSET + rank as f64);
            let first = || Shares { best: hit.clone(), greatest: share, sum: 0.0 };
            let shares = fused.entry(key(&hit)).or_insert_with(first);
            if rank <= DEPTH {
                shares.sum += share;
            }
            if share > shares.greatest {
                (shares.best, shares.greatest) = (hit, share);
            }
        }
    }
    let mut all: Vec<_> = fused.into_values().collect();
    all.sort_unstable_by(|a, b| b.score().total_cmp(&a.score()));
    // Only those that may be hits are worth a distance.
    let least = all.get(k.saturating_sub(1)).map_or(0.0, Shares::score);
    all.truncate(all.partition_point(|shares| shares.score() >= least));
    for hit in all.iter_mut().map(|shares| &mut shares.best).filter(|hit| hit.distance.is_none()) {
        hit.distance = Some(distance(vector, hit));
    }
    all.sort_unstable_by(|a, b| {
        let by_merit = b.score().total_cmp(&a.score());
        let by_distance = a.best.order_of_distances(&b.best);
        by_merit.then(by_distance).then_with(|| a.best.order_of_ids(&b.best))
    });
    let scored = |shares: Shares| Hit { score: Some(shares.score() as f32), ..shares.best };
    all.into_iter().take(k).map(scored).collect()
}

/// For each hit, one more than the number of those that are better.
fn ranks(hits: &[Hit]) -> Vec<usize> {
    let mut ranks = Vec::with_capacity(hits.len());
    for tied in hits.chunk_by(Hit::ties_with) {
        ranks.extend(std::iter::repeat_n(ranks.len() + 1, tied.len()));
    }
    ranks
}

/// The distance that a search by `vector` would report for the row.
pub(super) fn distance(vector: &[f32], record: &Record) -> f64 {
    let file = &record.segment().file;
    let mut query = ExactQuery::default();
    query.set(Isa::best(), vector, file.element_type(), file.metric());
    let mut distances = Vec::new();
    query.distances(Isa::best(), file.views().vectors, &[record.row], &mut distances);
    Neighbor { distance: distances[0], row: record.row }.reported(file.metric())
}
