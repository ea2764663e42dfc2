//! The rows or cliques that a walk has met.

use fixedbitset::{Block, FixedBitSet};
use mci_distance::{Rows, prefetch};
use mci_format::internal::U32;

/// A set that is emptied in time proportional to its size.
#[derive(Default)]
pub(super) struct Seen {
    bits: FixedBitSet,
    /// The members, in order of arrival.
    pub list: Rows,
    bound: usize,
}

fn block_of(item: u32) -> usize {
    (item / Block::BITS) as usize
}

impl Seen {
    /// Empties the set, which then takes items below `bound`.
    pub fn reset(&mut self, bound: usize) {
        let blocks = self.bits.as_mut_slice();
        if self.list.len() > blocks.len() {
            blocks.fill(0);
        } else {
            self.list.iter().for_each(|&item| blocks[block_of(item)] = 0);
        }
        self.list.clear();
        self.bound = bound;
        self.bits.grow(bound);
    }

    /// Keeps the `places` whose items are new, and adds those items.
    #[inline]
    pub fn admit_places(&mut self, places: &mut Rows, item_at: impl Fn(u32) -> u32) {
        let Self { ref mut bits, bound, .. } = *self;
        places.iter().for_each(|&place| prefetch(bits.as_slice(), block_of(item_at(place))));
        places.retain_from(0, |place| {
            let item = item_at(place) as usize;
            item < bound && !bits.put(item)
        });
        self.list.extend(places.iter().map(|&place| item_at(place)));
    }

    /// Adds those of the items after position `from` of the list that are new, and drops the
    /// others. Only damage puts one out of bounds.
    #[inline]
    pub fn admit(&mut self, from: usize) {
        let Self { ref mut bits, ref mut list, bound } = *self;
        list[from..].iter().for_each(|&item| prefetch(bits.as_slice(), block_of(item)));
        list.retain_from(from, |item| (item as usize) < bound && !bits.put(item as usize));
    }

    /// Adds those of `items` that are new. If one comes twice among them, it may be listed twice.
    /// Testing them all before any is marked lets the reads overlap.
    #[inline]
    pub fn admit_distinct(&mut self, items: &[U32]) {
        let Self { ref mut bits, ref mut list, bound } = *self;
        list.append(items.len(), |slots| {
            let mut count = 0;
            for item in items.iter().map(|item| item.get()).filter(|&item| (item as usize) < bound)
            {
                slots[count] = item;
                count += usize::from(!bits.contains(item as usize));
            }
            slots[..count].iter().for_each(|&item| bits.insert(item as usize));
            count
        });
    }

    /// Lists items for [`admit`](Self::admit) to decide on.
    #[inline]
    pub fn append(&mut self, items: &[U32]) {
        self.list.extend(items.iter().map(|item| item.get()));
    }
}
