//! The places with the best scores of a sweep.

use mci_distance::{Isa, Rows};

#[derive(Default)]
pub(super) struct Pool {
    /// Infinite once a place has been taken.
    scores: Vec<f32>,
    places: Vec<u32>,
    /// How many have not been taken.
    left: usize,
    /// About this many of the best are kept.
    capacity: usize,
    /// A score beyond this is not among them.
    limit: f32,
    /// The others are dropped when there are this many in all.
    crowded: usize,
    picked: Rows,
    ranking: Ranking,
}

/// Finds limits from samples, since no size here needs to be exact.
#[derive(Default)]
struct Ranking {
    sample: Vec<f32>,
    spare: Vec<f32>,
}

impl Ranking {
    /// The rank in a sample that puts the limit within a few tenths of the one wanted.
    const SAMPLED_RANK: usize = 48;

    /// A limit that about `rank` of the scores meet. It is infinite if there are too few.
    fn limit(&mut self, isa: Isa, scores: &[f32], rank: usize) -> f32 {
        // An odd step takes every place of a line in turn.
        let step = (rank / Self::SAMPLED_RANK) | 1;
        if step == 1 {
            return isa.limit_for_rank(scores, rank, &mut self.spare);
        }
        self.sample.clear();
        self.sample.extend(scores.iter().step_by(step));
        isa.limit_for_rank(&self.sample, rank / step, &mut self.spare)
    }
}

impl Pool {
    pub fn reset(&mut self, capacity: usize) {
        self.scores.clear();
        self.places.clear();
        self.left = 0;
        self.capacity = capacity;
        self.limit = f32::MAX;
        self.crowded = capacity.saturating_mul(2);
    }

    pub fn left(&self) -> usize {
        self.left
    }

    /// Whether it holds every place that it was given.
    pub fn is_whole(&self) -> bool {
        self.limit == f32::MAX
    }

    /// `place_of` gives the place of a position in `scores`. Infinite scores are passed over.
    pub fn add(&mut self, isa: Isa, scores: &[f32], place_of: impl Fn(usize) -> u32) {
        if self.is_whole() && scores.len() >= self.crowded {
            self.limit = self.ranking.limit(isa, scores, self.capacity).min(f32::MAX);
        }
        isa.select_few(scores, self.limit, &mut self.picked);
        // Not by `extend`, which is slower by a third whenever it happens not to be inlined.
        let from = self.scores.len();
        self.scores.resize(from + self.picked.len(), 0.0);
        self.places.resize(from + self.picked.len(), 0);
        let slots = self.scores[from..].iter_mut().zip(&mut self.places[from..]);
        for ((score, place), &at) in slots.zip(self.picked.iter()) {
            *score = scores[at as usize];
            *place = place_of(at as usize);
        }
        if self.scores.len() >= self.crowded {
            self.drop_worst(isa);
        }
        self.left = self.scores.len();
    }

    fn drop_worst(&mut self, isa: Isa) {
        let Self { scores, places, picked, ranking, .. } = self;
        self.limit = self.limit.min(ranking.limit(isa, scores, self.capacity));
        isa.select_few(scores, self.limit, picked);
        for (to, &from) in picked.iter().enumerate() {
            scores[to] = scores[from as usize];
            places[to] = places[from as usize];
        }
        scores.truncate(picked.len());
        places.truncate(picked.len());
        // Equal scores cannot be dropped, and must not be gone through after every batch.
        self.crowded = self.crowded.max(2 * picked.len());
    }

    /// Replaces `out` with about the `count` best places that are left.
    pub fn take_best(&mut self, isa: Isa, count: usize, out: &mut Rows) {
        let limit = self.ranking.limit(isa, &self.scores, count);
        isa.select_few(&self.scores, limit.min(f32::MAX), out);
        // Only damage makes a score that no limit admits.
        self.left = if out.is_empty() { 0 } else { self.left - out.len() };
        for place in out.iter_mut() {
            self.scores[*place as usize] = f32::INFINITY;
            *place = self.places[*place as usize];
        }
    }
}
