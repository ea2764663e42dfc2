//! What a bound filter tells the planner and the plans. A slip here gives right answers slowly, so
//! no comparison of hits would show it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use mci_distance::{Isa, Rows};
use mci_format::internal::RowNumber;

use super::Filter;
use super::syntax::expr::MAX_DEPTH;
use crate::matches::Matches;
use crate::shard::golden;
use crate::shards::Shards;

/// The ids 0 to 999, with `n` as their last digit.
fn digits() -> Shards {
    Shards::new(vec![golden("typed")]).unwrap()
}

fn parse(text: &str) -> Filter {
    Filter::parse(text).unwrap()
}

fn rows_of(matches: &Matches<'_>) -> Vec<RowNumber> {
    let bits = matches.to_bits();
    (0..64 * bits.len() as RowNumber)
        .filter(|row| bits[*row as usize / 64] >> (row % 64) & 1 == 1)
        .collect()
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

#[test]
fn tests_of_one_column_are_counted_and_those_of_several_are_estimated() {
    let shards = digits();
    // The count if it is known, the rows to look at, and the share.
    let cases = [
        ("id >= 10 AND (id < 30 AND id != 12)", Some(19), 19, 0.019),
        ("id < 10 OR (id > 989 OR id = 5)", Some(20), 20, 0.02),
        ("NOT n IN (1, 2)", Some(800), 800, 0.8),
        ("(id < 10) IS NOT TRUE AND id < 30", Some(20), 20, 0.02),
        ("(id < 0) IS NOT TRUE AND n = 3", Some(100), 100, 0.1),
        ("id >= 0 AND n = 3", Some(100), 100, 0.1),
        ("id < 0 OR n = 3", Some(100), 100, 0.1),
        ("id < 0 AND n = id", Some(0), 0, 0.0),
        ("id >= 0 OR n = id", Some(1000), 1000, 1.0),
        ("id < 500 AND n = 3", None, 100, 0.05),
        ("id < 40 AND n = 3", None, 40, 0.004),
        ("(id < 500 AND n < 5) AND n > 3", None, 100, 0.05),
        ("(id < 500 OR n = 3) OR n = 4", None, 700, 0.6),
        ("(id < 500 AND n = 3) IS NOT TRUE", None, 1000, 0.95),
        // Of a sample of 63 rows, all and none pass. Each gets the benefit of half a row's doubt.
        ("id >= n", None, 1000, 63.5 / 64.0),
        ("id < n", None, 1000, 0.5 / 64.0),
    ];
    for (text, count, candidates, share) in cases {
        let filter = parse(text);
        let matches = filter.bind(&shards, 0).unwrap();
        assert_eq!((matches.known_count(), matches.candidates()), (count, candidates), "{text}");
        assert!((matches.share() - share).abs() < 1e-5, "{text}: {}", matches.share());
        assert!(!matches.is_lookup());
    }
}

#[test]
fn one_tag_is_counted_and_several_are_taken_as_independent() {
    let shards = Shards::new(vec![golden("u8-l2")]).unwrap();
    let measure = |text| {
        let filter = parse(text);
        let matches = filter.bind(&shards, 0).unwrap();
        (matches.known_count(), rows_of(&matches).len(), matches.share())
    };
    let (known, a, _) = measure("tags CONTAINS 'a'");
    let (_, c, _) = measure("tags CONTAINS 'c'");
    assert!(known == Some(a) && a > 0 && c > 0);
    let (known, _, share) = measure("tags CONTAINS ANY ('a', 'c')");
    let lacks = |count: usize| 1.0 - count as f32 / 40.0;
    assert!(known.is_none() && (share - (1.0 - lacks(a) * lacks(c))).abs() < 1e-5);
    assert_eq!(measure("(tags CONTAINS 'a') IS NOT TRUE").0, Some(40 - a));
}

#[test]
fn a_small_bitmap_is_looked_up_and_a_large_one_is_asked_about_rows() {
    let shards = digits();
    for (ids, known) in [(1023, Some(500)), (1024, None)] {
        let filter = Filter::from(roaring::RoaringBitmap::from_iter(500..500 + ids));
        let matches = filter.bind(&shards, 0).unwrap();
        assert_eq!((matches.known_count(), matches.count()), (known, 500));
    }
}

#[test]
fn a_prepared_filter_is_a_lookup_and_a_sparse_one_lists_each_cell() {
    let shards = digits();
    let offsets = shards[0].file.views().cell_offsets;
    for (count, is_listed) in [(125, true), (126, false)] {
        let filter = parse(&format!("id < {count}")).prepared_for(&shards).unwrap();
        let matches = filter.bind(&shards, 0).unwrap();
        assert!(matches.is_lookup() && matches.known_count() == Some(count));
        for (cell, ends) in (0..).zip(offsets.windows(2)) {
            let mut rows = rows_of(&matches);
            rows.retain(|row| (ends[0].get()..ends[1].get()).contains(row));
            assert_eq!(matches.listed_in(cell), is_listed.then_some(&rows[..]));
        }
    }
}

#[test]
fn a_closure_is_asked_only_about_rows_that_the_columns_leave_open() {
    let shards = digits();
    let (is_even, calls) = counting();
    let cases = [
        (is_even.clone().and(parse("id < 20")), 10, 20),
        (is_even.clone().and(parse("id < 600")), 300, 600),
        (is_even.or(parse("id < 600")), 800, 400),
    ];
    for (filter, count, asked) in cases {
        assert_eq!(filter.bind(&shards, 0).unwrap().count(), count);
        assert_eq!(calls.swap(0, Ordering::Relaxed), asked);
    }
}

#[test]
fn the_opposite_of_a_prepared_filter_that_is_never_null_runs_no_closure() {
    let shards = digits();
    let (is_even, calls) = counting();
    let odd_or_two = (!is_even).or(Filter::ids([2]));
    let opposite = !odd_or_two.prepared_for(&shards).unwrap();
    calls.store(0, Ordering::Relaxed);
    assert_eq!(
        (opposite.bind(&shards, 0).unwrap().count(), calls.load(Ordering::Relaxed)),
        (499, 0)
    );
}

#[test]
fn a_selective_test_has_a_sieve_that_passes_every_match() {
    let shards = digits();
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
        let matches = filter.bind(&shards, 0).unwrap();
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
    let shards = digits();
    let (is_even, calls) = counting();
    let sparse = parse("n = 3");
    // Whether no row may come twice, and how many come of 60.
    let cases = [
        (sparse.prepared_for(&shards).unwrap(), true, 60),
        (sparse, true, 60),
        (parse("id < 45"), true, 45),
        (parse("n < 5"), false, 60),
        (is_even, false, 60),
    ];
    for (filter, is_distinct, count) in cases {
        let matches = filter.bind(&shards, 0).unwrap();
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
    let shards = digits();
    let is_in_row_order = |filter: Filter, is_timed| {
        let matches = filter.bind(&shards, 0).unwrap();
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
    assert!(is_in_row_order(parse("id < 251"), false));
    // A list cannot be interrupted, so under a timeout no closure runs on one.
    let with_closure = || parse("id < 250").and(!counting().0);
    assert!(!is_in_row_order(with_closure(), false));
    assert!(is_in_row_order(with_closure(), true));
}

#[test]
fn combined_filters_nest_up_to_the_limit_on_either_side() {
    let shards = digits();
    let one = || Filter::ids([1]);
    let deep = |levels: usize| (0..levels).fold(one(), |filter, _| !filter);
    let binds = |filter: Filter| filter.bind(&shards, 0).is_ok();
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
