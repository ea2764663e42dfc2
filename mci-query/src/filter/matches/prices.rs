//! What it costs to evaluate a bound filter in each way, in rough nanoseconds.
//!
//! The numbers are timings on a file of a million rows whose columns are partly in the cache. No
//! file stores them, so they may change freely.

use super::code_test::{CodeTest, Way, is_scalar};
use super::node::Node;
use super::posted::Posted;

/// Of testing one row, picked from anywhere: by a bit, by its code, by a search of postings, and by
/// its tags or a closure.
const BIT: f32 = 1.5;
const CODE: f32 = 4.0;
const SEARCH: f32 = 10.0;
const SLOW: f32 = 30.0;
/// Of a row in a block: by a bit, for each byte of code, by a lookup of its code, and by its tags.
const BLOCK_BIT: f32 = 0.01;
const BLOCK_BYTE: f32 = 0.045;
const BLOCK_LOOKUP: f32 = 1.5;
const BLOCK_TAGS: f32 = 12.0;
/// Of reaching a run of postings, of reading one of them, and of finding that it is no repeat.
const RUN: f32 = 20.0;
const POSTING: f32 = 0.5;
const REPEAT: f32 = 4.0;
/// Of turning a set bit into a row.
const SET_BIT: f32 = 2.0;

impl Node<'_> {
    /// Of testing one row on its own.
    pub(super) fn row_price(&self) -> f32 {
        match self {
            Self::Constant(_) => 0.0,
            Self::Set(_) => BIT,
            Self::Codes(test) => test.row_price(),
            Self::Test(_) => SLOW,
            Self::Not(inner) => inner.row_price(),
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::row_price).sum(),
        }
    }

    /// For each row of a block, if `open` of them are still to be tested.
    pub(super) fn block_price(&self, rows: usize, mut open: f32) -> f32 {
        match self {
            Self::Constant(_) => 0.0,
            Self::Set(_) => BLOCK_BIT,
            Self::Codes(test) => test.block_price(rows, open),
            Self::Test(_) => SLOW * open,
            Self::Not(inner) => inner.block_price(rows, open),
            Self::All(parts) | Self::Any(parts) => {
                let price = |part: &Self| {
                    let own = part.block_price(rows, open);
                    open *=
                        if matches!(self, Self::All(_)) { part.most_passing(rows) } else { 1.0 };
                    own
                };
                parts.iter().map(price).sum()
            }
        }
    }

    /// Of finding the matches in every block of the file.
    pub(super) fn pass_price(&self, rows: usize, matches: f32) -> f32 {
        rows as f32 * (BLOCK_BIT + self.block_price(rows, 1.0)) + SET_BIT * matches
    }

    /// Of listing the matches from postings. Infinite if that cannot be done.
    pub(super) fn list_price(&self, rows: usize) -> f32 {
        let Some(listed) = self.listed() else { return f32::INFINITY };
        let mut listed = listed as f32;
        match self {
            Self::Codes(test) => {
                let each = POSTING + if test.repeats_rows() { REPEAT } else { 0.0 };
                RUN * test.ranges.len() as f32 + each * listed
            }
            Self::All(parts) => {
                let price = |part: &Self| {
                    let own = listed * part.row_price();
                    listed *= part.most_passing(rows);
                    own
                };
                parts[0].list_price(rows) + parts[1..].iter().map(price).sum::<f32>()
            }
            Self::Any(parts) => {
                parts.iter().map(|part| part.list_price(rows)).sum::<f32>() + REPEAT * listed
            }
            _ => 0.0,
        }
    }

    /// The greatest share of the file that can pass.
    fn most_passing(&self, rows: usize) -> f32 {
        self.listed().map_or(1.0, |listed| (listed as f32 / rows.max(1) as f32).min(1.0))
    }
}

impl CodeTest<'_> {
    fn row_price(&self) -> f32 {
        let price = |list: &Posted<'_>| if let Posted::Bits(_) = list { BIT } else { SEARCH };
        match &self.way {
            Way::Posted(lists) => lists.iter().map(price).sum(),
            _ if is_scalar(&self.column) => CODE,
            _ => SLOW,
        }
    }

    fn block_price(&self, rows: usize, open: f32) -> f32 {
        let price = |list: &Posted<'_>| match list {
            Posted::Bits(_) => BLOCK_BIT,
            Posted::Rows(own) => 2.0 * BLOCK_BYTE + SET_BIT * own.len() as f32 / rows as f32,
        };
        match &self.way {
            Way::Posted(lists) => lists.iter().map(price).sum(),
            Way::Ranges => BLOCK_BYTE * (self.column.codes.width * self.ranges.len()) as f32,
            Way::Bands(_) => 1.5 * BLOCK_BYTE,
            Way::Lookup(_) if is_scalar(&self.column) => BLOCK_LOOKUP * open,
            Way::Lookup(_) => BLOCK_TAGS * open,
        }
    }
}
