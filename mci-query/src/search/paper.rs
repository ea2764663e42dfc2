//! The `paper` plan: Algorithm 2 of the paper, from random seeds and on stored vectors only.

use std::time::Instant;

use fastrand::Rng;
use mci_distance::Rows;

use super::scorer::Scorer;
use super::walk::{self, Walk};
use super::{Task, exact};
use crate::filter::{Node, RowSet};

/// By default. With fewer, a small file's separate clusters often get no seed.
const FEWEST_SEEDS: f64 = 512.0;

pub(super) fn search(
    task: &Task<'_>,
    scorer: &mut Scorer<'_>,
    seeds: &mut Rows,
    buffers: &mut walk::Buffers,
) {
    let rows = task.shard.file.rows();
    let root = (rows as f64).sqrt();
    let wanted = task.choice.epsilon.map_or(root.max(FEWEST_SEEDS), |epsilon| epsilon * root);
    let wanted = (wanted.ceil() as usize).clamp(1, rows);
    // The seeds depend on the query alone, so that an answer can be repeated.
    let mut random = Rng::with_seed(
        task.query
            .iter()
            .fold(0, |seed: u64, value| seed.rotate_left(7) ^ u64::from(value.to_bits())),
    );
    seeds.clear();
    match task.matches {
        Node::Set(set) => sample_set(set, rows, wanted, &mut random, seeds),
        lazy if lazy.has_test() || matches!(lazy, Node::Constant(_)) => {
            // Past the deadline any row will do, since none is scored.
            let is_late =
                || task.limits.deadline.is_some_and(|deadline| Instant::now() >= deadline);
            sample_by_rejection(
                |row| is_late() || lazy.admits(row),
                rows,
                wanted,
                &mut random,
                seeds,
            );
        }
        other => sample_set(
            &RowSet::new(other.to_bits(rows), task.shard),
            rows,
            wanted,
            &mut random,
            seeds,
        ),
    }
    let mut walk = Walk::new(task, scorer, buffers);
    // The paper's walk may end with too few rows. The promise of k hits then needs the rest.
    if walk.seed(scorer, seeds) && walk.run(scorer, 1) && scorer.lacks_hits() {
        exact::scan(task, seeds, |rows| walk.seed(scorer, rows));
    }
}

fn sample_set(set: &RowSet, rows: usize, wanted: usize, random: &mut Rng, seeds: &mut Rows) {
    match set.rows() {
        Some(list) if list.len() <= wanted => seeds.extend_from_slice(list),
        // One draw from each of `wanted` equal parts, so that no seed comes twice.
        Some(list) => (0..wanted).for_each(|stratum| {
            let [start, end] = [stratum, stratum + 1].map(|edge| edge * list.len() / wanted);
            seeds.push(list[random.usize(start..end)]);
        }),
        None => sample_by_rejection(|row| set.contains(row), rows, wanted, random, seeds),
    }
}

fn sample_by_rejection(
    admits: impl Fn(u32) -> bool,
    rows: usize,
    wanted: usize,
    random: &mut Rng,
    seeds: &mut Rows,
) {
    let draws = (0..rows).map(|_| random.u32(..rows as u32));
    draws.filter(|&row| admits(row)).take(wanted).for_each(|row| seeds.push(row));
}
