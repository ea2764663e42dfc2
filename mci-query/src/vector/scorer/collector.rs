//! What counts as one hit, and so how many of the nearest rows a search must hold.

use std::collections::{BinaryHeap, HashMap};

use mci_format::internal::{Code, RowNumber};

/// The rows that a beam holds, in the way that its collector keeps them.
#[derive(Default)]
pub(crate) struct Held {
    /// Each has a distance's bits in its high half, and in its low half what the collector likes.
    /// Floats that are not negative are ordered as their bits are.
    pub rows: BinaryHeap<u64>,
    /// How many of them have each low half, if the collector counts that.
    pub sizes: HashMap<Code, u32>,
}

impl Held {
    #[inline]
    pub fn entry(distance: f32, low: u32) -> u64 {
        u64::from(distance.to_bits()) << 32 | u64::from(low)
    }

    #[inline]
    pub fn distance(entry: u64) -> f32 {
        f32::from_bits((entry >> 32) as u32)
    }
}

pub(crate) trait Collector: Sync {
    /// The most rows that it holds for so many `hits`.
    fn most_rows(&self, hits: usize) -> usize;

    /// Adds a row that is nearer than the worst, if `held` is full, and drops those that so many
    /// `hits` no longer need. Returns whether it is full.
    fn admit(&self, held: &mut Held, hits: usize, distance: f32, row: RowNumber) -> bool;

    /// The distance of the worst row that fewer `hits` would need, if `held` has enough.
    fn reach(&self, held: &Held, hits: usize, spare: &mut Vec<u64>) -> Option<f32>;
}

/// Each row is a hit.
pub(crate) struct EachRow;

impl Collector for EachRow {
    fn most_rows(&self, hits: usize) -> usize {
        hits
    }

    fn admit(&self, held: &mut Held, hits: usize, distance: f32, _: RowNumber) -> bool {
        let entry = Held::entry(distance, 0);
        if held.rows.len() < hits {
            held.rows.push(entry);
        } else if let Some(mut worst) = held.rows.peek_mut() {
            *worst = entry;
        }
        held.rows.len() == hits
    }

    fn reach(&self, held: &Held, hits: usize, spare: &mut Vec<u64>) -> Option<f32> {
        spare.clear();
        spare.extend_from_slice(held.rows.as_slice());
        (hits <= spare.len()).then(|| Held::distance(*spare.select_nth_unstable(hits - 1).1))
    }
}
