//! What a bound filter tells the planner and the plans. A slip here gives right answers slowly, so
//! no comparison of hits would show it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mci_distance::{Isa, Rows};
use mci_format::internal::RowNumber;

use super::Filter;
use super::syntax::expr::MAX_DEPTH;
use crate::access::Basis;
use crate::filter::matches::Matches;
use crate::open::path::OpenPath;
use crate::open::segment::golden;
use crate::open::segments::Segments;

/// The ids 0 to 999, with `n` as their last digit.
fn digits() -> Segments {
    OpenPath::of_segment(golden("typed")).into()
}

fn parse(text: &str) -> Filter {
    Filter::parse(text).unwrap()
}

fn rows_of(matches: &Matches<'_>) -> Vec<RowNumber> {
    matches.to_bits().ones().map(|row| row as RowNumber).collect()
}

/// Admits the even ids, and counts its calls.
fn counting() -> (Filter, Arc<AtomicUsize>) {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let is_even = Filter::from_fn(move |row| {
        counter.fetch_add(1, Ordering::Relaxed);
        row.id().as_i64().unwrap() % 2 == 0
    });
    (is_even, calls)
}

/// The number of matches, and where it comes from. Under a limit no closure is listed.
fn survey(segments: &Segments, filter: &Filter, is_limited: bool) -> (f64, Basis) {
    let size = filter.bind(segments, 0).unwrap().survey(is_limited);
    (size.rows.round(), size.basis)
}

#[test]
fn tests_of_one_column_are_looked_up_and_a_few_rows_of_several_are_counted() {
    let segments = digits();
    let cases = [
        ("id >= 10 AND (id < 30 AND id != 12)", 19.0, Basis::Stored),
        ("id < 10 OR (id > 989 OR id = 5)", 20.0, Basis::Stored),
        ("NOT n IN (1, 2)", 800.0, Basis::Stored),
        ("(id < 10) IS NOT TRUE AND id < 30", 20.0, Basis::Stored),
        ("(id < 0) IS NOT TRUE AND n = 3", 100.0, Basis::Stored),
        ("id >= 0 AND n = 3", 100.0, Basis::Stored),
        ("id < 0 OR n = 3", 100.0, Basis::Stored),
        ("id < 0 AND n = id", 0.0, Basis::Stored),
        ("id < 5 AND id > 7 AND n = 3", 0.0, Basis::Stored),
        ("id >= 0 OR n = id", 1000.0, Basis::Stored),
        ("id < 500 AND n = 3", 50.0, Basis::Listed),
        ("(id < 500 AND n < 5) AND n > 3", 50.0, Basis::Listed),
        ("(id < 500 OR n = 3) OR n = 4", 600.0, Basis::Listed),
        // Of a sample of 63 rows, all and none pass. Each gets the benefit of half a row's doubt.
        ("id >= n", 992.0, Basis::Estimated),
        ("id < n", 8.0, Basis::Estimated),
    ];
    for (text, count, basis) in cases {
        assert_eq!(survey(&segments, &parse(text), false), (count, basis), "{text}");
    }
}

#[test]
fn tests_that_depend_on_each_other_are_estimated_together() {
    let segments = digits();
    let digit_is = |wanted: fn(i64) -> bool| {
        Filter::from_fn(move |row| wanted(row.id().as_i64().unwrap() % 10))
    };
    // Taken apart, each pair would give 100 rows.
    let estimate = |other| survey(&segments, &parse("n < 2").and(other), true);
    let (all, basis) = estimate(digit_is(|digit| digit < 5));
    let (none, _) = estimate(digit_is(|digit| digit >= 5));
    assert!(basis == Basis::Estimated && all > 190.0 && none < 5.0, "{all} {none}");
    // Without a column to lead, the whole file is sampled.
    let (same, _) = survey(&segments, &digit_is(|d| d < 5).and(digit_is(|d| d < 5)), true);
    assert!((380.0..620.0).contains(&same), "{same}");
}

#[test]
fn one_tag_is_looked_up_and_a_row_with_several_counts_once() {
    let segments = Segments::from(OpenPath::of_segment(golden("u8-l2")));
    let measure = |text| {
        let filter = parse(text);
        (
            survey(&segments, &filter, false),
            rows_of(&filter.bind(&segments, 0).unwrap()).len() as f64,
        )
    };
    let (size, a) = measure("tags CONTAINS 'a'");
    assert!(size == (a, Basis::Stored) && a > 0.0);
    let (size, either) = measure("tags CONTAINS ANY ('a', 'b')");
    assert!(size == (either, Basis::Listed) && either < a + measure("tags CONTAINS 'b'").1);
    assert_eq!(measure("(tags CONTAINS 'a') IS NOT TRUE").0, (40.0 - a, Basis::Stored));
}

#[test]
fn a_small_bitmap_is_looked_up_and_a_large_one_is_asked_about_rows() {
    let segments = digits();
    for (ids, basis) in [(1023, Basis::Stored), (1024, Basis::Estimated)] {
        let filter = Filter::from(roaring::RoaringBitmap::from_iter(500..500 + ids));
        let count = filter.bind(&segments, 0).unwrap().count();
        assert_eq!((survey(&segments, &filter, false).1, count), (basis, 500));
    }
}

#[test]
fn listed_matches_are_grouped_by_cell() {
    let segments = digits();
    let filter = parse("id < 300 AND n > 2");
    let mut matches = filter.bind(&segments, 0).unwrap();
    assert!(matches.listed_in(0).is_none());
    matches.group_by_cell(false);
    for (cell, ends) in (0..).zip(segments[0].file.views().cell_offsets.windows(2)) {
        let mut wanted = rows_of(&matches);
        wanted.retain(|row| (ends[0].get()..ends[1].get()).contains(row));
        let mut found = matches.listed_in(cell).unwrap().to_vec();
        found.sort_unstable();
        assert_eq!(found, wanted);
    }
}

#[test]
fn a_description_gives_the_tests_in_their_order_with_their_sizes() {
    let filter = parse("id < 500 AND (n = 3 OR id = 7) AND (id > n) IS NOT TRUE");
    assert_eq!(
        filter.bind(&digits(), 0).unwrap().describe(),
        "(id [1] OR n [100]) AND id [500] AND NOT a test of each row"
    );
}

#[test]
fn a_prepared_filter_is_a_lookup_and_a_sparse_one_lists_each_cell() {
    let segments = digits();
    let offsets = segments[0].file.views().cell_offsets;
    for (count, is_listed) in [(125, true), (126, false)] {
        let filter = parse(&format!("id < {count}")).prepared_for(&segments).unwrap();
        let matches = filter.bind(&segments, 0).unwrap();
        assert!(matches.is_lookup() && matches.count() == count);
        for (cell, ends) in (0..).zip(offsets.windows(2)) {
            let mut rows = rows_of(&matches);
            rows.retain(|row| (ends[0].get()..ends[1].get()).contains(row));
            assert_eq!(matches.listed_in(cell), is_listed.then_some(&rows[..]));
        }
    }
}

#[test]
fn a_closure_is_asked_only_about_rows_that_the_columns_leave_open() {
    let segments = digits();
    let (is_even, calls) = counting();
    let cases = [
        (is_even.clone().and(parse("id < 20")), 10, 20),
        (is_even.clone().and(parse("id < 600")), 300, 600),
        (is_even.or(parse("id < 600")), 800, 400),
    ];
    for (filter, count, asked) in cases {
        assert_eq!(filter.bind(&segments, 0).unwrap().count(), count);
        assert_eq!(calls.swap(0, Ordering::Relaxed), asked);
    }
}

#[test]
fn the_opposite_of_a_prepared_filter_that_is_never_null_runs_no_closure() {
    let segments = digits();
    let (is_even, calls) = counting();
    let odd_or_two = (!is_even).or(Filter::ids([2]));
    let opposite = !odd_or_two.prepared_for(&segments).unwrap();
    calls.store(0, Ordering::Relaxed);
    assert_eq!(
        (opposite.bind(&segments, 0).unwrap().count(), calls.load(Ordering::Relaxed)),
        (499, 0)
    );
}

#[test]
fn a_selective_test_has_a_sieve_that_passes_every_match() {
    let segments = digits();
    // The rows that pass, and the purity. A band of ids holds about four.
    let cases = [
        ("n = 3", Some((100, 1.0))),
        ("n = 3 AND id < 500", Some((50, 1.0))),
        ("id BETWEEN 100 AND 199", Some((106, 100.0 / 106.0))),
        ("id BETWEEN 99 AND 100", Some((4, 0.5))),
        ("id = 100", None),
        ("id IN (100, 900)", None),
        ("n < 2", None),
        ("n = 3 OR id < 5", None),
    ];
    for (text, wanted) in cases {
        let filter = parse(text);
        let matches = filter.bind(&segments, 0).unwrap();
        let found = matches.sieve().map(|sieve| {
            let mut passed = Rows::default();
            sieve.append(Isa::best(), 0..1000, &mut passed);
            assert!(rows_of(&matches).iter().all(|row| passed.contains(row)), "{text}");
            (passed.len(), sieve.purity)
        });
        assert_eq!(found, wanted, "{text}");
    }
}

#[test]
fn a_sample_holds_only_matches_and_as_many_as_are_wanted() {
    let segments = digits();
    let (is_even, calls) = counting();
    let sparse = parse("n = 3");
    // Whether no row may come twice, and how many come of 60.
    let cases = [
        (sparse.prepared_for(&segments).unwrap(), true, 60),
        (sparse, true, 60),
        (parse("id < 45"), true, 45),
        (parse("n < 5"), false, 60),
        (is_even, false, 60),
    ];
    for (filter, is_distinct, count) in cases {
        let matches = filter.bind(&segments, 0).unwrap();
        let mut drawn = Rows::default();
        matches.sample(60, &mut fastrand::Rng::with_seed(1), || false, &mut drawn);
        assert!(calls.load(Ordering::Relaxed) < 200, "a closure is not run on every row");
        let all = rows_of(&matches);
        assert!(drawn.len() == count && drawn.iter().all(|row| all.contains(row)), "{filter:?}");
        assert!(!is_distinct || drawn.is_sorted_by(|a, b| a < b), "{filter:?}");
        // They are spread over all the matches.
        assert!(drawn.iter().any(|&row| row > all[all.len() * 3 / 4]), "{filter:?}");
    }
}

#[test]
fn few_matches_are_listed_from_their_postings_and_many_are_found_in_row_order() {
    let segments = digits();
    let is_in_row_order = |filter: Filter, is_timed| {
        let matches = filter.bind(&segments, 0).unwrap();
        let mut rows = Vec::new();
        matches.in_batches(is_timed, &mut Rows::default(), |batch| {
            rows.extend_from_slice(batch);
            true
        });
        let was_sorted = rows.is_sorted();
        rows.sort_unstable();
        assert_eq!(rows, rows_of(&matches));
        was_sorted
    };
    // The postings of a range of ids are in the order of the ids.
    assert!(!is_in_row_order(parse("id < 250"), false));
    assert!(!is_in_row_order(parse("id < 250"), true));
    assert!(is_in_row_order(parse("id < 600 AND n < 6"), false));
    // A list cannot be interrupted, so under a timeout no closure runs on one.
    let with_closure = || parse("id < 50").and(!counting().0);
    assert!(!is_in_row_order(with_closure(), false));
    assert!(is_in_row_order(with_closure(), true));
}

#[test]
fn combined_filters_nest_up_to_the_limit_on_either_side() {
    let segments = digits();
    let one = || Filter::ids([1]);
    let deep = |levels: usize| (0..levels).fold(one(), |filter, _| !filter);
    let binds = |filter: Filter| filter.bind(&segments, 0).is_ok();
    for (levels, fits) in [(MAX_DEPTH - 1, true), (MAX_DEPTH, false)] {
        assert_eq!(binds(deep(levels).and(one())), fits);
        assert_eq!(binds(one().and(deep(levels))), fits);
        assert_eq!(binds(one().and(one()).and(deep(levels))), fits);
    }
}

#[test]
fn preparing_for_file_after_file_keeps_only_the_last_rows() {
    let first = parse("n = 3").prepared_for(&digits()).unwrap();
    let second = first.prepared_for(&digits()).unwrap();
    assert_eq!((Arc::strong_count(&first.0), second.0.depth), (1, 1));
}
