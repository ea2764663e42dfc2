//! Asks the disk for scattered rows all at once, where page faults would ask for one after another.

use std::hint::black_box;

use mci_format::internal::RowNumber;

use crate::open::segment::{PAGE_BYTES, Segment};

/// Returns once `rows` are in memory. `section` has the same number of bytes for each row.
#[cold]
pub(super) fn fetch(segment: &Segment, section: &[u8], rows: &[RowNumber]) {
    let row_bytes = section.len() / segment.file.rows().max(1);
    let mut starts: Vec<_> = rows.iter().map(|&row| row as usize * row_bytes).collect();
    starts.sort_unstable();
    // Rows with no whole page between them make one request.
    let runs = starts.chunk_by(|a, b| b - a < row_bytes + PAGE_BYTES);
    let runs = runs.filter_map(|run| section.get(run[0]..run[run.len() - 1] + row_bytes));
    runs.clone().for_each(|run| segment.will_read(run));
    // The last request tends to be the last one answered, so one wait for it covers them all.
    runs.rev().for_each(|run| _ = black_box(run.last().copied()));
}
