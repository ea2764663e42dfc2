//! Scans cliques that have no blocks to read, by their members' own 1-bit codes.
//!
//! Each such code is a cache line of its own, and looser than one in a block. But a row is estimated
//! once, however many of the scanned cliques it is in.

use super::walk::{Buffers, Walk};
use crate::vector::methods::expansion::fetched;

impl Walk<'_, '_> {
    /// Estimates those members of the cliques last taken that have not been estimated before.
    pub(super) fn gather_taken(&mut self) {
        let Buffers { unscanned, gathered, estimates, spreads, .. } = &mut *self.buffers;
        let from = gathered.list.len();
        for members in fetched(self.scorer.views.cliques, &unscanned.taken) {
            let Some(left) = self.allowance.checked_sub(members.len()) else { break };
            self.allowance = left;
            self.scorer.work.members += members.len() as u64;
            let known = gathered.list.len();
            gathered.admit_distinct(members);
            // Memory delivers these while the next cliques are gone through.
            self.scorer.prefetch(&gathered.list[known..]);
        }
        self.scorer.estimate(&gathered.list[from..], [estimates, spreads]);
    }

    /// The mean squared distance of a member from its centre, in the cliques last taken. It is by
    /// that much that members are farther than their mean.
    pub(super) fn scatter_of_taken(&mut self) -> f32 {
        let Buffers { unscanned, matching: members, estimates, spreads, .. } = &mut *self.buffers;
        let mut to_centres = 0.0;
        members.clear();
        for (&clique, distance) in unscanned.taken.iter().zip(&unscanned.taken_keys) {
            let own = self.scorer.views.cliques.get(clique).iter().take(64).map(|row| row.get());
            for row in own.filter(|&row| (row as usize) < self.task.segment.file.rows()) {
                members.push(row);
                to_centres += distance;
            }
        }
        self.scorer.estimate(members, [estimates, spreads]);
        let excess = (estimates.iter().sum::<f32>() - to_centres) / members.len().max(1) as f32;
        // Rounding moves a centre away from its members and from the query alike.
        let blur = self.centres.blur(self.scorer.point());
        (excess + blur).max(blur / 2.0)
    }
}
