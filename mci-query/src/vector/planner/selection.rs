//! What the planner needs to know of a filter.

use crate::filter::matches::{CodeTest, Matches, Prices, Size};
use crate::open::segment::Segment;

/// How much more a row costs under a filter that is not prepared, whose rows are seldom cached.
pub(super) const COLD: f32 = 2.0;
/// From this share of the rows up, a query finds them no more often cached if its filter is prepared.
const LOOSE: f32 = 0.2;
/// The matches assumed of a filter that seems to have none, since an estimate is no proof.
const UNSEEN_MATCHES: f32 = 0.4;

#[derive(Clone, Copy)]
pub(crate) struct Selection {
    /// The expected matches. Above 0.
    pub(super) count: f32,
    pub(super) file_rows: f32,
    pub(super) cells: f32,
    /// What a row costs, over what it cost when the file was tuned.
    pub(super) coldness: f32,
    pub(super) prices: Prices,
    pub(super) lead: Option<Lead>,
    /// The rows in the bands of a test that every match passes, if those have sketches.
    pub(super) banded: Option<f32>,
    /// Whether the file's vectors are read from the disk,
    pub(super) is_on_disk: bool,
    /// and it has codes that rule most of them out.
    pub(super) has_bit_codes: bool,
}

/// The postings of a test that every match passes, if they have sketches.
#[derive(Clone, Copy)]
pub(super) struct Lead {
    pub runs: f32,
    pub postings: f32,
    /// The codes among them whose postings are divided by cell, and those postings.
    pub divided_runs: f32,
    pub divided: f32,
}

impl Selection {
    pub fn of(segment: &Segment, matches: &Matches<'_>, size: Size) -> Self {
        let count = (size.rows as f32).max(UNSEEN_MATCHES);
        let file_rows = segment.file.rows().max(1) as f32;
        let is_cached = matches.is_lookup() || is_loose(count / file_rows);
        // On disk, the copies by band are not in memory.
        let has_bands =
            |test: &&CodeTest<'_>| !test.column.banded.is_empty() && !segment.is_on_disk();
        Self {
            count,
            file_rows,
            cells: segment.file.cells() as f32,
            coldness: if is_cached { 1.0 } else { COLD },
            prices: matches.prices(count),
            is_on_disk: segment.is_on_disk(),
            has_bit_codes: segment.file.has_bit_codes(),
            lead: matches.lead().and_then(Lead::of),
            banded: matches.lead().filter(has_bands).map(|test| test.bands().1 as f32),
        }
    }

    pub(super) fn share(&self) -> f32 {
        self.count / self.file_rows
    }

    pub(super) fn is_loose(&self) -> bool {
        is_loose(self.share())
    }
}

fn is_loose(share: f32) -> bool {
    share >= LOOSE
}

impl Lead {
    fn of(test: &CodeTest<'_>) -> Option<Self> {
        // A sweep numbers its places with 32 bits.
        if !(1..=u32::MAX as usize).contains(&test.column.posting_sketches.len()) {
            return None;
        }
        let mut lead = Self {
            runs: test.ranges.len() as f32,
            postings: test.postings as f32,
            divided_runs: 0.0,
            divided: 0.0,
        };
        for common in test.common() {
            lead.divided_runs += 1.0;
            lead.divided += test.column.postings.get(common.code).len() as f32;
        }
        Some(lead)
    }
}
