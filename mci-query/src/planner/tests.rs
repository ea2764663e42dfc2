//! The planner's choices on a file with round costs.

use std::time::Duration;

use mci_format::internal::{EffortRecord, TuningRecord};

use super::selection::{COLD, Lead};
use super::*;
use crate::matches::Prices;

const ROWS: f32 = 1e6;

/// The choice on a file where a distance costs 20, an estimate 5, and the start 10,000, or 4,000
/// for the block walk. The block walk is cheapest with no filter, `cells` at a quarter of the
/// rows, and the seeded walk at a sixteenth.
fn choice(share: f32, coldness: f32, search: Search) -> Choice {
    choice_for(selection(share, coldness), &[], search)
}

fn choice_for(selection: Selection, sketch_records: &[EffortRecord], search: Search) -> Choice {
    let records = [
        [1.0, 64.0, 210_000.0, 32.0, 110_000.0, 64.0],
        [0.25, 16.0, 50_000.0, 128.0, 70_000.0, 256.0],
        [0.0625, 100.0, 90_000.0, 40.0, 30_000.0, 400.0],
    ];
    let records = records.map(|fields| {
        let [share, cells_effort, cells_cost, cliques_effort, cliques_cost, far_effort] =
            fields.map(Into::into);
        TuningRecord { share, cells_effort, cells_cost, cliques_effort, cliques_cost, far_effort }
    });
    let walk_records = [[1.0, 48.0, 44_000.0], [0.25, 192.0, 176_000.0]].map(|fields| {
        let [share, effort, cost] = fields.map(Into::into);
        EffortRecord { share, effort, cost }
    });
    let tables = Tables { records: &records, walk_records: &walk_records, sketch_records };
    choose_by(&costs(), tables, &selection, &search)
}

fn costs() -> Costs {
    let mut costs = Costs::default();
    costs.start = 10_000.0;
    costs.rotation = 4000.0;
    costs.block_walk_start = 4000.0;
    costs.gathered = 5.0;
    costs.distance = 20.0;
    costs
}

fn selection(share: f32, coldness: f32) -> Selection {
    Selection {
        count: (share * ROWS).round(),
        file_rows: ROWS,
        cells: 2000.0,
        coldness,
        prices: Prices::default(),
        lead: None,
        weight: 1.0,
        is_on_disk: false,
        has_bit_codes: true,
    }
}

fn prepared(share: f32, search: Search) -> (Method, u32) {
    let choice = choice(share, 1.0, search);
    (choice.method, choice.effort)
}

#[test]
fn auto_takes_the_cheapest_plan_at_its_tuned_effort() {
    assert_eq!(prepared(1.0, Search::new(10)), (Method::BlockWalk, 48));
    assert_eq!(prepared(0.25, Search::new(10)), (Method::Cells, 16));
    assert_eq!(prepared(0.0625, Search::new(10)), (Method::SeededWalk, 40));
    assert_eq!(prepared(1e-4, Search::new(10)), (Method::Exact, 0));
}

#[test]
fn few_matches_are_scanned_exactly_and_somewhat_more_are_all_estimated() {
    let way = |matches: f32, coldness| {
        let choice = choice(matches / ROWS, coldness, Search::new(10));
        (choice.method, choice.takes_all_cells && choice.method != Method::Exact)
    };
    // A scan costs 2,000 + 20 n, estimating all 15,000 + 5 n, and the seeded walk 30,000.
    assert_eq!(way(860.0, 1.0), (Method::Exact, false));
    assert_eq!(way(870.0, 1.0), (Method::Cells, true));
    assert_eq!(way(2900.0, 1.0), (Method::Cells, true));
    assert_eq!(way(3100.0, 1.0).0, Method::SeededWalk);
    // Unprepared, the terms in n double, and the walk costs 50,000.
    assert_eq!(way(430.0, COLD), (Method::Exact, false));
    assert_eq!(way(440.0, COLD), (Method::Cells, true));
    assert_eq!(way(3400.0, COLD), (Method::Cells, true));
    assert_eq!(way(3600.0, COLD).0, Method::SeededWalk);
    assert!(!choice(0.25, 1.0, Search::new(10)).takes_all_cells);
}

#[test]
fn efforts_between_two_records_lie_on_a_logarithmic_line() {
    let choice = choice(0.5, 1.0, Search::new(10).plan(Plan::Cells));
    assert!((32..=33).contains(&choice.effort) && (choice.far_effort - 128.0).abs() < 0.01);
    assert_eq!(prepared(2.0, Search::new(10).plan(Plan::Cells)).1, 64);
    assert_eq!(prepared(0.01, Search::new(10).plan(Plan::Cells)).1, 100);
}

#[test]
fn the_block_walk_is_preferred_until_it_costs_half_as_much_again() {
    let walk = |share| prepared(share, Search::new(10).plan(Plan::Cliques)).0;
    // The two walks' costs are in that ratio at a share of 0.369.
    assert_eq!(walk(0.38), Method::BlockWalk);
    assert_eq!([0.36, 0.1].map(walk), [Method::SeededWalk; 2]);
}

#[test]
fn a_given_effort_is_that_of_the_leading_plan_and_scales_the_others() {
    let walk = choice(1.0, 1.0, Search::new(10).effort(24));
    assert_eq!((walk.method, walk.effort), (Method::BlockWalk, 24));
    assert_eq!((walk.fallback.effort, walk.far_effort), (32, 32.0));
    assert_eq!(prepared(1.0, Search::new(10).effort(1)), (Method::BlockWalk, 1));
    // Without the block walk in the lead, the effort is that of `cells`: here half its own.
    assert_eq!(prepared(0.0625, Search::new(10).effort(50)), (Method::SeededWalk, 20));
    assert_eq!(prepared(0.4, Search::new(10).effort(9)), (Method::Cells, 9));
    assert_eq!(prepared(0.0625, Search::new(10).plan(Plan::Cliques).effort(50)).1, 50);
    // A beam of ten is the walk's least, so at a low enough effort `cells` is cheaper.
    assert_eq!(prepared(0.0625, Search::new(10).effort(3)).0, Method::SeededWalk);
    assert_eq!(prepared(0.0625, Search::new(10).effort(2)), (Method::Cells, 2));
}

#[test]
fn more_hits_raise_the_effort_and_fewer_do_not_lower_it() {
    let effort = |k, plan| prepared(1.0, Search::new(k).plan(plan)).1;
    assert_eq!([1, 100].map(|k| effort(k, Plan::Cells)), [64, 128]);
    assert_eq!([1, 100].map(|k| effort(k, Plan::Cliques)), [48, 303]);
    assert_eq!([1, 40].map(|k| effort(k, Plan::Paper)), [200, 400]);
    assert_eq!(choice(1.0, 1.0, Search::new(100)).far_effort.round(), 128.0);
    // For 100 hits the walk costs 89,600, and estimating all 60,000 + 5 n.
    let method = |matches: f32| prepared(matches / ROWS, Search::new(100)).0;
    assert_eq!([5800.0, 6100.0].map(method), [Method::Cells, Method::SeededWalk]);
}

#[test]
fn codes_are_read_only_where_they_spare_enough_vectors() {
    let reads_codes = |matches: f32| choice(matches / ROWS, 1.0, Search::new(10)).worth_projecting;
    assert_eq!([36.0, 37.0].map(reads_codes), [false, true]);
}

#[test]
fn the_papers_plan_takes_its_settings_as_given() {
    let paper = choice(0.5, 1.0, Search::new(10).plan(Plan::Paper).effort(7).epsilon(3.0));
    assert_eq!((paper.method, paper.effort, paper.epsilon), (Method::Paper, 7, Some(3.0)));
}

#[test]
fn an_untuned_file_is_scanned_whole_unless_a_plan_is_named() {
    let untuned = |plan| {
        let tables = Tables { records: &[], walk_records: &[], sketch_records: &[] };
        let choice =
            choose_by(&costs(), tables, &selection(5e-4, 1.0), &Search::new(10).plan(plan));
        (choice.method, choice.effort, choice.takes_all_cells)
    };
    assert_eq!(untuned(Plan::Auto), (Method::Exact, 0, true));
    assert_eq!(untuned(Plan::Cells), (Method::Cells, 128, false));
    assert_eq!(untuned(Plan::Cliques), (Method::SeededWalk, 128, false));
}

/// A list of values on a column without sketches: quick to list, and slow to test in blocks.
fn long_list(count: f32) -> Selection {
    let prices = Prices { listing: 0.5 * count, block_row: 1.5, single_row: 4.0 };
    Selection { prices, ..selection(count / ROWS, COLD) }
}

#[test]
fn a_filter_that_is_slow_to_test_is_listed_at_any_effort() {
    for effort in [1, 2, 4, 16, 64, 256] {
        let choice = choice_for(long_list(5000.0), &[], Search::new(10).effort(effort));
        assert_eq!(choice.access, Access::List, "effort {effort}");
    }
    let mut range = long_list(100_000.0);
    range.prices.block_row = 0.07;
    assert_eq!(choice_for(range, &[], Search::new(10).plan(Plan::Cells)).access, Access::Blocks);
}

/// The choice on the same file with sketches, whose shortlist costs 2,000 at an effort of 64.
fn sketched(selection: Selection, search: Search) -> Choice {
    let record = EffortRecord { share: 1.0.into(), effort: 64.0.into(), cost: 2000.0.into() };
    // Rows are so cold that the other methods cost more.
    choice_for(Selection { coldness: 3.0, ..selection }, &[record], search)
}

fn led(count: f32, postings: f32, divided: f32) -> Selection {
    let lead = Lead { runs: 1.0, postings, divided_runs: divided.min(1.0), divided };
    Selection { lead: Some(lead), ..long_list(count) }
}

#[test]
fn sketches_are_swept_in_the_way_that_suits_the_filter() {
    let way = |selection| {
        let tuned = Tuned { effort: 64.0, cost: 2000.0 };
        let sweep = sketches::cheapest(&costs(), &selection, tuned, 0.4, 10);
        (sweep.access, sweep.takes_all_cells)
    };
    assert_eq!(way(led(4000.0, 4000.0, 0.0)), (Access::Postings, true));
    assert_eq!(way(led(4000.0, 6000.0, 0.0)), (Access::Postings, true));
    assert_eq!(way(led(20_000.0, 20_000.0, 20_000.0)), (Access::Postings, false));
    // Few of the postings match, or they have no sketches.
    assert_eq!(way(led(400.0, 60_000.0, 0.0)), (Access::List, true));
    assert_eq!(way(long_list(1000.0)), (Access::List, true));
}

#[test]
fn a_sweep_shows_the_effort_of_cells_and_is_not_taken_if_a_limit_may_cut_it_short() {
    let tenant = led(4000.0, 4000.0, 0.0);
    let half = sketched(tenant, Search::new(10).effort(50));
    assert_eq!((half.method, half.effort, half.sketch_effort), (Method::Sketches, 50, 32.0));
    let default = sketched(tenant, Search::new(10));
    assert_eq!(
        (default.sketch_effort, default.is_thorough, half.is_thorough),
        (128.0, true, false)
    );
    assert_ne!(sketched(tenant, Search::new(10).work_limit(1000)).method, Method::Sketches);
    let within = |micros| sketched(tenant, Search::new(10).timeout(Duration::from_micros(micros)));
    assert!(within(500).method == Method::Sketches && within(30).method != Method::Sketches);
}
