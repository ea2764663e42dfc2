//! The clique walk, and the `cliques` plan that starts it from the nearest cells.

use mci_distance::{Rows, prefetch};
use mci_format::internal::{Csr, U32};

use super::Task;
use super::cells::{self, Rings};
use super::scorer::Scorer;
use super::seen::Seen;
use crate::filter::Node;

/// Rows expanded at once. More overlap their reads; fewer waste less on rows soon outranked.
const STRIDE: usize = 4;

/// The seeds come from a scan of cells at this many times the walk's effort. A scanned row costs a
/// tenth of one that is walked to, so the walk is left only what lies beyond the nearest cells.
const SEEDING: f32 = 2.0;

#[derive(Default)]
pub(super) struct Buffers {
    rows: Seen,
    cliques: Seen,
    expanding: Vec<u32>,
    batch: Rows,
}

pub(super) struct Walk<'a> {
    task: &'a Task<'a>,
    buffers: &'a mut Buffers,
}

impl<'a> Walk<'a> {
    pub fn new(task: &'a Task<'a>, scorer: &Scorer<'_>, buffers: &'a mut Buffers) -> Self {
        buffers.rows.reset(task.shard.file.rows());
        buffers.cliques.reset(scorer.views.cliques.lists());
        Self { task, buffers }
    }

    /// Offers those of `rows` that are new. They must pass the filter.
    pub fn seed(&mut self, scorer: &mut Scorer<'_>, rows: &[u32]) -> bool {
        let from = self.buffers.rows.list.len();
        self.buffers.rows.list.extend_from_slice(rows);
        self.buffers.rows.admit(from);
        scorer.offer(&self.buffers.rows.list[from..])
    }

    /// Expands the beam's nearest rows, `stride` at a time, until all of it is expanded.
    pub fn run(&mut self, scorer: &mut Scorer<'_>, stride: usize) -> bool {
        let Buffers { rows, cliques, expanding, batch } = &mut *self.buffers;
        let (of_row, members) = (scorer.views.row_cliques, scorer.views.cliques);
        // Sound lists hold each pair once on each side; damaged ones could overlap without end.
        let mut allowance = 2 * members.items.len() as isize;
        while allowance >= 0 {
            expanding.clear();
            expanding.extend(std::iter::from_fn(|| scorer.nearest_unexpanded()).take(stride));
            if expanding.is_empty() {
                break;
            }
            let (first_clique, first_row) = (cliques.list.len(), rows.list.len());
            for list in fetched(of_row, expanding) {
                allowance -= list.len() as isize;
                if allowance < 0 {
                    break;
                }
                cliques.append(list);
            }
            cliques.admit(first_clique);
            for list in fetched(members, &cliques.list[first_clique..]) {
                allowance -= list.len() as isize;
                if allowance < 0 {
                    break;
                }
                scorer.work.members += list.len() as u64;
                rows.append(list);
            }
            // A prepared filter is as cheap to ask as the set, and drops more.
            if let Node::Set(_) = self.task.matches {
                self.task.matches.retain(&mut rows.list, first_row);
            }
            rows.admit(first_row);
            scorer.work.cliques += (cliques.list.len() - first_clique) as u64;
            batch.clear();
            batch.extend_from_slice(&rows.list[first_row..]);
            if !matches!(self.task.matches, Node::Set(_)) {
                self.task.matches.retain(batch, 0);
            }
            if !scorer.offer(batch) {
                return false;
            }
        }
        true
    }
}

/// The lists with these numbers, all requested from memory before the first is read.
fn fetched<'a>(csr: Csr<'a>, lists: &[u32]) -> impl Iterator<Item = &'a [U32]> {
    lists.iter().for_each(|&list| prefetch(csr.offsets, list as usize));
    lists.iter().map(|&list| csr.get(list)).for_each(|items| {
        (0..items.len().min(64) + 15).step_by(16).for_each(|at| prefetch(items, at))
    });
    lists.iter().map(move |&list| csr.get(list))
}

pub(super) fn search(
    task: &Task<'_>,
    scorer: &mut Scorer<'_>,
    cells: &mut cells::Buffers,
    buffers: &mut Buffers,
) {
    let (mut walk, mut rings) = (Walk::new(task, scorer, buffers), Rings::new(task, scorer, cells));
    // The sparser the filter, the fewer members of a clique match, and the more the seeds matter.
    let seeding = SEEDING * task.choice.share.powf(-0.25).min(2.0);
    rings.scan(scorer, 1.0 + seeding * task.choice.effort as f32, |span| {
        walk.buffers.rows.insert_span(span)
    });
    scorer.settle();
    walk.run(scorer, STRIDE);
}
