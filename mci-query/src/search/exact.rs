//! The `exact` plan: every matching row is offered.

use mci_distance::{Isa, Rows};

use super::Task;
use super::read_ahead::ReadAhead;
use super::scorer::Scorer;

/// Rows offered at a time.
pub(super) const BATCH: usize = 1024;
/// Above this many rows, a pass over the codes replaces a list, which would grow with the file.
const LONGEST_LIST: usize = 1 << 16;

pub(super) fn search(task: &Task<'_>, scorer: &mut Scorer<'_>, batch: &mut Rows) {
    let mut ahead = ReadAhead::new(task.shard, scorer.first_stage());
    scan(task, batch, |rows| ahead.during(rows, || scorer.offer(rows)));
}

/// Hands the matching rows to `offer` in batches, until it returns false.
pub(super) fn scan(task: &Task<'_>, batch: &mut Rows, mut offer: impl FnMut(&[u32]) -> bool) {
    let rows = task.shard.file.rows();
    batch.clear();
    // A slow closure must meet the deadline too, so it then runs a batch at a time.
    let is_timed_test = task.limits.deadline.is_some() && task.matches.has_test();
    if !is_timed_test
        && task.matches.listed().is_some_and(|listed| listed <= LONGEST_LIST.min(rows / 4))
    {
        task.matches.list(rows, batch);
        for rows in batch.chunks(BATCH) {
            if !offer(rows) {
                break;
            }
        }
        return;
    }
    for start in (0..rows).step_by(BATCH) {
        let end = rows.min(start + BATCH);
        task.matches.append_span(Isa::best(), start as u32..end as u32, batch);
        if batch.len() >= BATCH / 2 || end == rows || task.limits.deadline.is_some() {
            if !offer(batch) {
                return;
            }
            batch.clear();
        }
    }
}
