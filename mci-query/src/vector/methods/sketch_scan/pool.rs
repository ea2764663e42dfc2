//! The places with the best scores of a sweep.

use mci_distance::{Isa, Rows};

#[derive(Default)]
pub(super) struct Pool {
    /// Infinite once a place has been taken.
    scores: Vec<f32>,
    places: Vec<u32>,
    /// How many have not been taken.
    left: usize,
    /// At least this many of the best are kept.
    capacity: usize,
    /// A score beyond this is not among them.
    limit: f32,
    /// The others are dropped when there are this many in all.
    crowded: usize,
    picked: Rows,
    spare: Vec<f32>,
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
            self.limit = isa.limit_for_rank(scores, self.capacity, &mut self.spare).min(f32::MAX);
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
        let Self { scores, places, picked, spare, .. } = self;
        self.limit = self.limit.min(isa.limit_for_rank(scores, self.capacity, spare));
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
        let limit = isa.limit_for_rank(&self.scores, count, &mut self.spare);
        isa.select_few(&self.scores, limit.min(f32::MAX), out);
        // Only damage makes a score that no limit admits.
        self.left = if out.is_empty() { 0 } else { self.left - out.len() };
        for place in out.iter_mut() {
            self.scores[*place as usize] = f32::INFINITY;
            *place = self.places[*place as usize];
        }
    }
}
