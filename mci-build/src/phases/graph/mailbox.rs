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

use crate::disk::scratch::{Scratch, Stored};
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::Nearest;

/// The keys that the addresses of one bucket keep between them, so that they stay in the cache.
const BUCKET_KEYS: usize = 1 << 15;
/// A thread sorts this many letters at once, or one for each address if that is more. Longer runs
/// leave the cache, and shorter ones make each bucket be read in more pieces.
const RUN_LETTERS: usize = 1 << 18;
/// Each run is read from the disk about this many letters at a time.
const FETCHED_LETTERS: usize = 1 << 12;
/// A thread remembers one letter for each value of a hash of this many bits.
const REMEMBERED_BITS: u32 = 15;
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
pub(crate) struct Addresses {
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
    /// For each run, the letter that each bucket starts at, and the one after the last.
    starts: Scratch,
}

/// The letters of one thread that are not yet on disk.
pub(crate) struct Outbox<'a> {
    addresses: Addresses,
    runs: &'a Mutex<Runs>,
    capacity: usize,
    letters: Vec<Letter>,
    sorted: Vec<Letter>,
    /// Some letters posted lately, each as its address above its row.
    remembered: Vec<u64>,
}

impl Outbox<'_> {
    #[inline]
    pub fn post(&mut self, address: u32, key: u64) -> io::Result<()> {
        self.letters.push(Letter { address: address.into(), key: key.into() });
        if self.letters.len() < self.capacity { Ok(()) } else { self.spill() }
    }

    /// False if this thread was lately asked the same. Two near rows meet in many groups, and one
    /// letter is as good as many.
    #[inline]
    pub fn is_news(&mut self, address: u32, row: u32) -> bool {
        let pair = u64::from(address) << 32 | u64::from(row);
        let slot = pair.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - REMEMBERED_BITS);
        std::mem::replace(&mut self.remembered[slot as usize], pair) != pair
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
        let first = runs.letters.len() / size_of::<Letter>() as u64;
        runs.letters.put(&self.sorted[..])?;
        // Each bucket's place has moved on to its end, which is where the next one starts.
        let mut starts = [0].iter().chain(&places[..self.addresses.buckets()]);
        starts.try_for_each(|&start| runs.starts.put(&U64::new(first + start as u64)))
    }
}

/// Every letter of a pass.
pub(crate) struct Mailbox {
    pub addresses: Addresses,
    letters: Stored,
    /// As in [`Runs`].
    starts: Stored,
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
        let runs = Mutex::new(Runs { letters: job.scratch(), starts: job.scratch() });
        let affordable = job.buffer / threads / (2 * size_of::<Letter>());
        let capacity = RUN_LETTERS.max(addresses.count / threads).min(affordable).max(1);
        let outbox = |_| Outbox {
            addresses,
            runs: &runs,
            capacity,
            letters: Vec::with_capacity(capacity),
            sorted: Vec::new(),
            remembered: vec![u64::MAX; 1 << REMEMBERED_BITS],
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
        let letters = runs.letters.finish()?.for_scattered_reads();
        Ok(Self { addresses, letters, starts: runs.starts.finish()?.for_scattered_reads() })
    }

    /// The keys of each address of a bucket. Buckets are best opened in about their order.
    pub fn open(&self, bucket: usize) -> Vec<Nearest> {
        let span = self.addresses.of_bucket(bucket);
        let mut received = vec![Nearest::new(self.addresses.most); span.len()];
        let letters: &[Letter] = self.letters.items();
        for starts in self.starts.items::<U64>().chunks(self.addresses.buckets() + 1) {
            let own = starts[bucket].get() as usize..starts[bucket + 1].get() as usize;
            self.fetch_after(own.clone());
            for letter in &letters[own] {
                received[letter.address.get() as usize - span.start].offer(letter.key.get());
            }
        }
        received
    }

    /// Keeps the disk one piece ahead of the reader of a run. The system's own read-ahead is made
    /// for one stream: over hundreds of runs, it would evict its pages before they are used.
    fn fetch_after(&self, letters: Range<usize>) {
        let [first, end] = [letters.start, letters.end].map(|at| at.div_ceil(FETCHED_LETTERS));
        let piece = FETCHED_LETTERS * size_of::<Letter>();
        (first..end).for_each(|at| self.letters.fetch_bytes(at * piece..(at + 2) * piece));
    }
}
