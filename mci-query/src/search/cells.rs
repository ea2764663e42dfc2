//! The `cells` plan: scan the matching rows of the nearest cells.

use mci_distance::Rows;

use super::scorer::Scorer;
use super::{Task, knob};
use crate::filter::Node;

/// Matching rows gathered before they are scored. Fewer stop sooner; more hide memory's delay.
const BATCH: usize = 256;
/// A ring of more cells than this is visited in file order, which is faster than sorting it.
const SORTED_RING: usize = 48;

#[derive(Default)]
pub(super) struct Buffers {
    pub batch: Rows,
    /// Each cell's squared distance; infinite once the cell has been put in a ring.
    waiting: Vec<f32>,
    ring: Rows,
    spare: Vec<f32>,
}

/// Visits cells from the nearest outwards, one ring of them at a time.
pub(super) struct Rings<'a> {
    task: &'a Task<'a>,
    pub buffers: &'a mut Buffers,
    /// How much of the ring has been visited.
    visited: usize,
    ring_size: usize,
    /// The squared distance of the nearest cell that holds a match.
    nearest: f32,
}

impl<'a> Rings<'a> {
    /// The first ring is sized to hold about `rows` matches.
    pub fn new(
        task: &'a Task<'a>,
        scorer: &Scorer<'_>,
        buffers: &'a mut Buffers,
        rows: usize,
    ) -> Self {
        buffers.waiting.clear();
        buffers.waiting.extend_from_slice(scorer.cell_distances());
        buffers.ring.clear();
        let per_cell =
            task.choice.share * task.shard.file.rows() as f32 / buffers.waiting.len() as f32;
        let ring_size = ((rows as f32 / per_cell) as usize).min(buffers.waiting.len() / 8).max(4);
        Self { task, buffers, visited: 0, ring_size, nearest: f32::INFINITY }
    }

    /// Replaces the batch with the matches of the next cells that lie at most `gap` beyond the
    /// nearest. False if there is no such cell.
    pub fn next_batch(&mut self, scorer: &mut Scorer<'_>, gap: f32) -> bool {
        let limit = (self.nearest + gap).min(f32::MAX);
        self.buffers.batch.clear();
        if self.visited == self.buffers.ring.len() && !self.next_ring(scorer, limit) {
            return false;
        }
        let Buffers { batch, ring, .. } = &mut *self.buffers;
        // A slow closure that admits little must still meet the deadline.
        let most_cells = if self.task.limits.deadline.is_some() { 8 } else { usize::MAX };
        for cell in ring[self.visited..].iter().map(|&cell| cell as usize).take(most_cells) {
            self.visited += 1;
            let (distance, before) = (scorer.cell_distances()[cell], batch.len());
            if distance > limit {
                continue;
            }
            let listed =
                if let Node::Set(set) = self.task.matches { set.rows_in_cell(cell) } else { None };
            if let Some(rows) = listed {
                batch.extend_from_slice(rows);
            } else {
                let offsets = scorer.views.cell_offsets;
                self.task.matches.append_span(
                    scorer.isa,
                    offsets[cell].get()..offsets[cell + 1].get(),
                    batch,
                );
            }
            scorer.work.cells += 1;
            self.nearest =
                self.nearest.min(if batch.len() > before { distance } else { f32::INFINITY });
            if batch.len() >= BATCH {
                break;
            }
        }
        true
    }

    fn next_ring(&mut self, scorer: &Scorer<'_>, limit: f32) -> bool {
        let (Buffers { waiting, ring, spare, .. }, isa) = (&mut *self.buffers, scorer.isa);
        // Until a limit is known, a ring is the next few cells. After that it is all within it.
        let known = limit < f32::MAX;
        if known {
            isa.select(waiting, scorer.cell_distances(), 0.0, limit, ring);
        }
        if !known || ring.len() > 2 * self.ring_size {
            let edge = isa.limit_for_rank(waiting, self.ring_size, spare).min(limit);
            isa.select(waiting, scorer.cell_distances(), 0.0, edge, ring);
        }
        if ring.len() <= SORTED_RING {
            ring.sort_unstable_by_key(|&cell| waiting[cell as usize].to_bits());
        }
        ring.iter().for_each(|&cell| waiting[cell as usize] = f32::INFINITY);
        self.ring_size = (3 * self.ring_size).min(waiting.len());
        self.visited = 0;
        !ring.is_empty()
    }
}

pub(super) fn search(task: &Task<'_>, scorer: &mut Scorer<'_>, buffers: &mut Buffers) {
    let effort = task.choice.effort as f32;
    let reach = knob(2, 0.1) * effort.powf(knob(3, 0.5));
    let (least, most) = (knob(4, 0.0) * effort, knob(5, 1e9) * effort);
    let mut rings = Rings::new(task, scorer, buffers, (knob(6, 10.0) as usize) * task.k.max(10));
    let mut seen = 0;
    loop {
        let gap = if (seen as f32) < least { f32::INFINITY } else { reach * scorer.threshold() };
        if !rings.next_batch(scorer, gap) || !scorer.offer(&rings.buffers.batch) {
            break;
        }
        seen += rings.buffers.batch.len();
        if seen as f32 > most && scorer.threshold().is_finite() {
            break;
        }
    }
}
