//! Runs the method that a task names, once.

use mci_format::internal::RowNumber;

use super::task::{Choice, Task};
use super::{block_walk, cells, exact, expansion, paper, sketch_scan};
use crate::method::Method;
use crate::vector::scorer::{self, Neighbor};
use crate::work::Work;

/// The buffers of a search. Each thread keeps its own from one query to the next.
#[derive(Default)]
pub(super) struct Scratch {
    scorer: scorer::Buffers,
    cells: cells::Buffers,
    expansion: expansion::Buffers,
    block_walk: block_walk::Buffers,
    sketch_scan: sketch_scan::Buffers,
    /// Of the last attempt, nearest first.
    pub hits: Vec<Neighbor>,
}

/// Returns the work, and the choice that ran: the task's, unless that gave up and another took over.
/// `spent` is the work of earlier attempts. It counts against the task's limits.
pub(super) fn attempt(spent: Work, task: &Task<'_>, scratch: &mut Scratch) -> (Work, Choice) {
    attempt_from(&[], spent, task, scratch)
}

/// The same, with the matches that a walk found before it gave up.
fn attempt_from(
    seeds: &[RowNumber],
    spent: Work,
    task: &Task<'_>,
    scratch: &mut Scratch,
) -> (Work, Choice) {
    let mut choice = task.choice;
    let mut scorer = task.scorer(&mut scratch.scorer);
    if task.choice.aim.is_none() && scorer.is_stray() {
        scratch.hits.clear();
        return (Work { is_stray: true, ..spent }, task.choice);
    }
    scorer.work = spent;
    let cells = &mut scratch.cells;
    match task.choice.method {
        Method::Exact | Method::AllMatches => exact::search(task, &mut scorer, &mut cells.batch),
        Method::Cells => cells::search(task, &mut scorer, cells),
        Method::Sketches => {
            let buffers = &mut scratch.sketch_scan;
            choice.access = sketch_scan::search(task, &mut scorer, buffers, seeds);
        }
        Method::BlockWalk | Method::LeanWalk => {
            if !block_walk::search(task, &mut scorer, &mut scratch.block_walk) {
                let scan =
                    Task { choice: task.choice.with_approach(task.choice.fallback), ..*task };
                let seeds = scratch.block_walk.matches_found().to_vec();
                return attempt_from(&seeds, scorer.work, &scan, scratch);
            }
        }
        Method::Paper => paper::search(task, &mut scorer, &mut cells.batch, &mut scratch.expansion),
    }
    (scorer.finish(&mut scratch.hits), choice)
}
