//! The rows of one file that a search may return: those that pass its filter and are not dead.
//!
//! The planner asks [`Matches`] how many there are and what each way of reaching them costs. A plan
//! asks it for a test, a list, or the mask of a run of rows. Which tests stand behind that, and
//! whether they were worked out beforehand, is known only here.

use std::ops::Range;
use std::rc::Rc;

use fastrand::Rng;
use fixedbitset::FixedBitSet;
use mci_distance::{Isa, Rows};
use mci_format::internal::{CellNumber, RowNumber};

use crate::access::Basis;
use crate::open::row_set::{CellLists, RowSet, no_rows, words_mut};
use crate::open::segment::Segment;

mod blocks;
mod code_test;
mod describe;
mod listing;
mod marks;
mod node;
mod posted;
mod prices;
mod ranges;
mod sample;
mod sieve;
mod size;
mod words;

pub(crate) use blocks::Precision;
pub(crate) use code_test::CodeTest;
pub(crate) use listing::BATCH;
use listing::LONGEST_LIST;
pub(crate) use node::Node;
pub(crate) use posted::find_together;
pub(crate) use ranges::{complement, normalised};
pub(crate) use sieve::Sieve;
pub(crate) use words::set_bits;

/// Up to this price, listing the matches to count them costs little more than a sample.
const CHEAP_LISTING: f32 = 4000.0;
/// Up to this one, it overruns no timeout by much.
const BRIEF_LISTING: f32 = 50_000.0;
/// The rows of a pass over the file that are tested between two batches.
const PASS_ROWS: usize = 32 * BATCH;
/// The words of a span that are asked of memory ahead. The processor finds the rest itself.
const FETCHED_WORDS: usize = 8;

pub(crate) struct Matches<'a> {
    segment: &'a Segment,
    node: Node<'a>,
    /// A test that every row of a prepared filter passes.
    prepared_lead: Option<Rc<CodeTest<'a>>>,
    /// All of them, once they have been listed, and once they have been grouped.
    list: Option<Rows>,
    by_cell: Option<CellLists>,
}

/// How many rows match.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub rows: f64,
    pub basis: Basis,
}

/// What evaluating a filter costs, in rough nanoseconds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prices {
    /// Of going through all the matches.
    pub listing: f32,
    /// Of each row in a cell that is tested whole.
    pub block_row: f32,
    /// Of a row on its own.
    pub single_row: f32,
}

impl<'a> Matches<'a> {
    /// The live rows that `node` admits.
    pub fn new(segment: &'a Segment, node: Node<'a>) -> Self {
        let node = match (segment.live.as_deref(), node) {
            // A filter that was prepared for this file holds no dead row.
            (None, node) | (_, node @ Node::Set(_)) => node,
            (Some(live), node) => Node::join(true, vec![node, Node::Set(live)]),
        };
        Self { segment, node, prepared_lead: None, list: None, by_cell: None }
    }

    /// Every live row.
    pub fn all(segment: &'a Segment) -> Self {
        Self::new(segment, Node::Constant(true))
    }

    /// The rows of `set`, none of which may be dead.
    pub fn of_set(segment: &'a Segment, set: &'a RowSet) -> Self {
        Self::new(segment, Node::Set(set))
    }

    /// Says that all the rows pass `test`.
    pub fn led_by(self, test: Option<CodeTest<'a>>) -> Self {
        Self { prepared_lead: test.map(Rc::new), ..self }
    }

    /// Those of them that `other` admits too. It binds nothing again.
    pub fn within(&self, other: &Node<'a>) -> Self {
        let admits_all = matches!(other, Node::Constant(true));
        Self {
            segment: self.segment,
            node: self.node.and(other),
            prepared_lead: self.prepared_lead.clone().filter(|_| admits_all),
            list: None,
            by_cell: None,
        }
    }

    fn file_rows(&self) -> usize {
        self.segment.file.rows()
    }

    /// Their number. It may take a pass over the file.
    pub fn count(&self) -> u64 {
        self.node.known_count(self.file_rows()).unwrap_or_else(|| {
            let mut count = 0;
            self.in_batches(false, &mut Rows::default(), |rows| {
                count += rows.len();
                true
            });
            count
        }) as u64
    }

    /// Their number: exact where that is cheap, and otherwise from a sample.
    pub fn survey(&mut self, is_limited: bool) -> Size {
        let rows = self.file_rows();
        // Only damage gives a file without rows any postings.
        if let Some(count) = self.node.known_count(rows).or((rows == 0).then_some(0)) {
            return Size { rows: count as f64, basis: Basis::Stored };
        }
        let is_cheap = self.node.list_price(rows) <= CHEAP_LISTING;
        let listed = is_cheap.then(|| self.list_all(is_limited)).flatten();
        listed.unwrap_or_else(|| Size {
            rows: f64::from(self.node.share(rows)) * rows as f64,
            basis: Basis::Estimated,
        })
    }

    /// Lists them all and keeps the list, unless they turn out to be very many. That cannot be
    /// interrupted, so a search that `is_limited` does it only if it is certain to be brief.
    pub fn list_all(&mut self, is_limited: bool) -> Option<Size> {
        let is_brief = || !self.node.has_test() && self.prices(0.0).listing <= BRIEF_LISTING;
        if self.list.is_none() && (!is_limited || is_brief()) {
            let mut list = Rows::default();
            self.in_batches(false, &mut Rows::default(), |rows| {
                list.extend_from_slice(rows);
                list.len() <= LONGEST_LIST
            });
            self.list = (list.len() <= LONGEST_LIST).then_some(list);
        }
        self.list.as_ref().map(|list| Size { rows: list.len() as f64, basis: Basis::Listed })
    }

    /// Whether [`list_all`](Self::list_all) is likely to succeed for so many matches.
    pub fn fit_a_list(count: f32) -> bool {
        count <= (LONGEST_LIST / 2) as f32
    }

    /// Makes [`listed_in`](Self::listed_in) work, if they can be listed.
    pub fn group_by_cell(&mut self, is_limited: bool) {
        if self.cell_lists().is_none() && self.list_all(is_limited).is_some() {
            let group = |list: &Rows| CellLists::group(list, self.segment.cell_map());
            self.by_cell = self.list.as_ref().map(group);
        }
    }

    /// `count` is about their number.
    pub fn prices(&self, count: f32) -> Prices {
        let rows = self.file_rows();
        let by_pass = || self.node.pass_price(rows, count);
        Prices {
            listing: match self.list {
                Some(_) => 0.0,
                None if self.node.can_list() => self.node.list_price(rows).min(by_pass()),
                None => by_pass(),
            },
            block_row: match self.cell_lists() {
                Some(_) => 0.0,
                None => self.node.block_price(rows, 1.0),
            },
            single_row: self.node.row_price(),
        }
    }

    /// Whether testing a row reads one bit, and no column.
    pub fn is_lookup(&self) -> bool {
        matches!(self.node, Node::Set(_))
    }

    /// The narrowest test of a column that every match passes.
    pub fn lead(&self) -> Option<&CodeTest<'a>> {
        self.prepared_lead.as_deref().or(self.node.lead().map(|(test, _)| test))
    }

    /// Drops the rows from position `from` on that do not match.
    #[inline]
    pub fn retain(&self, rows: &mut Rows, from: usize) {
        self.node.retain(rows, from);
    }

    /// The same for rows that pass the [`lead`](Self::lead).
    pub fn retain_led(&self, rows: &mut Rows, from: usize) {
        match self.node.lead() {
            Some((_, others)) => others.iter().for_each(|other| other.retain(rows, from)),
            None => self.retain(rows, from),
        }
    }

    /// A bit for each of the file's rows.
    pub fn to_bits(&self) -> FixedBitSet {
        let rows = self.file_rows();
        let mut bits = no_rows(rows);
        if self.lists_from_postings(false) {
            self.in_batches(false, &mut Rows::default(), |list| {
                list.iter().for_each(|&row| bits.insert(row as usize));
                true
            });
        } else {
            let words = words_mut(&mut bits);
            self.each_block(Isa::best(), 0..rows as RowNumber, Precision::Exact, |first, block| {
                words[first as usize / 64..][..block.len()].copy_from_slice(block);
            });
        }
        bits
    }

    /// Calls `take` with masks of the span's matches, each with the row of its first bit.
    #[inline]
    pub fn each_block(
        &self,
        isa: Isa,
        span: Range<RowNumber>,
        precision: Precision,
        take: impl FnMut(RowNumber, &[u64]),
    ) {
        self.node.each_block(isa, span, precision, take);
    }

    /// Asks memory for what the masks of a span from `row` on will need.
    #[inline]
    pub fn prefetch(&self, row: RowNumber) {
        self.node.prefetch((row / 64..).take(FETCHED_WORDS));
    }

    /// Appends the matches of the spans, in their order.
    pub fn append_spans(
        &self,
        isa: Isa,
        spans: impl IntoIterator<Item = Range<RowNumber>>,
        precision: Precision,
        out: &mut Rows,
    ) {
        match self.node {
            Node::Constant(true) => spans.into_iter().for_each(|span| out.extend(span)),
            _ => self.node.append_spans(isa, spans.into_iter(), precision, out),
        }
    }

    /// The share that matches of the rows that [`Precision::Likely`] lets through.
    pub fn purity(&self) -> f32 {
        let purity =
            |part: &Node<'_>| if let Node::Codes(test) = part { test.purity() } else { 1.0 };
        self.node.conjuncts().iter().map(purity).product()
    }

    #[inline]
    fn cell_lists(&self) -> Option<&CellLists> {
        match self.node {
            Node::Set(set) if self.by_cell.is_none() => set.lists(),
            _ => self.by_cell.as_ref(),
        }
    }

    /// The matches in a cell, if they are at hand as a list.
    #[inline]
    pub fn listed_in(&self, cell: CellNumber) -> Option<&[RowNumber]> {
        self.cell_lists().map(|lists| lists.of(cell))
    }

    /// A quick test that every match passes and most other rows fail, if there is one.
    pub fn sieve(&self) -> Option<Sieve<'_>> {
        Sieve::of(&self.node)
    }

    /// Whether postings give all the matches sooner than a pass over the file. Some lists cannot
    /// be interrupted, so under a deadline no closure runs on one.
    fn lists_from_postings(&self, is_timed: bool) -> bool {
        let rows = self.file_rows();
        let by_pass = self.node.pass_price(rows, self.node.known_count(rows).unwrap_or(0) as f32);
        self.node.can_list()
            && self.node.list_price(rows) <= by_pass
            && !(is_timed && self.node.has_test())
    }

    /// Hands every match to `take`, some at a time and through `batch`, until it returns false.
    ///
    /// If `is_timed`, `take` is called after each run of rows even if none matched, so that it can
    /// look at the clock while a slow closure runs.
    pub fn in_batches(
        &self,
        is_timed: bool,
        batch: &mut Rows,
        mut take: impl FnMut(&[RowNumber]) -> bool,
    ) {
        let rows = self.file_rows();
        if let Some(list) = self.list.as_deref().or(self.cell_lists().map(CellLists::all)) {
            list.chunks(BATCH).all(take);
            return;
        }
        if self.lists_from_postings(is_timed) {
            return self.node.list_in_batches(rows, batch, take);
        }
        batch.clear();
        let step = if is_timed || self.node.has_test() { BATCH } else { PASS_ROWS };
        for start in (0..rows).step_by(step) {
            let end = rows.min(start + step);
            let span = start as RowNumber..end as RowNumber;
            self.append_spans(Isa::best(), [span], Precision::Exact, batch);
            if batch.len() >= BATCH / 2 || end == rows || is_timed {
                let goes_on =
                    if batch.is_empty() { take(&[]) } else { batch.chunks(BATCH).all(&mut take) };
                if !goes_on {
                    return;
                }
                batch.clear();
            }
        }
    }

    /// Appends about `wanted` matches, drawn at random. Once `is_late`, any row will do.
    pub fn sample(
        &self,
        wanted: usize,
        random: &mut Rng,
        is_late: impl Fn() -> bool,
        out: &mut Rows,
    ) {
        let mut draw = sample::Draw { file_rows: self.file_rows(), wanted, random, out };
        match &self.node {
            Node::Set(set) => draw.among(set),
            node if node.has_test() || matches!(node, Node::Constant(_)) => {
                draw.by_rejection(|row| is_late() || node.passing(&[row], 1) == 1);
            }
            _ => draw.among(&RowSet::new(self.to_bits(), self.segment.file.views().cell_offsets)),
        }
    }

    /// The tests in the order in which they are tried, with their sizes.
    pub fn describe(&self) -> String {
        self.node.to_string()
    }
}
