//! Rules out most rows of a selective filter by one byte of each.

use std::ops::{Range, RangeInclusive};

use mci_distance::{Isa, Rows, prefetch};
use mci_format::internal::{RowNumber, band, band_start};

use super::code_test::{CodeTest, is_scalar};
use super::node::Node;

/// A sieve pays if it passes at most one row in this many,
const SELECTIVE: usize = 6;
/// and at most this many for each that passes its column's test.
const MOST_PASSED: usize = 2;
/// The most cache lines asked for at once. The processor finds the rest of a longer run itself.
const FETCHED_LINES: usize = 16;

/// Every row that matches has its byte in `range`, and passes `others`.
pub(crate) struct Sieve<'a> {
    bytes: &'a [u8],
    range: RangeInclusive<u8>,
    others: &'a [Node<'a>],
    /// The share of the rows it passes that match.
    pub purity: f32,
}

impl<'a> Sieve<'a> {
    /// `None` if the filter has no column that would rule out enough.
    pub(super) fn of(filter: &'a Node<'a>) -> Option<Self> {
        let (test, others) = filter.lead().filter(|(test, _)| !test.is_bits())?;
        let CodeTest { column, ranges, .. } = test;
        let first = ranges.first()?.start;
        let last = ranges.last()?.end - 1;
        // A code of one byte is its own sieve. A wider one has a band, which takes in the codes
        // around it too.
        let (bytes, range, passed_codes) = if column.codes.width == 1 {
            (column.codes.bytes, first as u8..=last as u8, first..last + 1)
        } else {
            let end = column.code_end();
            let [low, high] = [first, last].map(|code| band(code, end));
            let codes = band_start(low.into(), end)..band_start(u16::from(high) + 1, end);
            (column.bands, low..=high, codes)
        };
        let matching = test.postings;
        let passed = column.rows_of(passed_codes).len();
        // A file without bands has no bytes, and so no sieve.
        let most = (MOST_PASSED * matching).min(bytes.len() / SELECTIVE);
        let pays = is_scalar(column) && (1..=most).contains(&passed) && !range.is_empty();
        pays.then(|| Self { bytes, range, others, purity: matching as f32 / passed as f32 })
    }

    #[inline]
    pub fn prefetch(&self, span: Range<RowNumber>) {
        let lines = (span.start as usize / 64..=span.end as usize / 64).take(FETCHED_LINES);
        lines.for_each(|line| prefetch(self.bytes, 64 * line));
    }

    /// Appends the rows of `span` that may match.
    #[inline]
    pub fn append(&self, isa: Isa, span: Range<RowNumber>, out: &mut Rows) {
        let from = out.len();
        isa.append_bytes_within(self.bytes, span, self.range.clone(), out);
        self.others.iter().for_each(|other| other.retain(out, from));
    }
}
