//! The `cells` plan on a file with sketches: rank the matches by their sketches, and offer the best.
//!
//! A sketch is a quarter of a cache line, and a column has copies of them in which a filter's
//! matches lie side by side. So ranking them costs less than estimating a tenth of them.
//!
//! Where the matches are many, a short *pilot* sweep goes first, and the cliques of its hits are
//! followed. The more of those cliques the hits share, the less is left for a second sweep to find.

use mci_distance::SketchAxes;
use mci_format::internal::RowNumber;

use super::exact;
use super::scale::{Part, SketchReach};
use super::task::{Choice, Task};
use super::ways::Pilot;
use crate::access::Access;
use crate::vector::scorer::Scorer;

mod batch;
mod follow;
mod pool;
mod rounds;
mod source;
mod sweep;

use follow::Follower;
use rounds::Rounds;

#[derive(Default)]
pub(super) struct Buffers {
    rounds: rounds::Buffers,
    follower: Follower,
}

/// `seeds` are matches that a walk has found. Returns how the last sweep got at the matches.
pub(super) fn search<'a>(
    task: &'a Task<'a>,
    scorer: &mut Scorer<'a>,
    buffers: &mut Buffers,
    seeds: &[RowNumber],
) -> Access {
    let Choice { sketch_effort, takes_all_cells, access, pilot, .. } = task.choice;
    let whole = SketchReach::new(sketch_effort, task.expected(), task.goal.k, takes_all_cells);
    if access == Access::List && pilot.is_none() && whole.takes_all(task.expected()) {
        exact::search(task, scorer, &mut buffers.rounds.batch);
        return access;
    }
    let axes = SketchAxes::new(task.segment.file.shape(), scorer.views.sketch_axes);
    buffers.rounds.query.set(scorer.isa, &axes, scorer.point());
    buffers.rounds.offered.reset(task.segment.file.rows());
    buffers.rounds.offered.list.extend_from_slice(seeds);
    buffers.rounds.offered.admit(0);
    scorer.offer_anyway(&buffers.rounds.offered.list);
    match pilot {
        Some(pilot) => with_pilot(task, scorer, buffers, pilot, whole),
        None => {
            let mut reach = whole;
            while !Rounds::new(task, access, scorer, &mut buffers.rounds).run(reach) {
                reach = reach.wider();
            }
            access
        }
    }
}

/// Sweeps as much of the `whole` reach as the query needs, each time in the cheapest way.
fn with_pilot<'a>(
    task: &'a Task<'a>,
    scorer: &mut Scorer<'a>,
    buffers: &mut Buffers,
    Pilot { part: first, mut ways }: Pilot,
    whole: SketchReach,
) -> Access {
    buffers.follower.reset(scorer.views.cliques);
    let mut sweep = |part: Part, scorer: &mut Scorer<'a>, buffers: &mut Buffers| {
        let mut reach = whole.part(part);
        let mut access = ways.cheapest(reach).access;
        while !Rounds::new(task, access, scorer, &mut buffers.rounds).run(reach) {
            // The near rows are not those that were expected: too few match, or too many tie.
            ways = ways.distrusting(access);
            let safer = ways.cheapest(reach).access;
            if safer == access {
                reach = reach.wider();
            }
            access = safer;
        }
        access
    };
    let mut access = sweep(first, scorer, buffers);
    let overlap = buffers.follower.run(task, scorer, &mut buffers.rounds.offered);
    if let Some(needed) = first.after(overlap).filter(|_| !scorer.must_stop()) {
        access = sweep(needed, scorer, buffers);
        buffers.follower.run(task, scorer, &mut buffers.rounds.offered);
    }
    access
}
