//! The paper's walk. To *expand* a row is to offer the members of all its cliques; the walk expands
//! the nearest rows of the beam until none is left.

use mci_distance::{Rows, prefetch};
use mci_format::internal::{Csr, RowNumber, U32};

use super::seen::Seen;
use super::task::Task;
use crate::filter::matches::Matches;
use crate::vector::scorer::Scorer;

/// The items of a list that are asked of memory ahead. The processor finds the rest itself.
const FETCHED_ITEMS: usize = 64;
const ITEMS_PER_LINE: usize = 16;

#[derive(Default)]
pub(super) struct Buffers {
    rows: Seen,
    cliques: Seen,
    batch: Rows,
}

pub(super) struct Expansion<'a> {
    matches: &'a Matches<'a>,
    buffers: &'a mut Buffers,
}

impl<'a> Expansion<'a> {
    pub fn new(task: &'a Task<'a>, scorer: &Scorer<'_>, buffers: &'a mut Buffers) -> Self {
        buffers.rows.reset(task.segment.file.rows());
        buffers.cliques.reset(scorer.views.cliques.lists());
        Self { matches: task.matches, buffers }
    }

    /// Offers those of `rows` that are new. They must match.
    pub fn seed(&mut self, scorer: &mut Scorer<'_>, rows: &[RowNumber]) -> bool {
        let from = self.buffers.rows.list.len();
        self.buffers.rows.list.extend_from_slice(rows);
        self.buffers.rows.admit(from);
        scorer.offer(&self.buffers.rows.list[from..])
    }

    /// Expands the beam's nearest row until all of it is expanded. False means that a limit has been
    /// reached.
    pub fn run(&mut self, scorer: &mut Scorer<'_>) -> bool {
        let of_row = scorer.views.row_cliques;
        let members = scorer.views.cliques;
        // Sound lists hold each pair once on each side; damaged ones could overlap without end.
        let mut allowance = 2 * members.items.len() as isize;
        while allowance >= 0
            && let Some(row) = scorer.nearest_unexpanded()
        {
            let Buffers { rows, cliques, .. } = &mut *self.buffers;
            let first_clique = cliques.list.len();
            append_lists(of_row, &[row], &mut allowance, cliques);
            cliques.admit(first_clique);
            let new_cliques = &cliques.list[first_clique..];
            scorer.work.cliques += new_cliques.len() as u64;

            let first_row = rows.list.len();
            append_lists(members, new_cliques, &mut allowance, rows);
            scorer.work.members += (rows.list.len() - first_row) as u64;
            if !scorer.offer(self.new_matches(first_row)) {
                return false;
            }
        }
        true
    }

    /// Of the rows listed from position `from` on, those that match and were not seen before.
    fn new_matches(&mut self, from: usize) -> &[RowNumber] {
        let Buffers { rows, batch, .. } = &mut *self.buffers;
        // A lookup is as cheap as asking whether a row was seen, and drops more, so it goes first.
        if self.matches.is_lookup() {
            self.matches.retain(&mut rows.list, from);
            rows.admit(from);
            return &rows.list[from..];
        }
        // Rows that fail stay seen, so that none is tested twice.
        rows.admit(from);
        batch.clear();
        batch.extend_from_slice(&rows.list[from..]);
        self.matches.retain(batch, 0);
        batch
    }
}

/// Appends the items of these lists to `out`, while `allowance` lasts.
fn append_lists(csr: Csr<'_>, lists: &[u32], allowance: &mut isize, out: &mut Seen) {
    for items in fetched(csr, lists) {
        *allowance -= items.len() as isize;
        if *allowance < 0 {
            break;
        }
        out.append(items);
    }
}

/// The lists with these numbers, all requested from memory before the first is read.
pub(super) fn fetched<'a>(csr: Csr<'a>, lists: &[u32]) -> impl Iterator<Item = &'a [U32]> {
    lists.iter().for_each(|&list| prefetch(csr.offsets, list as usize));
    for items in lists.iter().map(|&list| csr.get(list)) {
        // A list need not start a cache line, so it may reach into one more.
        let end = items.len().min(FETCHED_ITEMS) + ITEMS_PER_LINE - 1;
        (0..end).step_by(ITEMS_PER_LINE).for_each(|at| prefetch(items, at));
    }
    lists.iter().map(move |&list| csr.get(list))
}
