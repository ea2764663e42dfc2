//! Prices the ways of sweeping sketches, which differ in how they get at the matches.

use super::growths::Growths;
use super::selection::{COLD, Lead, Selection};
use crate::access::Access;
use crate::tuning::{Costs, Tuned};
use crate::vector::methods::scale::{Part, SketchReach, TUNED_K, more_hits};
use crate::vector::methods::{Pilot, Way, Ways};

/// Of scoring a sketch and comparing it with the pool's, and of waiting for one that has a cache
/// line to itself.
const SKETCH: f32 = 1.5;
const LONE_SKETCH: f32 = 3.0;
/// Of starting on a run of sketches, or on the rows of a cell.
const RUN: f32 = 40.0;
/// Of picking the rounds out of the pool, each of which waits for memory at every stage.
const ROUNDS: f32 = 16_000.0;
/// Of passing a row that may fail the filter through the pool, before it is tested.
const POOLED: f32 = 30.0;
/// The share of a shortlist's cost that goes to its rows' centroids, unless all are known.
const OWN_CENTROIDS: f32 = 0.3;
/// The members of the cliques that are followed for ten hits, and the price of listing one.
const FOLLOWED: f32 = 2800.0;
const MEMBER: f32 = 4.0;
/// If a smaller share of the rows matches, the hits are too far apart to share cliques.
const LEAST_LINKED: f32 = 0.015;
/// For fewer matches, the tuning may not say what a sweep of the nearest cells needs.
const SURELY_TUNED: f32 = 8000.0;

pub(super) struct Sweep {
    pub access: Access,
    pub takes_all_cells: bool,
    pub pilot: Option<Pilot>,
    pub price: f32,
}

/// The cheapest of three sweeps: of all cells, of the nearest, and one that starts with a pilot.
pub(super) fn cheapest(
    costs: &Costs,
    selection: &Selection,
    tuned: Tuned,
    growths: Growths,
    k: usize,
) -> Sweep {
    let count = selection.count;
    let effort = growths.sketches * tuned.effort;
    let usual = SketchReach::new(tuned.effort, count, TUNED_K, true);
    // Each query has a shortlist of its own, even under a prepared filter.
    let per_listed = COLD * tuned.cost / usual.shortlist;

    let all = SketchReach::new(effort, count, k, true);
    let (access, price) = match all.takes_all(count) {
        true => (Access::List, selection.prices.listing + per_listed * all.shortlist),
        false => priced(ways(selection, true), all, per_listed),
    };
    let price = costs.least_start(true) + price;
    let whole = Sweep { access, takes_all_cells: true, pilot: None, price };
    let near = SketchReach::new(effort, count, k, false);
    if near.takes_all(count) || growths.are_for_recall() && count < SURELY_TUNED {
        return whole;
    }

    let ways = ways(selection, false);
    let in_near_cells = |reach| {
        let (access, price) = priced(ways, reach, (1.0 - OWN_CENTROIDS) * per_listed);
        Sweep {
            access,
            takes_all_cells: false,
            pilot: None,
            price: costs.start + costs.axes + price,
        }
    };
    let with_pilot = (selection.share() >= LEAST_LINKED).then(|| {
        let part = Part::of_pilot(growths.least_part);
        let sweep = in_near_cells(near.part(part.usual()));
        let price = sweep.price + following(costs, selection, k);
        Sweep { pilot: Some(Pilot { part, ways }), price, ..sweep }
    });
    let cheaper = |a: Sweep, b: Sweep| if b.price < a.price { b } else { a };
    with_pilot.into_iter().fold(cheaper(whole, in_near_cells(near)), cheaper)
}

/// The cheapest of the `ways` for this reach, and its price with that of the shortlist.
fn priced(ways: Ways, reach: SketchReach, per_listed: f32) -> (Access, f32) {
    let way = ways.cheapest(reach);
    (way.access, ROUNDS + way.price(reach) + per_listed * reach.shortlist)
}

/// The price of following the cliques of `k` hits.
fn following(costs: &Costs, selection: &Selection, k: usize) -> f32 {
    let estimate = COLD * costs.gathered;
    FOLLOWED * more_hits(k) * (MEMBER + selection.prices.single_row + selection.share() * estimate)
}

/// The ways of a sweep that `takes_all_cells`, or else only the nearest.
fn ways(selection: &Selection, takes_all_cells: bool) -> Ways {
    let Selection { count, file_rows, cells, coldness, prices, lead, banded, .. } = *selection;
    let runs = |runs: f32, places: f32| RUN * runs + SKETCH * places;
    // About every other cell that is taken starts a run.
    let breaks = if takes_all_cells { 0.0 } else { cells / 2.0 };
    let way = |access, fixed, all_cells, places: f32| {
        let per_listed = (places / count - 1.0).max(0.0) * (POOLED + prices.single_row);
        Way { access, fixed, all_cells, per_listed }
    };
    let closed = |access| way(access, f32::INFINITY, 0.0, count);
    let gathered = (2.0 * SKETCH * file_rows).min((SKETCH + coldness * LONE_SKETCH) * count);
    let tested = file_rows * prices.block_row + runs(breaks, 0.0) + gathered;
    let by_postings = |lead: Lead| {
        let undivided = runs(lead.runs, lead.postings - lead.divided);
        let divided = runs(lead.divided_runs * breaks, lead.divided);
        way(Access::Postings, undivided, divided, lead.postings)
    };
    let by_bands = |rows| way(Access::Bands, 0.0, runs(cells, rows), rows);
    let by_blocks = way(Access::Blocks, 0.0, tested, count);
    Ways([
        way(Access::List, prices.listing + gathered, 0.0, count),
        if takes_all_cells { closed(Access::Blocks) } else { by_blocks },
        way(Access::Afterwards, 0.0, runs(breaks, file_rows), file_rows),
        lead.map_or(closed(Access::Postings), by_postings),
        banded.filter(|_| !takes_all_cells).map_or(closed(Access::Bands), by_bands),
    ])
}
