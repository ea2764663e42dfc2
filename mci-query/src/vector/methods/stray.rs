//! Answers a *stray* query: one with much of its length outside the axes that a reduced file keeps.
//!
//! The points then say too little about which rows are nearest, and nothing says how little. So the
//! search asks for ever more hits, whose true distances it computes, until the best hardly change.
//! It asks under both aims: the nearest rows may be ordinary ones, or strays like the query.

use std::collections::HashSet;

use mci_distance::Aim;

use super::attempt::{Scratch, attempt};
use super::scale::{CELLS_POWER, LEAST_WIDTH};
use super::task::{Choice, Task};
use crate::method::Method;
use crate::vector::scorer::{Goal, Neighbor, sort_hits};
use crate::work::Work;

/// Each round asks for this many times the hits of the last.
const DEEPENING: usize = 4;
/// The search ends with a round that replaces few of the best hits, since the next would replace far
/// fewer: at most this many times the share that may be missed, and at most a third.
const SETTLED: f32 = 14.0;
const ROUGHLY_SETTLED: f32 = 1.0 / 3.0;
/// A round that would ask for one match in this many costs about as much as the exact answer.
const EXACT_FROM: usize = 16;

/// It goes on from the `work` and the hits of the attempt that found the query to be stray.
pub(super) fn search(mut work: Work, task: &Task<'_>, scratch: &mut Scratch) -> (Work, Choice) {
    // Rows that the points cannot tell apart share cells, but need not share cliques.
    // The rounds are the judge of this query.
    let scan = Choice { judge: None, ..task.choice.with_approach(task.choice.fallback) };
    let first_depth = task.goal.k.max(LEAST_WIDTH);
    let mut depth = first_depth;
    let mut best = scratch.hits.clone();
    // The rows that the first round gives. So many count as the best.
    let mut judged = 0;
    let choice = loop {
        // The next round would compare several times as many rows as those before it.
        let dearest = depth.saturating_mul(EXACT_FROM).max(DEEPENING * work.distances() as usize);
        if dearest as f32 >= task.expected() {
            let exact = Choice::new(Method::Exact, 0, scan.share);
            let choice = Choice { is_on_disk: scan.is_on_disk, ..exact };
            (work, _) = attempt(work, &Task { choice, ..*task }, scratch);
            if !work.stopped {
                return (work, choice);
            }
            merge(task, &mut best, &scratch.hits);
            break choice;
        }
        let before: HashSet<_> = best.iter().map(|found| found.row).collect();
        let goal = Goal { k: depth, to_beat: None, ..task.goal };
        let deeper = scan.with_more_effort(((depth / first_depth) as f32).powf(CELLS_POWER));
        for aim in [Aim::Usual, Aim::Alike] {
            let round = Task { goal, choice: Choice { aim: Some(aim), ..deeper }, ..*task };
            (work, _) = attempt(work, &round, scratch);
            merge(task, &mut best, &scratch.hits);
            if depth == first_depth {
                judged = judged.max(scratch.hits.len());
            }
        }
        let new = best.iter().take(judged).filter(|found| !before.contains(&found.row)).count();
        let few = (SETTLED * scan.misses).min(ROUGHLY_SETTLED) * judged as f32;
        if work.stopped || depth > first_depth && new as f32 <= few {
            break scan;
        }
        depth *= DEEPENING;
    };
    best.truncate(task.goal.collector.most_rows(task.goal.k));
    scratch.hits = best;
    (work, choice)
}

fn merge(task: &Task<'_>, best: &mut Vec<Neighbor>, more: &[Neighbor]) {
    let file = &task.segment.file;
    best.extend_from_slice(more);
    sort_hits(&file.column(0), file.metric(), best);
    best.dedup_by_key(|found| found.row);
}
