//! What BM25 counts in one file, without its dead rows.

use std::collections::HashMap;

use mci_format::internal::{Code, NULL_CODE, RowNumber, Terms};

use crate::open::segment::Segment;

/// Shorter postings are counted for each query, so that few counts are ever kept.
const WORTH_KEEPING: usize = 1024;

/// The words of the live rows.
pub(super) fn live_words(segment: &Segment, terms: &Terms<'_>) -> u64 {
    if segment.live.is_none() {
        return terms.words;
    }
    kept(segment, terms, NULL_CODE, || {
        let live = (0..segment.file.rows()).filter(|&row| segment.is_live(row as RowNumber));
        live.map(|row| u64::from(terms.lengths.get(row))).sum()
    })
}

/// The live rows that have a term.
pub(super) fn live_rows_with(segment: &Segment, terms: &Terms<'_>, code: Code) -> u64 {
    let rows = terms.tags.postings.get(code);
    let Some(live) = &segment.live else { return rows.len() as u64 };
    let count = || rows.iter().filter(|row| live.contains(row.get())).count() as u64;
    if rows.len() < WORTH_KEEPING { count() } else { kept(segment, terms, code, count) }
}

fn kept(segment: &Segment, terms: &Terms<'_>, code: Code, count: impl FnOnce() -> u64) -> u64 {
    let key = (terms.tags.position, code);
    let known = segment.live_counts.load().get(&key).copied();
    known.unwrap_or_else(|| {
        let count = count();
        segment.live_counts.rcu(|earlier| {
            let mut counts = HashMap::clone(earlier);
            counts.insert(key, count);
            counts
        });
        count
    })
}
