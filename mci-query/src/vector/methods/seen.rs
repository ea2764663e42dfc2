//! The rows or cliques that a walk has met.

use mci_distance::{Rows, prefetch};
use mci_format::internal::U32;

/// A set that is emptied in time proportional to its size.
#[derive(Default)]
pub(super) struct Seen {
    words: Vec<u64>,
    /// The members, in order of arrival.
    pub list: Rows,
    bound: usize,
}

impl Seen {
    /// Empties the set, which then takes items below `bound`.
    pub fn reset(&mut self, bound: usize) {
        if self.list.len() > self.words.len() {
            self.words.fill(0);
        } else {
            self.list.iter().for_each(|&item| self.words[item as usize / 64] = 0);
        }
        self.list.clear();
        self.bound = bound;
        if self.words.len() <= bound / 64 {
            self.words = vec![0; bound / 64 + 1];
        }
    }

    /// Keeps the `places` whose items are new, and adds those items.
    #[inline]
    pub fn admit_places(&mut self, places: &mut Rows, item_at: impl Fn(u32) -> u32) {
        let words = &mut self.words[..];
        let bound = self.bound;
        places.iter().for_each(|&place| prefetch(words, item_at(place) as usize / 64));
        places.retain_from(0, |place| {
            let item = item_at(place);
            (item as usize) < bound && mark(words, item)
        });
        self.list.extend(places.iter().map(|&place| item_at(place)));
    }

    /// Adds those of the items after position `from` of the list that are new, and drops the
    /// others. Only damage puts one out of bounds.
    #[inline]
    pub fn admit(&mut self, from: usize) {
        let words = &mut self.words[..];
        let bound = self.bound;
        self.list.retain_from(from, |item| (item as usize) < bound && mark(words, item));
    }

    /// Adds those of `items` that are new. If one comes twice among them, it may be listed twice.
    /// Testing them all before any is marked lets the reads overlap.
    #[inline]
    pub fn admit_distinct(&mut self, items: &[U32]) {
        let words = &mut self.words[..];
        let bound = self.bound;
        self.list.append(items.len(), |slots| {
            let mut count = 0;
            for item in items.iter().map(|item| item.get()).filter(|&item| (item as usize) < bound)
            {
                slots[count] = item;
                count += usize::from(words[item as usize / 64] >> (item % 64) & 1 == 0);
            }
            slots[..count].iter().for_each(|&item| words[item as usize / 64] |= 1 << (item % 64));
            count
        });
    }

    /// Lists items for [`admit`](Self::admit) to decide on.
    #[inline]
    pub fn append(&mut self, items: &[U32]) {
        self.list.extend(items.iter().map(|item| item.get()));
    }
}

/// Sets an item's bit, and returns whether it was clear.
#[inline]
fn mark(words: &mut [u64], item: u32) -> bool {
    let word = &mut words[item as usize / 64];
    let bit = 1 << (item % 64);
    std::mem::replace(word, *word | bit) & bit == 0
}
