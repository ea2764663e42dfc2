//! The `cliques` plan on a file with centres: a walk that scans only the promising cliques.
//!
//! The walk comes down from the root centre through a few cells to its first cliques. From then on
//! it takes turns: scan the cliques whose centres are nearest, and meet those of the nearest rows
//! and cells. It steers by estimates alone, and the scorer refines the best of them at the end.
//!
//! To *meet* a clique is to compute the distance to its centre, to *scan* it is to estimate all its
//! members from its blocks, and to *expand* a row is to meet all its cliques. A compact file has no
//! member blocks, so its [`lean`] walk estimates members from their own codes.
//!
//! Nearly all of its time is spent waiting for memory, so what counts is the cache lines it reads.

use super::task::Task;
use crate::vector::scorer::Scorer;

mod entry;
mod lean;
mod queue;
mod walk;

pub(super) use walk::Buffers;
use walk::{STEERING_ROWS, Walk};

/// After this many turns the limits are near their last values.
const SETTLING_TURNS: usize = 2;

/// False if the query or the matches lie too far off for a walk. The scorer has no rows then.
pub(super) fn search<'a>(
    task: &'a Task<'a>,
    scorer: &mut Scorer<'a>,
    buffers: &mut Buffers,
) -> bool {
    let mut walk = Walk::new(task, scorer, buffers);
    if !take_turns(&mut walk) && !walk.scorer.must_stop() {
        return false;
    }
    let wariness = walk.wariness();
    buffers.kept.spreads.iter_mut().for_each(|spread| *spread *= wariness);
    // One of the rows may be the one that is left out. With hits from other files, none is needed.
    let needed = if task.goal.to_beat.is_some() { STEERING_ROWS } else { task.goal.k + 1 };
    let is_enough = buffers.kept.rows.len() >= needed || scorer.must_stop();
    if is_enough {
        scorer.take(&mut buffers.kept);
    }
    is_enough
}

/// Takes turns until nothing is near enough, or a limit is reached. False if it gives up.
fn take_turns(walk: &mut Walk<'_, '_>) -> bool {
    if walk.scorer.must_stop() {
        return true;
    }
    walk.find_cells();
    for (number, turn) in (1..).zip(walk.reach.turns()) {
        // The rows' lists arrive while cells are entered.
        let has_expanded = walk.take_nearest_rows(turn.rows);
        let has_entered = walk.enter(turn);
        walk.expand_taken_rows();
        walk.meet();
        let has_scanned = walk.scan_nearest_cliques(turn.cliques);
        // With many hits wanted, the last one's distance is known only after more turns.
        let is_last = !(has_expanded || has_entered || has_scanned);
        let is_settled = number >= SETTLING_TURNS || is_last;
        let is_outside = is_settled && walk.reach.is_outside(walk.buffers.hits.threshold());
        if is_outside || walk.matches_are_scarce() || walk.is_lost() {
            return false;
        }
        if is_last || walk.scorer.must_stop() {
            break;
        }
    }
    true
}
