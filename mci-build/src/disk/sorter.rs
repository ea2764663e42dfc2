//! Sorts more items than fit in memory: sorted runs go to scratch and are merged as they are read.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io;
use std::ops::Range;
use std::path::Path;

use rayon::slice::ParallelSliceMut;

use super::scratch::{Scratch, Stored};

/// The C allocator returns a block of this size to the system when it is freed, but keeps smaller
/// ones, which would starve the page cache in later phases. Untouched room costs no memory.
const UNPOOLED: usize = 33 << 20;
/// A run of more items is given such blocks.
const SMALL_RUN: usize = 4096;

/// Items are ordered by their fields in turn. Most comparisons end at `prefix`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Item<'a> {
    pub prefix: u64,
    pub bytes: &'a [u8],
    pub value: u64,
}

struct Entry {
    prefix: u64,
    value: u64,
    bytes: Range<u32>,
}

/// The items of the run being gathered.
#[derive(Default)]
struct Run {
    entries: Vec<Entry>,
    arena: Vec<u8>,
}

pub(crate) struct Sorter {
    capacity: usize,
    run: Run,
    spilled: Scratch,
    run_ends: Vec<usize>,
}

pub(crate) struct Sorted {
    last: Run,
    spilled: Stored,
    run_ends: Vec<usize>,
}

impl Entry {
    fn item<'a>(&self, arena: &'a [u8]) -> Item<'a> {
        let bytes = &arena[self.bytes.start as usize..self.bytes.end as usize];
        Item { prefix: self.prefix, bytes, value: self.value }
    }
}

impl Run {
    fn sort(&mut self) {
        let arena = &self.arena;
        self.entries.par_sort_unstable_by(|a, b| {
            a.prefix.cmp(&b.prefix).then_with(|| a.item(arena).cmp(&b.item(arena)))
        });
    }

    fn items(&self) -> impl Iterator<Item = Item<'_>> {
        self.entries.iter().map(|entry| entry.item(&self.arena))
    }
}

impl Sorter {
    pub fn new(folder: &Path, memory: usize) -> Self {
        let capacity = memory.min(1 << 31);
        let spilled = Scratch::new(folder);
        Self { capacity, run: Run::default(), spilled, run_ends: Vec::new() }
    }

    pub fn push(&mut self, prefix: u64, bytes: &[u8], value: u64) -> io::Result<()> {
        let Run { entries, arena } = &mut self.run;
        if entries.len() == SMALL_RUN && self.capacity >= UNPOOLED {
            // If this fails, the two simply grow as they are filled.
            let _ = entries.try_reserve(UNPOOLED / size_of::<Entry>());
            let _ = arena.try_reserve(UNPOOLED);
        }
        let start = arena.len() as u32;
        arena.extend_from_slice(bytes);
        entries.push(Entry { prefix, value, bytes: start..arena.len() as u32 });
        if arena.len() + size_of_val(&entries[..]) >= self.capacity { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> io::Result<()> {
        self.run.sort();
        for Item { prefix, bytes, value } in self.run.items() {
            self.spilled.put(&[prefix, value])?;
            self.spilled.put(&(bytes.len() as u32))?;
            self.spilled.put(bytes)?;
        }
        self.run_ends.push(self.spilled.len() as usize);
        // A later run may divide the room differently, so it starts from nothing.
        self.run = Run::default();
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        if !self.run_ends.is_empty() {
            self.spill()?;
        }
        self.run.sort();
        Ok(Sorted { last: self.run, spilled: self.spilled.finish()?, run_ends: self.run_ends })
    }
}

/// The first item of a spilled run, and the rest of the run.
fn first_item(run: &[u8]) -> Option<Reverse<(Item<'_>, &[u8])>> {
    let (prefix, rest) = run.split_first_chunk()?;
    let (value, rest) = rest.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (bytes, rest) = rest.split_at(u32::from_ne_bytes(*length) as usize);
    Some(Reverse((
        Item { prefix: u64::from_ne_bytes(*prefix), bytes, value: u64::from_ne_bytes(*value) },
        rest,
    )))
}

impl Sorted {
    pub fn items(&self) -> impl Iterator<Item = Item<'_>> {
        let starts = [0].into_iter().chain(self.run_ends.iter().copied());
        let runs = starts.zip(&self.run_ends).map(|(start, &end)| &self.spilled[start..end]);
        let mut heads: BinaryHeap<_> = runs.filter_map(first_item).collect();
        self.last.items().chain(std::iter::from_fn(move || {
            let mut head = heads.peek_mut()?;
            let Reverse((item, rest)) = *head;
            match first_item(rest) {
                Some(next) => *head = next,
                None => drop(PeekMut::pop(head)),
            }
            Some(item)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_amount_of_memory_gives_the_same_order() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut item =
            || (random.u64(..9), vec![random.u8(..3); random.usize(..20)], random.u64(..4));
        let mut items: Vec<_> = (0..30_000).map(|_| item()).collect();
        let sorters = [5_000, 200_000, 1 << 30].map(|memory| {
            let mut sorter = Sorter::new(&std::env::temp_dir(), memory);
            items
                .iter()
                .for_each(|(prefix, bytes, value)| sorter.push(*prefix, bytes, *value).unwrap());
            sorter.finish().unwrap()
        });
        items.sort();
        for sorted in sorters {
            assert!(
                sorted
                    .items()
                    .map(|i| (i.prefix, i.bytes.to_vec(), i.value))
                    .eq(items.iter().cloned())
            );
        }
    }
}
