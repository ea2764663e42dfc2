//! Sends keys to rows through the disk, so that no thread writes to another's list.
//!
//! A pass posts letters in any order, from any thread. The next pass reads them a bucket of
//! addresses at a time and keeps each address's least keys, which no order of posting can change.

use std::io;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use mci_format::internal::{U32, U64};
use rayon::prelude::*;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, Unaligned};

use crate::error::Result;
use crate::job::{Job, Pass};
use crate::nearest::Nearest;
use crate::scratch::{Scratch, Stored};

/// The keys that the addresses of one bucket keep between them, so that they stay in the cache.
const BUCKET_KEYS: usize = 1 << 15;
/// A thread sorts this many letters at once, or one for each address if that is more. Longer runs
/// leave the cache, and shorter ones make each bucket be read in more pieces.
const RUN_LETTERS: usize = 1 << 18;
/// Tasks for each thread between two reports of progress.
const WAVE: usize = 32;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, Unaligned)]
#[repr(C)]
struct Letter {
    address: U32,
    key: U64,
}

/// The addresses `0..count`, each of which keeps its `most` least keys.
#[derive(Clone, Copy)]
pub(super) struct Addresses {
    pub count: usize,
    pub most: usize,
}

impl Addresses {
    /// A bucket has two to the power of this many addresses.
    fn shift(self) -> u32 {
        (BUCKET_KEYS / self.most).max(1).ilog2()
    }

    pub fn buckets(self) -> usize {
        self.count.div_ceil(1 << self.shift())
    }

    pub fn of_bucket(self, bucket: usize) -> Range<usize> {
        bucket << self.shift()..self.count.min((bucket + 1) << self.shift())
    }
}

/// Runs of letters, each in the order of the buckets.
struct Runs {
    letters: Scratch,
    /// In letters.
    ends: Vec<usize>,
}

/// The letters of one thread that are not yet on disk.
pub(super) struct Outbox<'a> {
    addresses: Addresses,
    runs: &'a Mutex<Runs>,
    capacity: usize,
    letters: Vec<Letter>,
    sorted: Vec<Letter>,
}

impl Outbox<'_> {
    #[inline]
    pub fn post(&mut self, address: u32, key: u64) -> io::Result<()> {
        self.letters.push(Letter { address: address.into(), key: key.into() });
        if self.letters.len() < self.capacity { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> io::Result<()> {
        let shift = self.addresses.shift();
        let bucket_of = |letter: &Letter| (letter.address.get() >> shift) as usize;
        let mut places = vec![0; self.addresses.buckets() + 1];
        self.letters.iter().for_each(|letter| places[bucket_of(letter) + 1] += 1);
        (1..places.len()).for_each(|bucket| places[bucket] += places[bucket - 1]);
        self.sorted.resize(self.letters.len(), Letter::new_zeroed());
        for letter in self.letters.drain(..) {
            let place = &mut places[bucket_of(&letter)];
            self.sorted[*place] = letter;
            *place += 1;
        }
        let mut runs = self.runs.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        runs.letters.put(&self.sorted[..])?;
        let end = runs.letters.len() as usize / size_of::<Letter>();
        runs.ends.push(end);
        Ok(())
    }
}

/// Every letter of a pass.
pub(super) struct Mailbox {
    pub addresses: Addresses,
    letters: Stored,
    run_ends: Vec<usize>,
}

impl Mailbox {
    /// Runs `work` on each of `0..tasks` on all threads, and gathers what it posts.
    pub fn fill(
        job: &Job<'_>,
        pass: Pass,
        addresses: Addresses,
        tasks: usize,
        work: impl Fn(usize, &mut Outbox<'_>) -> io::Result<()> + Sync,
    ) -> Result<Self> {
        let threads = rayon::current_num_threads();
        let runs = Mutex::new(Runs { letters: job.scratch(), ends: Vec::new() });
        let affordable = job.buffer / threads / (2 * size_of::<Letter>());
        let capacity = RUN_LETTERS.max(addresses.count / threads).min(affordable).max(1);
        let outbox = |_| Outbox {
            addresses,
            runs: &runs,
            capacity,
            letters: Vec::with_capacity(capacity),
            sorted: Vec::new(),
        };
        let mut outboxes: Vec<_> = (0..threads).map(outbox).collect();
        for first in (0..tasks).step_by(WAVE * threads) {
            job.report(pass, first, tasks)?;
            let end = tasks.min(first + WAVE * threads);
            let next = AtomicUsize::new(first);
            outboxes.par_iter_mut().with_max_len(1).try_for_each(|outbox| {
                let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                claimed.take_while(|&task| task < end).try_for_each(|task| work(task, outbox))
            })?;
        }
        outboxes.into_par_iter().try_for_each(|mut outbox| outbox.spill())?;
        let runs = runs.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        Ok(Self { addresses, letters: runs.letters.finish()?, run_ends: runs.ends })
    }

    /// The keys of each address of a bucket.
    pub fn open(&self, bucket: usize) -> Vec<Nearest> {
        let span = self.addresses.of_bucket(bucket);
        let mut received = vec![Nearest::new(self.addresses.most); span.len()];
        let letters: &[Letter] = self.letters.items();
        let mut start = 0;
        for &end in &self.run_ends {
            let run = &letters[start..end];
            let first = run.partition_point(|letter| (letter.address.get() as usize) < span.start);
            for letter in &run[first..] {
                match received.get_mut(letter.address.get() as usize - span.start) {
                    Some(keys) => keys.offer(letter.key.get()),
                    None => break,
                }
            }
            start = end;
        }
        received
    }
}
