//! The `paper` plan: Algorithm 2 of the paper, from random seeds and on stored vectors only.

use std::time::Instant;

use fastrand::Rng;
use mci_distance::Rows;

use super::expansion::{self, Expansion};
use super::task::Task;
use crate::vector::scorer::Scorer;

/// By default. With fewer, a small file's separate clusters often get no seed.
const FEWEST_SEEDS: f64 = 512.0;

pub(super) fn search(
    task: &Task<'_>,
    scorer: &mut Scorer<'_>,
    seeds: &mut Rows,
    buffers: &mut expansion::Buffers,
) {
    draw_seeds(task, seeds);
    let mut walk = Expansion::new(task, scorer, buffers);
    // The paper's walk may end with too few rows. The promise of k hits then needs the rest.
    if walk.seed(scorer, seeds) && walk.run(scorer) && scorer.lacks_hits() {
        task.matches.in_batches(task.is_timed(), seeds, |rows| walk.seed(scorer, rows));
    }
}

fn draw_seeds(task: &Task<'_>, seeds: &mut Rows) {
    let rows = task.segment.file.rows();
    let root = (rows as f64).sqrt();
    let wanted = task.choice.epsilon.map_or(root.max(FEWEST_SEEDS), |epsilon| epsilon * root);
    let wanted = (wanted.ceil() as usize).clamp(1, rows);
    // The seeds depend on the query alone, so that an answer can be repeated.
    let mix = |seed: u64, value: &f32| seed.rotate_left(7) ^ u64::from(value.to_bits());
    let mut random = Rng::with_seed(task.goal.query.iter().fold(0, mix));
    // Past the deadline no seed is scored, so it need not match.
    let is_late = || task.goal.limits.deadline.is_some_and(|deadline| Instant::now() >= deadline);
    seeds.clear();
    task.matches.sample(wanted, &mut random, is_late, seeds);
}
