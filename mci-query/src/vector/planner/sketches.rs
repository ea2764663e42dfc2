//! Prices the ways of sweeping sketches, which differ in how they get at the matches.

use super::selection::{COLD, Selection};
use crate::access::Access;
use crate::tuning::{Costs, Tuned};
use crate::vector::methods::scale::{SketchReach, TUNED_K};

/// Of scoring a sketch and comparing it with the pool's, and of waiting for one that has a cache line to itself.
const SKETCH: f32 = 2.1;
const LONE_SKETCH: f32 = 3.5;
/// Of starting on a run of sketches, or on the rows of a cell.
const RUN: f32 = 30.0;
/// Of picking the rounds out of the pool, each of which waits for memory at every stage.
const ROUNDS: f32 = 12_000.0;
/// Of passing a row that may fail the filter through the pool, before it is tested.
const POOLED: f32 = 16.0;
/// The share of a shortlist's cost that goes to its rows' centroids, unless all are known.
const OWN_CENTROIDS: f32 = 0.3;

/// Sketches are tuned on matches that lie everywhere, and tell less about ones that lie together far
/// from the query. So from the default effort up, a sweep gets this many times its tuned effort.
const MARGIN: f32 = 2.0;

/// The multiple of its tuned effort that a sweep gets, when the other methods get `growth`.
pub(super) fn growth(growth: f32) -> f32 {
    if growth >= 1.0 { MARGIN * growth } else { growth }
}

pub(super) struct Sweep {
    pub access: Access,
    pub takes_all_cells: bool,
    pub price: f32,
}

/// The cheapest way at `growth` times the tuned effort.
pub(super) fn cheapest(
    costs: &Costs,
    selection: &Selection,
    tuned: Tuned,
    growth: f32,
    k: usize,
) -> Sweep {
    let priced = |takes_all_cells| {
        let reach = SketchReach::new(growth * tuned.effort, selection.count, k, takes_all_cells);
        let usual = SketchReach::new(tuned.effort, selection.count, TUNED_K, true);
        // Each query has a shortlist of its own, even under a prepared filter.
        let shortlist = COLD * tuned.cost * reach.shortlist / usual.shortlist;
        let besides = match takes_all_cells {
            true => costs.least_start(true) + shortlist,
            false => costs.start + costs.axes + (1.0 - OWN_CENTROIDS) * shortlist,
        };
        let (access, sweep) = cheapest_sweep(selection, reach, takes_all_cells);
        Sweep { access, takes_all_cells, price: besides + sweep }
    };
    let [whole, in_part] = [true, false].map(priced);
    if in_part.price < whole.price { in_part } else { whole }
}

fn cheapest_sweep(
    selection: &Selection,
    reach: SketchReach,
    takes_all_cells: bool,
) -> (Access, f32) {
    let Selection { count, file_rows, cells, coldness, prices, lead, .. } = *selection;
    if reach.takes_all(count) {
        return (Access::List, if takes_all_cells { prices.listing } else { f32::INFINITY });
    }
    let runs = |runs: f32, places: f32| RUN * runs + SKETCH * places;
    // About every other cell that is taken starts a run.
    let breaks = if takes_all_cells { 0.0 } else { cells / 2.0 };
    let afterwards = |places: f32| {
        let tested = (reach.shortlist * places / count).min(places);
        (tested - reach.shortlist).max(0.0) * (POOLED + prices.single_row)
    };

    let gathered = (SKETCH * file_rows).min((SKETCH + coldness * LONE_SKETCH) * count);
    let filter_first = match takes_all_cells {
        true => (Access::List, prices.listing + gathered),
        false => {
            let every_cell = file_rows * prices.block_row + runs(breaks, 0.0) + gathered;
            (Access::Blocks, reach.nearest * every_cell)
        }
    };
    let every_row = reach.nearest * runs(breaks, file_rows) + afterwards(file_rows);
    let by_postings = lead.map_or(f32::INFINITY, |lead| {
        let undivided = runs(lead.runs, lead.postings - lead.divided);
        let divided = runs(lead.divided_runs * breaks, lead.divided);
        undivided + reach.nearest * divided + afterwards(lead.postings)
    });
    let others = [(Access::Afterwards, every_row), (Access::Postings, by_postings)];
    let (access, price) =
        others.into_iter().fold(filter_first, |best, way| if way.1 < best.1 { way } else { best });
    (access, ROUNDS + price)
}
