//! Keys that order rows by distance, and the few least of a stream of them.

/// A squared distance above a row, so that keys sort by distance.
#[inline]
pub(crate) fn key(distance: f32, row: u32) -> u64 {
    u64::from(distance.to_bits()) << 32 | u64::from(row)
}

#[inline]
pub(crate) fn distance_of(key: u64) -> f32 {
    f32::from_bits((key >> 32) as u32)
}

#[inline]
pub(crate) fn row_of(key: u64) -> u32 {
    key as u32
}

/// The least distinct keys offered so far. They do not depend on the order of the offers.
#[derive(Clone)]
pub(crate) struct Nearest {
    most: usize,
    /// Up to twice `most`, so that they are seldom sorted.
    keys: Vec<u64>,
    /// No key from here on can be among the least.
    bound: u64,
}

impl Nearest {
    /// `most` is at least 1.
    pub fn new(most: usize) -> Self {
        Self { most, keys: Vec::new(), bound: key(f32::INFINITY, u32::MAX) }
    }

    /// No farther row can be among the nearest.
    #[inline]
    pub fn limit(&self) -> f32 {
        distance_of(self.bound)
    }

    #[inline]
    pub fn offer(&mut self, key: u64) {
        if key < self.bound {
            self.keys.push(key);
            if self.keys.len() == 2 * self.most {
                self.sorted();
            }
        }
    }

    /// The least keys, ascending.
    pub fn sorted(&mut self) -> &[u64] {
        self.keys.sort_unstable();
        self.keys.dedup();
        if let Some(&last) = self.keys.get(self.most - 1) {
            self.keys.truncate(self.most);
            self.bound = last;
        }
        &self.keys
    }
}
