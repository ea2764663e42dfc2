//! How the scorer works on a file on disk, where refining a batch of rows is a wait.
//!
//! Estimates stand in for the distances while the plan runs. Then two batches are refined: the rows
//! with the best estimates, and all others that may be nearer than those turned out to be.

use mci_format::internal::RowNumber;

use super::{MOST_DEFERRED, Margins, Scorer};

/// The least of many estimates are mostly too low. So one counts as this many standard errors more,
/// which makes the threshold about what true distances would give.
const PESSIMISM: f32 = 1.0;

/// The rows of the first batch. More than `k`, since some will prove far, and the `k`-th distance
/// among them decides how large the second batch is.
fn first_batch(k: usize) -> usize {
    k * 3 / 2 + 1
}

impl Scorer<'_> {
    /// Defers the rows that may be near, and lowers the threshold by their estimates.
    pub(super) fn postpone(&mut self, rows: &[RowNumber], estimates: &[f32], spreads: &[f32]) {
        let Margins { reach, limit } = self.margins(self.threshold());
        let buffers = &mut *self.buffers;
        self.isa.select(estimates, spreads, reach, limit, &mut buffers.picked);
        buffers.screened.clear();
        buffers.picked.iter().for_each(|&at| buffers.screened.push(rows[at as usize]));
        self.screen.inspect(|screen| screen.screen(&mut buffers.screened));
        let mut wanted = buffers.screened.iter().peekable();
        for at in buffers.picked.iter().map(|&at| at as usize) {
            let row = rows[at];
            if wanted.next_if_eq(&&row).is_some() && !self.goal.leaves_out(row) {
                let estimate = estimates[at].max(0.0);
                let error = spreads[at] * (estimate + buffers.bits.noise()).sqrt();
                buffers.deferred.push(row, estimate, spreads[at]);
                buffers.nearest.beam.offer(
                    self.goal.collector,
                    estimate + PESSIMISM * error.abs(),
                    row,
                );
            }
        }
        let most = MOST_DEFERRED + 16 * buffers.nearest.beam.width();
        if buffers.deferred.rows.len() > most {
            let Margins { reach, limit } = self.margins(self.threshold());
            self.buffers.deferred.retain(|estimate, spread| estimate - reach * spread <= limit);
            // Estimates cannot tell such rows apart, and their list must not grow with the file.
            if self.buffers.deferred.rows.len() > most / 2 {
                self.stop_postponing();
            }
        }
    }

    /// Refines the first batch. The second is what then stays deferred.
    pub(super) fn stop_postponing(&mut self) {
        self.postpones = false;
        self.buffers.nearest.reset(self.goal, &self.settings, self.ceiling());
        let mut deferred = std::mem::take(&mut self.buffers.deferred);
        let count = first_batch(self.goal.k);
        self.refine_likeliest(&deferred.rows, &mut deferred.distances, &deferred.spreads, count);
        self.buffers.deferred = deferred;
    }
}
