//! The planner's choices on a file with round costs.

use std::time::Duration;

use super::selection::{COLD, Lead};
use super::*;
use crate::filter::matches::Prices;
use crate::tuning::Table;

const ROWS: f32 = 1e6;

/// The choice on a file where a distance costs 20, an estimate 5, and the start 10,000, or 4,000
/// for the block walk. The walk is cheapest with no filter, and `cells` from a quarter of the rows
/// down. The walk was not measured below that.
fn choice(share: f32, coldness: f32, search: Search) -> Choice {
    choice_for(selection(share, coldness), &[], search)
}

/// Each line has a share, an effort and a cost.
fn table(lines: &[[f32; 3]]) -> Table {
    let line = |&[share, effort, cost]: &[f32; 3]| (share, Tuned { effort, cost, cells: 100.0 });
    Table(lines.iter().map(line).collect())
}

fn choice_for(selection: Selection, sketches: &[[f32; 3]], search: Search) -> Choice {
    let tuning = Tuning {
        costs: costs(),
        cells: table(&[[1.0, 64.0, 210_000.0], [0.25, 16.0, 50_000.0], [0.0625, 100.0, 30_000.0]]),
        far_cells: table(&[[1.0, 64.0, 1.0], [0.25, 256.0, 1.0], [0.0625, 400.0, 1.0]]),
        sketches: table(sketches),
        walks: table(&[[1.0, 48.0, 44_000.0], [0.25, 192.0, 176_000.0]]),
        walk: Some(Method::BlockWalk),
        is_of_scale_0: false,
    };
    choose_by(&tuning, &selection, &search)
}

fn costs() -> Costs {
    let mut costs = Costs::default();
    costs.query = 2000.0;
    costs.start = 10_000.0;
    costs.rotation = 4000.0;
    costs.refined = 100.0;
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
        banded: None,
        is_on_disk: false,
        has_bit_codes: true,
    }
}

fn prepared(share: f32, search: Search) -> (Method, u32) {
    let choice = choice(share, 1.0, search);
    (choice.method, choice.effort)
}

#[test]
fn auto_takes_the_cheapest_plan_at_a_little_less_than_its_tuned_effort() {
    assert_eq!(prepared(1.0, Search::new(10)), (Method::BlockWalk, 40));
    assert_eq!(prepared(0.25, Search::new(10)), (Method::Cells, 14));
    assert_eq!(prepared(0.0625, Search::new(10)), (Method::Cells, 85));
    assert_eq!(prepared(1e-4, Search::new(10)), (Method::Exact, 0));
}

#[test]
fn a_higher_recall_gets_more_effort_and_only_a_recall_gets_a_judge() {
    let efforts = |plan| {
        [0.9, 0.99, 0.999].map(|recall| prepared(1.0, Search::new(10).plan(plan).recall(recall)).1)
    };
    assert_eq!(efforts(Plan::Cells), [18, 55, 544]);
    assert_eq!(efforts(Plan::Cliques), [2, 40, 320]);
    assert_eq!(prepared(1.0, Search::new(10).plan(Plan::Cells).recall(1.0)).0, Method::Exact);
    let is_judged = |search| choice(1.0, 1.0, search).judge.is_some();
    assert!(is_judged(Search::new(10)) && !is_judged(Search::new(10).effort(40)));
}

#[test]
fn few_matches_are_scanned_exactly_and_somewhat_more_are_all_estimated() {
    let tuned = || Search::new(10).effort(100);
    let method = |matches: f32, coldness| choice(matches / ROWS, coldness, tuned()).method;
    let wanted = [Method::Exact, Method::AllMatches, Method::AllMatches, Method::Cells];
    // A scan costs 2,000 + 20 n, estimating all 15,000 + 5 n, and the nearest cells 30,000.
    assert_eq!([860.0, 870.0, 2900.0, 3100.0].map(|matches| method(matches, 1.0)), wanted);
    // Unprepared, the terms in n double, and the cells cost 50,000.
    assert_eq!([430.0, 440.0, 3400.0, 3600.0].map(|matches| method(matches, COLD)), wanted);
    assert!(!choice(0.25, 1.0, Search::new(10)).takes_all_cells);
}

#[test]
fn efforts_between_two_records_lie_on_a_logarithmic_line() {
    let choice = choice(0.5, 1.0, Search::new(10).plan(Plan::Cells));
    assert!(choice.effort == 28 && (choice.far_effort - 0.85 * 128.0).abs() < 0.01);
    assert_eq!(prepared(2.0, Search::new(10).plan(Plan::Cells)).1, 55);
    assert_eq!(prepared(0.01, Search::new(10).plan(Plan::Cells)).1, 85);
}

#[test]
fn a_walk_is_taken_only_where_it_was_measured_unless_its_method_is_named() {
    let walk = |share| prepared(share, Search::new(10).plan(Plan::Cliques));
    assert_eq!([0.25, 0.24].map(|share| walk(share).0), [Method::BlockWalk, Method::Cells]);
    assert_eq!(prepared(0.01, Search::new(10).method(Method::LeanWalk)), (Method::LeanWalk, 158));
    let on_disk = Selection { is_on_disk: true, ..selection(1.0, 1.0) };
    assert_eq!(choice_for(on_disk, &[], Search::new(10)).method, Method::LeanWalk);
}

#[test]
fn a_given_effort_is_that_of_the_leading_plan_and_scales_the_others() {
    let walk = choice(1.0, 1.0, Search::new(10).effort(24));
    assert_eq!((walk.method, walk.effort), (Method::BlockWalk, 24));
    assert_eq!((walk.fallback.effort, walk.far_effort), (32, 32.0));
    assert_eq!(prepared(1.0, Search::new(10).effort(1)), (Method::BlockWalk, 1));
    // Without the walk in the lead, the effort is that of `cells`.
    assert_eq!(prepared(0.0625, Search::new(10).effort(50)), (Method::Cells, 50));
    assert_eq!(prepared(0.4, Search::new(10).effort(9)), (Method::Cells, 9));
    assert_eq!(
        prepared(0.4, Search::new(10).plan(Plan::Cliques).effort(9)),
        (Method::BlockWalk, 9)
    );
}

#[test]
fn more_hits_raise_the_effort_and_fewer_lower_only_a_walks_a_little() {
    let effort = |k, plan| prepared(1.0, Search::new(k).plan(plan)).1;
    assert_eq!([1, 100].map(|k| effort(k, Plan::Cells)), [55, 109]);
    assert_eq!([1, 10].map(|k| effort(k, Plan::Cliques)), [32, 40]);
    // A hundred hits get 6.3 times the effort of the line for the tightest filter.
    assert_eq!(effort(100, Plan::Cliques), 994);
    assert_eq!([1, 40].map(|k| effort(k, Plan::Paper)), [200, 400]);
    assert_eq!(choice(1.0, 1.0, Search::new(100)).far_effort.round(), 109.0);
    // For 40 hits at the tuned effort, the nearest cells cost 50,000 and estimating all 30,000 + 5 n.
    let method = |matches: f32| prepared(matches / ROWS, Search::new(40).effort(152)).0;
    assert_eq!([3900.0, 4100.0].map(method), [Method::AllMatches, Method::Cells]);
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
        let tuning = Tuning { costs: costs(), walk: Some(Method::BlockWalk), ..Tuning::default() };
        let choice = choose_by(&tuning, &selection(5e-4, 1.0), &Search::new(10).plan(plan));
        (choice.method, choice.effort, choice.takes_all_cells)
    };
    assert_eq!(untuned(Plan::Auto), (Method::Exact, 0, true));
    assert_eq!(untuned(Plan::Cells), (Method::Cells, 109, false));
    assert_eq!(untuned(Plan::Cliques), (Method::BlockWalk, 105, false));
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
    // Rows are so cold that the other methods cost more.
    choice_for(Selection { coldness: 3.0, ..selection }, &[[1.0, 64.0, 2000.0]], search)
}

fn led(count: f32, postings: f32, divided: f32) -> Selection {
    let lead = Lead { runs: 1.0, postings, divided_runs: divided.min(1.0), divided };
    Selection { lead: Some(lead), ..long_list(count) }
}

#[test]
fn sketches_are_swept_in_the_way_that_suits_the_filter() {
    let way = |selection| {
        let tuned = Tuned { effort: 64.0, cost: 2000.0, cells: 100.0 };
        let sweep = sketches::cheapest(&costs(), &selection, tuned, Growths::of_effort(0.4), 10);
        (sweep.access, sweep.takes_all_cells)
    };
    assert_eq!(way(led(4000.0, 4000.0, 0.0)), (Access::Postings, true));
    assert_eq!(way(led(4000.0, 6000.0, 0.0)), (Access::Postings, true));
    assert_eq!(way(led(20_000.0, 20_000.0, 20_000.0)), (Access::Postings, false));
    let range = Selection { banded: Some(61_000.0), ..led(60_000.0, 60_000.0, 0.0) };
    assert_eq!(way(range), (Access::Bands, false));
    // Few of the postings match, or they have no sketches.
    assert_eq!(way(led(400.0, 60_000.0, 0.0)), (Access::List, true));
    assert_eq!(way(long_list(1000.0)), (Access::List, true));
}

#[test]
fn a_sweep_takes_the_place_of_a_walk_for_very_few_hits_unless_it_costs_far_more() {
    let method = |rows: f32, search| {
        let all = Selection { count: rows, file_rows: rows, cells: 200.0, ..selection(1.0, 1.0) };
        choice_for(all, &[[1.0, 64.0, 2000.0]], search).method
    };
    for search in [Search::new(1), Search::new(10).recall(0.9995)] {
        assert_eq!(method(50_000.0, search), Method::Sketches);
    }
    for search in [Search::new(10), Search::new(1).effort(48), Search::new(1).work_limit(9000)] {
        assert_eq!(method(50_000.0, search), Method::BlockWalk);
    }
    assert_eq!(method(ROWS, Search::new(1)), Method::BlockWalk);
}

#[test]
fn a_sweep_shows_the_effort_of_cells_and_is_not_taken_if_a_limit_may_cut_it_short() {
    let tenant = led(4000.0, 4000.0, 0.0);
    let half = sketched(tenant, Search::new(10).effort(50));
    assert_eq!((half.method, half.effort, half.sketch_effort), (Method::Sketches, 50, 32.0));
    assert_eq!(sketched(tenant, Search::new(10)).sketch_effort, 96.0);
    assert_ne!(sketched(tenant, Search::new(10).work_limit(1000)).method, Method::Sketches);
    let within = |micros| sketched(tenant, Search::new(10).timeout(Duration::from_micros(micros)));
    assert!(within(500).method == Method::Sketches && within(30).method != Method::Sketches);
}

#[test]
fn under_a_narrow_filter_an_effort_is_that_of_cells_and_a_low_one_keeps_the_sweep() {
    let tuning = Tuning {
        costs: costs(),
        cells: table(&[[1.0, 320.0, 900_000.0]]),
        sketches: table(&[[1.0, 64.0, 2000.0]]),
        walks: table(&[[1.0, 64.0, 100_000.0], [0.01, 64.0, 400_000.0]]),
        walk: Some(Method::BlockWalk),
        ..Tuning::default()
    };
    let tenant = Selection { coldness: 2.0, ..led(0.1 * ROWS, 0.1 * ROWS, 0.1 * ROWS) };
    for (effort, sketch_effort) in [(5, 1.0), (80, 16.0), (320, 64.0)] {
        let choice = choose_by(&tuning, &tenant, &Search::new(10).effort(effort));
        assert_eq!(
            (choice.method, choice.effort, choice.sketch_effort),
            (Method::Sketches, effort, sketch_effort)
        );
    }
    let unswept = Tuning { sketches: table(&[]), ..tuning };
    let walk = choose_by(&unswept, &tenant, &Search::new(10).effort(320));
    assert_eq!((walk.method, walk.effort, walk.nominal_effort), (Method::BlockWalk, 64, 320));
}
