//! The ways of searching one file. A plan decides where to look, asks `Matches` which rows there
//! may be returned, and offers those to the scorer.

use std::cell::Cell;

use crate::scorer::{self, Neighbor, Work};

mod block_walk;
mod cells;
mod exact;
mod expansion;
mod paper;
mod read_ahead;
pub(crate) mod scale;
mod seeded_walk;
mod seen;
mod sketch_scan;
mod task;

pub use scale::SCALE_VERSION;
pub(crate) use task::{Approach, Choice, Method, Task};

/// What a plan found, and how.
pub(crate) struct Outcome<'a> {
    /// Nearest first.
    pub hits: &'a [Neighbor],
    pub work: Work,
    /// The task's choice, unless that gave up and another took over.
    pub choice: Choice,
}

/// The buffers of a search. Each thread keeps its own from one query to the next.
#[derive(Default)]
struct Scratch {
    scorer: scorer::Buffers,
    cells: cells::Buffers,
    expansion: expansion::Buffers,
    block_walk: block_walk::Buffers,
    sketch_scan: sketch_scan::Buffers,
    hits: Vec<Neighbor>,
}

/// Runs a task in the thread's scratch, and lends the outcome to `read`. A filter's closure that
/// searches again gets a new scratch.
pub(crate) fn run<T>(task: &Task<'_>, read: impl FnOnce(Outcome<'_>) -> T) -> T {
    thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });
    let mut scratch = SCRATCH.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let result = read(run_after(Work::default(), task, &mut scratch));
    let _ = SCRATCH.try_with(|slot| slot.set(Some(scratch)));
    result
}

/// `spent` is the work of an attempt that gave up. It counts against the task's limits.
fn run_after<'a>(spent: Work, task: &Task<'_>, scratch: &'a mut Scratch) -> Outcome<'a> {
    let mut scorer = task.scorer(&mut scratch.scorer);
    scorer.work = spent;
    let cells = &mut scratch.cells;
    match task.choice.method {
        Method::Exact => exact::search(task, &mut scorer, &mut cells.batch),
        Method::Cells => cells::search(task, &mut scorer, cells),
        Method::Sketches => sketch_scan::search(task, &mut scorer, &mut scratch.sketch_scan),
        Method::SeededWalk => seeded_walk::search(task, &mut scorer, cells, &mut scratch.expansion),
        Method::BlockWalk => {
            if !block_walk::search(task, &mut scorer, &mut scratch.block_walk) {
                let scan =
                    Task { choice: task.choice.with_approach(task.choice.fallback), ..*task };
                return run_after(scorer.work, &scan, scratch);
            }
        }
        Method::Paper => paper::search(task, &mut scorer, &mut cells.batch, &mut scratch.expansion),
    }
    let work = scorer.finish(&mut scratch.hits);
    Outcome { hits: &scratch.hits, work, choice: task.choice }
}
