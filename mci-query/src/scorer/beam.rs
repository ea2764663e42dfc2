//! The nearest rows seen: their distances, and for a walk those not yet expanded.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use mci_format::internal::RowNumber;

/// Distances are kept as bits, since floats that are not negative are ordered as their bits are.
#[derive(Default)]
pub(crate) struct Beam {
    width: usize,
    best: BinaryHeap<u32>,
    threshold: f32,
    /// The rows that have entered, whether or not they are still there.
    entered: usize,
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
        self.best.clear();
        self.frontier.clear();
    }

    /// Shuts out the rows beyond `threshold` from the start. The beam must be empty.
    pub fn start_at(&mut self, threshold: f32) {
        self.threshold = threshold;
    }

    /// How many rows it holds when full.
    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.best.len()
    }

    pub fn entered(&self) -> usize {
        self.entered
    }

    pub fn is_full(&self) -> bool {
        self.best.len() == self.width
    }

    /// A row beyond this cannot enter. It starts to fall once the beam is full.
    pub fn threshold(&self) -> f32 {
        self.threshold
    }

    #[inline]
    pub fn offer(&mut self, distance: f32, row: RowNumber) {
        if distance >= self.threshold || distance.is_nan() {
            return;
        }
        self.entered += 1;
        if self.best.len() < self.width {
            self.best.push(distance.to_bits());
        } else if let Some(mut worst) = self.best.peek_mut() {
            *worst = distance.to_bits();
        }
        if let Some(&worst) = self.best.peek().filter(|_| self.is_full()) {
            self.threshold = f32::from_bits(worst);
        }
        if self.walks {
            self.frontier.push(Reverse(u64::from(distance.to_bits()) << 32 | u64::from(row)));
        }
    }

    /// The nearest row within the threshold that has not been returned before.
    pub fn nearest_unexpanded(&mut self) -> Option<RowNumber> {
        let Reverse(key) = self.frontier.pop()?;
        ((key >> 32) as u32 <= self.threshold.to_bits()).then_some(key as u32)
    }

    /// The `k`-th least distance, or the threshold if the beam holds no more than `k`.
    pub fn kth(&self, k: usize, spare: &mut Vec<f32>) -> f32 {
        if self.best.len() <= k {
            return self.threshold;
        }
        spare.clear();
        spare.extend(self.best.iter().map(|&bits| f32::from_bits(bits)));
        *spare.select_nth_unstable_by(k - 1, f32::total_cmp).1
    }
}
