//! Asks the disk for the rows of a scan before it reads them.
//!
//! A file is mapped for scattered reads, so each page that is not in memory is waited for on its
//! own. Asking ahead costs a little even when all are there, so a scan does it only if it is the
//! file's first, or has met such a wait.

use std::time::{Duration, Instant};

use super::waits::has_waited;
use crate::open::segment::{PAGE_BYTES, Segment};

/// Fewer rows are not worth a look at the clock.
const FEWEST_ROWS: usize = 64;
/// A page in memory is scanned in under a microsecond, and one from a fast disk in over twenty.
/// Only a scan that is this slow pays for asking the system whether the disk was the cause.
const SLOW_PAGE: Duration = Duration::from_micros(8);
/// Rows this close are asked for as one range, with what lies between them.
const BRIDGED_BYTES: usize = 4 * PAGE_BYTES;

pub(crate) struct ReadAhead<'a> {
    segment: &'a Segment,
    /// The section that is scanned, which has `row_bytes` for each row.
    section: &'a [u8],
    row_bytes: usize,
    is_cold: bool,
}

impl<'a> ReadAhead<'a> {
    /// `section` has the same number of bytes for each of `rows`.
    pub fn new(segment: &'a Segment, section: &'a [u8], rows: usize) -> Self {
        let row_bytes = section.len() / rows.max(1);
        Self { segment, section, row_bytes, is_cold: false }
    }

    /// Runs `read`, which reads `count` rows of the section from each of `rows` on.
    pub fn during<T>(&mut self, rows: &[u32], count: usize, read: impl FnOnce() -> T) -> T {
        if rows.len() < FEWEST_ROWS {
            return read();
        }
        self.is_cold = self.is_cold || self.segment.claim_first_scan();
        if self.is_cold {
            self.request(rows, count);
            return read();
        }
        let start = Instant::now();
        let outcome = read();
        let pages = (rows.len() * count * self.row_bytes).div_ceil(PAGE_BYTES);
        let was_slow = start.elapsed() > SLOW_PAGE * pages.max(FEWEST_ROWS / 8) as u32;
        self.is_cold = was_slow && has_waited();
        outcome
    }

    fn request(&self, rows: &[u32], count: usize) {
        let bridged_rows = 1 + BRIDGED_BYTES / self.row_bytes.max(1);
        for run in rows.chunk_by(|&a, &b| a < b && (b - a) as usize <= bridged_rows) {
            let first = run[0] as usize * self.row_bytes;
            let end = (run[run.len() - 1] as usize + count) * self.row_bytes;
            self.segment.will_read(self.section.get(first..end).unwrap_or_default());
        }
    }
}
