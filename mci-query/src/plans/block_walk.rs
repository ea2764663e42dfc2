//! The `cliques` plan on a file with centres: a walk that scans only the promising cliques.
//!
//! The walk comes down from the root centre through a few cells to its first cliques. From then on
//! it takes turns: scan the cliques whose centres are nearest, and meet the cliques of the nearest
//! rows. It steers by estimates alone, and the scorer refines the best of them at the end.
//!
//! To *meet* a clique is to compute the distance to its centre, to *scan* it is to estimate all its
//! members from its blocks, and to *expand* a row is to meet all its cliques. A compact file has no
//! member blocks, so its [`lean`] walk estimates members from their own codes.
//!
//! Nearly all of its time is spent waiting for memory, so what counts is the cache lines it reads.

use super::task::Task;
use crate::scorer::Scorer;

mod entry;
mod lean;
mod walk;

pub(super) use walk::Buffers;
use walk::{STEERING_ROWS, Walk};

/// The cliques that the first turn scans; it expands twice as many rows. Each turn is twice as long
/// as the last: the early ones set the limits, and long ones overlap their reads.
const FIRST_TURN: usize = 8;
/// Turns grow to this many cliques, or to a quarter of the effort if that is more.
const LONGEST_TURN: usize = 48;
/// After this many turns the limits are near their last values, and more cells are entered.
const SETTLING_TURNS: usize = 2;

/// False if the query or the matches lie too far off for a walk. The scorer has no rows then.
pub(super) fn search<'a>(
    task: &'a Task<'a>,
    scorer: &mut Scorer<'a>,
    buffers: &mut Buffers,
) -> bool {
    if !take_turns(&mut Walk::new(task, scorer, buffers)) && !scorer.must_stop() {
        return false;
    }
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
    walk.enter();
    let mut length = FIRST_TURN;
    for turn in 1.. {
        let has_scanned = walk.scan_nearest_cliques(length);
        // With many hits wanted, the last one's distance is known only after more turns.
        let is_outside =
            turn >= SETTLING_TURNS && walk.reach.is_outside(walk.buffers.hits.threshold());
        if is_outside || walk.matches_are_scarce() {
            return false;
        }
        let has_expanded = walk.expand_nearest_rows(2 * length);
        let has_ended = turn > SETTLING_TURNS && !has_scanned && !has_expanded;
        if has_ended || walk.scorer.must_stop() {
            break;
        }
        if turn == SETTLING_TURNS {
            walk.enter_further();
        }
        length = (2 * length).min(LONGEST_TURN.max(walk.task.choice.effort as usize / 4));
    }
    true
}
