//! The `cliques` plan under a tight filter, or on a file without centres: a short scan of cells,
//! and a walk from the best rows that it finds.

use super::cells::{self, Rings};
use super::expansion::{self, Expansion};
use super::scale::seeding_effort;
use super::task::Task;
use crate::scorer::Scorer;

/// Rows expanded at once. More overlap their reads; fewer waste less on rows soon outranked.
const STRIDE: usize = 4;

pub(super) fn search<'a>(
    task: &'a Task<'a>,
    scorer: &mut Scorer<'a>,
    cells: &mut cells::Buffers,
    buffers: &mut expansion::Buffers,
) {
    let mut walk = Expansion::new(task, scorer, buffers);
    let effort = seeding_effort(task.choice.effort, task.choice.share);
    Rings::new(task, scorer, cells).scan(scorer, effort, |span| walk.pass_over(span));
    scorer.settle();
    walk.run(scorer, STRIDE);
}
