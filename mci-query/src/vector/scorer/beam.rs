//! The nearest rows seen: their distances, and for a walk those not yet expanded.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use mci_format::internal::RowNumber;

use super::collector::{Collector, Held};

/// Up to this many rows that have left a beam are not worth tidying away.
const SPARE: usize = 64;

#[derive(Default)]
pub(crate) struct Beam {
    width: usize,
    best: Held,
    is_full: bool,
    threshold: f32,
    /// The rows that have entered, whether or not they are still there.
    entered: usize,
    /// Those of them that were still there when the list was last tidied, as in the frontier.
    recent: Vec<u64>,
    walks: bool,
    /// Each holds a distance in its high half and a row in its low half.
    frontier: BinaryHeap<Reverse<u64>>,
}

impl Beam {
    /// If it `walks`, it remembers its rows for [`nearest_unexpanded`](Self::nearest_unexpanded).
    pub fn reset(&mut self, width: usize, walks: bool) {
        self.width = width;
        self.walks = walks;
        self.entered = 0;
        self.threshold = f32::INFINITY;
        self.is_full = false;
        self.best.rows.clear();
        self.best.sizes.clear();
        self.recent.clear();
        self.frontier.clear();
    }

    /// Shuts out the rows beyond `threshold` from the start. The beam must be empty.
    pub fn start_at(&mut self, threshold: f32) {
        self.threshold = threshold;
    }

    /// How many hits it holds when full.
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.best.rows.len()
    }

    pub fn entered(&self) -> usize {
        self.entered
    }

    pub fn is_full(&self) -> bool {
        self.is_full
    }

    /// A row beyond this cannot enter. It starts to fall once the beam is full.
    pub fn threshold(&self) -> f32 {
        self.threshold
    }

    #[inline]
    pub fn offer(&mut self, collector: &dyn Collector, distance: f32, row: RowNumber) {
        if distance >= self.threshold || distance.is_nan() {
            return;
        }
        self.entered += 1;
        self.is_full = collector.admit(&mut self.best, self.width, distance, row);
        if let Some(&worst) = self.best.rows.peek().filter(|_| self.is_full) {
            self.threshold = Held::distance(worst);
        }
        if self.recent.len() > 2 * self.len() + SPARE {
            let threshold = self.threshold;
            self.recent.retain(|&entry| Held::distance(entry) <= threshold);
        }
        self.recent.push(Held::entry(distance, row));
        if self.walks {
            self.frontier.push(Reverse(Held::entry(distance, row)));
        }
    }

    /// Its rows up to a `distance` that is within the threshold, in no order.
    pub fn rows_within(&self, distance: f32) -> impl Iterator<Item = RowNumber> {
        let held = self.recent.iter().filter(move |&&entry| Held::distance(entry) <= distance);
        held.map(|&entry| entry as RowNumber)
    }

    /// The nearest row within the threshold that has not been returned before.
    pub fn nearest_unexpanded(&mut self) -> Option<RowNumber> {
        let Reverse(key) = self.frontier.pop()?;
        ((key >> 32) as u32 <= self.threshold.to_bits()).then_some(key as u32)
    }

    /// The distance of the `k`-th hit, or the threshold if the beam holds no more than that.
    pub fn kth(&self, collector: &dyn Collector, k: usize, spare: &mut Vec<u64>) -> f32 {
        let reach = (k < self.width).then(|| collector.reach(&self.best, k, spare));
        reach.flatten().unwrap_or(self.threshold)
    }
}
