//! The ways of searching one file. A plan decides where to look, asks `Matches` which rows there
//! may be returned, and offers those to the scorer.

use std::cell::Cell;

use crate::vector::scorer::Neighbor;
use crate::work::Work;

mod attempt;
mod block_walk;
mod cells;
mod exact;
mod expansion;
mod paper;
pub(crate) mod scale;
mod seen;
mod sketch_scan;
mod stray;
mod task;
mod ways;

use attempt::{Scratch, attempt};
pub(crate) use task::{Approach, Choice, Judge, Task};
pub(crate) use ways::{Pilot, Way, Ways};

/// What a plan found, and how.
pub(crate) struct Outcome<'a> {
    /// Nearest first.
    pub hits: &'a [Neighbor],
    pub work: Work,
    /// The task's choice, unless that gave up and another took over.
    pub choice: Choice,
}

/// Runs a task in the thread's scratch, and lends the outcome to `read`. A filter's closure that
/// searches again gets a new scratch.
pub(crate) fn run<T>(task: &Task<'_>, read: impl FnOnce(Outcome<'_>) -> T) -> T {
    thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });
    let mut scratch = SCRATCH.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let (mut work, mut choice) = attempt(Work::default(), task, &mut scratch);
    if work.is_stray {
        (work, choice) = stray::search(work, task, &mut scratch);
    }
    let result = read(Outcome { hits: &scratch.hits, work, choice });
    let _ = SCRATCH.try_with(|slot| slot.set(Some(scratch)));
    result
}
