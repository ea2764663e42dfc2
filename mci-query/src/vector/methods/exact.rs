//! The `exact` plan: every matching row is offered.

use mci_distance::Rows;

use super::task::Task;
use crate::open::residence::read_ahead::ReadAhead;
use crate::vector::scorer::Scorer;

pub(super) fn search(task: &Task<'_>, scorer: &mut Scorer<'_>, batch: &mut Rows) {
    let mut ahead = ReadAhead::new(task.segment, scorer.first_stage(), task.segment.file.rows());
    task.matches
        .in_batches(task.is_timed(), batch, |rows| ahead.during(rows, 1, || scorer.offer(rows)));
}
