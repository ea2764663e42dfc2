//! The `exact` plan: every matching row is offered.

use mci_distance::Rows;

use super::read_ahead::ReadAhead;
use super::task::Task;
use crate::scorer::Scorer;

pub(super) fn search(task: &Task<'_>, scorer: &mut Scorer<'_>, batch: &mut Rows) {
    let mut ahead = ReadAhead::new(task.shard, scorer.first_stage(), task.shard.file.rows());
    task.matches
        .in_batches(task.is_timed(), batch, |rows| ahead.during(rows, 1, || scorer.offer(rows)));
}
