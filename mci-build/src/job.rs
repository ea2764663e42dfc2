//! What every phase shares: scratch, memory, progress and cancellation.

use std::path::Path;

use mci_distance::Isa;
use rayon::prelude::*;

use crate::disk::scratch::Scratch;
use crate::disk::sorter::Sorter;
use crate::error::Result;
use crate::monitor::Monitor;

pub(crate) struct Job<'a> {
    pub monitor: &'a Monitor,
    pub folder: &'a Path,
    /// Bytes that a phase may use for sorting.
    pub buffer: usize,
    pub seed: u64,
    pub isa: Isa,
}

/// One of the equal passes that make up a phase.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    phase: &'static str,
    number: usize,
    of: usize,
}

impl Pass {
    pub fn only(phase: &'static str) -> Self {
        Self::of(phase, 0, 1)
    }

    pub fn of(phase: &'static str, number: usize, of: usize) -> Self {
        Self { phase, number, of }
    }
}

impl Job<'_> {
    pub fn scratch(&self) -> Scratch {
        Scratch::new(self.folder)
    }

    /// A sorter with one part in `parts` of the buffer.
    pub fn sorter(&self, parts: usize) -> Sorter {
        Sorter::new(self.folder, self.buffer / parts)
    }

    /// Says that `done` of a pass's `count` tasks are done, and fails if the work is cancelled.
    pub fn report(&self, pass: Pass, done: usize, count: usize) -> Result<()> {
        self.monitor.step(pass.phase, pass.number * count + done, pass.of * count)
    }

    /// Runs `work` on each of `0..count` on all threads, and hands the results to `take` in
    /// order. Each result is about `bytes` large, which bounds how many wait at once.
    pub fn in_order<T: Send>(
        &self,
        pass: Pass,
        (count, bytes): (usize, usize),
        work: impl Fn(usize) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let wave = ((4 << 20) / bytes.max(1)).min(64).max(2 * rayon::current_num_threads());
        for start in (0..count).step_by(wave) {
            self.report(pass, start, count)?;
            let tasks = (start..count.min(start + wave)).into_par_iter().with_max_len(1);
            tasks.map(&work).collect::<Vec<_>>().into_iter().try_for_each(&mut take)?;
        }
        self.report(pass, count, count)
    }
}
