//! The rows, cliques or cells that wait for a walk to take them, nearest first.

use mci_distance::{Isa, Rows};

/// A turn takes many items at once, and a pass over all the keys finds those sooner than a heap.
#[derive(Default)]
pub(super) struct Queue {
    items: Rows,
    /// A squared distance for each item; infinite once it has been taken.
    keys: Vec<f32>,
    /// Of the items last taken.
    pub taken: Rows,
    pub taken_keys: Vec<f32>,
    places: Rows,
    spare: Vec<f32>,
}

impl Queue {
    pub fn clear(&mut self) {
        self.items.clear();
        self.keys.clear();
    }

    #[inline]
    pub fn push(&mut self, item: u32, key: f32) {
        self.items.push(item);
        self.keys.push(key);
    }

    /// Adds the item at each place whose key is within `limit`. A walk's limits only fall, so it
    /// would never take the others.
    #[inline]
    pub fn push_within(
        &mut self,
        isa: Isa,
        keys: &[f32],
        limit: f32,
        item_at: impl Fn(u32) -> u32,
    ) {
        isa.select(keys, keys, 0.0, limit.min(f32::MAX), &mut self.places);
        self.keys.extend(self.places.iter().map(|&place| keys[place as usize]));
        self.items.extend(self.places.iter().map(|&place| item_at(place)));
    }

    /// Takes the items within `limit`, or about the `most` nearest of them. False if there is none.
    pub fn take(&mut self, isa: Isa, limit: f32, most: usize) -> bool {
        let Self { items, keys, taken, taken_keys, spare, .. } = self;
        pick_least(isa, keys, limit, most, spare, taken);
        taken_keys.clear();
        taken_keys.extend(taken.iter().map(|&place| keys[place as usize]));
        for slot in taken.iter_mut() {
            keys[*slot as usize] = f32::INFINITY;
            *slot = items[*slot as usize];
        }
        !taken.is_empty()
    }
}

/// Replaces `picked` with the places of the finite values within `limit`, or of about the `most`
/// least of them.
pub(super) fn pick_least(
    isa: Isa,
    values: &[f32],
    limit: f32,
    most: usize,
    spare: &mut Vec<f32>,
    picked: &mut Rows,
) {
    let limit = limit.min(f32::MAX);
    isa.select(values, values, 0.0, limit, picked);
    if picked.len() > most {
        isa.select(values, values, 0.0, isa.limit_for_rank(values, most, spare).min(limit), picked);
    }
}
