//! Follows the cliques of the nearest matches, to the matches that a sweep has passed over.
//!
//! A near row in a far cell, or with a poor sketch, mostly shares a clique with another near row.

use mci_distance::Rows;
use mci_format::internal::{Csr, RowNumber};

use crate::vector::methods::expansion::fetched;
use crate::vector::methods::scale::LEAST_WIDTH;
use crate::vector::methods::seen::Seen;
use crate::vector::methods::task::Task;
use crate::vector::scorer::Scorer;

/// The most cliques of one row that are followed. It bounds what a damaged list can cost.
const MOST_CLIQUES: usize = 64;

#[derive(Default)]
pub(super) struct Follower {
    followed: Seen,
    /// The cliques of the rows that are the nearest now.
    of_nearest: Seen,
    /// The members that may still be read. Only damage makes lists overlap and use it up.
    allowance: usize,
    rows: Rows,
}

impl Follower {
    pub fn reset(&mut self, cliques: Csr<'_>) {
        self.followed.reset(cliques.lists());
        self.allowance = cliques.items.len();
    }

    /// Offers the matches in the cliques of the scorer's nearest rows, until those bring no new
    /// cliques. A turn takes all the new ones at once, so that their reads overlap.
    ///
    /// Returns the *overlap*: of all the cliques of the nearest rows, the share that another of those
    /// rows has brought already. Where it is high, they lie in one knot, and a row that is as near
    /// would have been found. Where it is low, they lie apart, and more such rows may be anywhere.
    pub fn run(&mut self, task: &Task<'_>, scorer: &mut Scorer<'_>, offered: &mut Seen) -> f32 {
        loop {
            let overlap = self.list_cliques(task, scorer);
            self.list_new_members(task, scorer);
            if self.rows.is_empty() {
                return overlap;
            }
            task.matches.retain(&mut self.rows, 0);
            let from = offered.list.len();
            offered.list.extend_from_slice(&self.rows);
            offered.admit(from);
            if !scorer.offer(&offered.list[from..]) {
                return overlap;
            }
        }
    }

    /// Those of the nearest rows. Returns their overlap.
    fn list_cliques(&mut self, task: &Task<'_>, scorer: &mut Scorer<'_>) -> f32 {
        let Self { of_nearest, rows, .. } = self;
        rows.clear();
        scorer.near_rows(task.goal.k.max(LEAST_WIDTH)).for_each(|row| rows.push(row));
        of_nearest.reset(scorer.views.cliques.lists());
        for list in fetched(scorer.views.row_cliques, rows) {
            of_nearest.append(&list[..list.len().min(MOST_CLIQUES)]);
        }
        let listed = of_nearest.list.len();
        of_nearest.admit(0);
        (listed - of_nearest.list.len()) as f32 / listed.max(1) as f32
    }

    /// Replaces the rows with the members of those of the listed cliques that are new.
    fn list_new_members(&mut self, task: &Task<'_>, scorer: &mut Scorer<'_>) {
        let Self { followed, of_nearest, allowance, rows } = self;
        let known = followed.list.len();
        followed.list.extend_from_slice(&of_nearest.list);
        followed.admit(known);
        let new = &followed.list[known..];
        // Only damage puts a row out of range.
        let last = task.segment.file.rows() as RowNumber - 1;
        rows.clear();
        for members in fetched(scorer.views.cliques, new) {
            let Some(left) = allowance.checked_sub(members.len()) else { break };
            *allowance = left;
            rows.extend(members.iter().map(|row| row.get().min(last)));
        }
        scorer.work.cliques += new.len() as u64;
        scorer.work.members += rows.len() as u64;
    }
}
