//! A filter bound to one file, as a tree of tests: how it is built, and how it tests single rows.

use std::ops::Range;
use std::rc::Rc;

use mci_distance::{Rows, mark_where};
use mci_format::internal::{Code, Column, RowNumber};

use super::code_test::{CodeTest, is_scalar};
use super::ranges::{complement, normalised};
use super::words::keep_bits;
use crate::open::row_set::RowSet;

/// A clone shares the tests, however many codes they have.
#[derive(Clone)]
pub(crate) enum Node<'a> {
    Constant(bool),
    /// It has some rows.
    Codes(Rc<CodeTest<'a>>),
    /// Rows that were worked out beforehand.
    Set(&'a RowSet),
    /// What cannot be said in codes, such as a user's closure. It may be slow.
    Test(Rc<dyn Fn(RowNumber) -> bool + 'a>),
    Not(Box<Node<'a>>),
    /// Two or more parts, the one with the fewest rows first.
    All(Vec<Node<'a>>),
    Any(Vec<Node<'a>>),
}

impl<'a> Node<'a> {
    /// The rows with a code in `ranges`, which are normalised.
    pub fn codes(column: Column<'a>, ranges: Vec<Range<Code>>) -> Self {
        let test = CodeTest::new(column, ranges);
        match test.postings {
            0 => Self::Constant(false),
            rows if is_scalar(&column) && rows == column.codes.count() => Self::Constant(true),
            _ => Self::Codes(Rc::new(test)),
        }
    }

    /// These rows if `same`, otherwise all the others.
    pub fn or_its_opposite(self, same: bool) -> Self {
        match self {
            _ if same => self,
            Self::Constant(value) => Self::Constant(!value),
            Self::Codes(test) if is_scalar(&test.column) => {
                Self::codes(test.column, complement(&test.ranges, 0..test.column.code_end()))
            }
            _ => Self::Not(Box::new(self)),
        }
    }

    /// The rows in `all` the parts, or in any. Tests of one column merge into one.
    pub fn join(all: bool, mut pending: Vec<Self>) -> Self {
        if pending.len() == 1 {
            return pending.remove(0);
        }
        let mut parts = Vec::new();
        let mut by_column: Vec<Vec<Rc<CodeTest<'a>>>> = Vec::new();
        while let Some(part) = pending.pop() {
            match part {
                Self::Constant(value) if value == all => {}
                Self::Constant(value) => return Self::Constant(value),
                Self::All(inner) if all => pending.extend(inner),
                Self::Any(inner) if !all => pending.extend(inner),
                // A row can have a tag from each of two sets without having one from both.
                Self::Codes(test) if !all || is_scalar(&test.column) => {
                    let position = test.column.position;
                    match by_column.iter_mut().find(|tests| tests[0].column.position == position) {
                        Some(tests) => tests.push(test),
                        None => by_column.push(vec![test]),
                    }
                }
                other => parts.push(other),
            }
        }
        for merged in by_column.into_iter().map(|tests| Self::merged(all, tests)) {
            match merged {
                Self::Constant(value) if value != all => return merged,
                Self::Constant(_) => {}
                _ => parts.push(merged),
            }
        }
        Self::in_order(all, parts)
    }

    /// The rows in both. No tests merge, so it takes the same time however many codes they have.
    pub(super) fn and(&self, other: &Self) -> Self {
        let parts = self.conjuncts().iter().chain(other.conjuncts());
        let parts = parts.filter(|part| !matches!(part, Self::Constant(true)));
        match parts.clone().any(|part| matches!(part, Self::Constant(false))) {
            true => Self::Constant(false),
            false => Self::in_order(true, parts.cloned().collect()),
        }
    }

    /// The part with the fewest rows goes first, and tests of unknown cost go last.
    fn in_order(all: bool, mut parts: Vec<Self>) -> Self {
        parts.sort_by_cached_key(|part| (part.listed().unwrap_or(usize::MAX), part.has_test()));
        match parts.len() {
            0 => Self::Constant(all),
            1 => parts.remove(0),
            _ if all => Self::All(parts),
            _ => Self::Any(parts),
        }
    }

    /// One test in place of several of the same column.
    fn merged(all: bool, mut tests: Vec<Rc<CodeTest<'a>>>) -> Self {
        if tests.len() == 1 {
            return Self::Codes(tests.remove(0));
        }
        let column = tests[0].column;
        // For `all` the ranges that fail are gathered, so that both cases are a union.
        let flip = |ranges: &[_]| {
            if all { complement(ranges, 0..column.code_end()) } else { ranges.to_vec() }
        };
        let gathered = tests.iter().flat_map(|test| flip(&test.ranges)).collect();
        Self::codes(column, flip(&normalised(gathered)))
    }

    /// How many rows a listing from postings would look at, if the node can be listed.
    pub(super) fn listed(&self) -> Option<usize> {
        match self {
            Self::Constant(false) => Some(0),
            Self::Codes(test) => Some(test.postings),
            Self::Set(set) => set.lists().map(|_| set.count()),
            Self::All(parts) => parts[0].listed(),
            Self::Any(parts) => parts.iter().map(Self::listed).sum(),
            Self::Constant(true) | Self::Test(_) | Self::Not(_) => None,
        }
    }

    /// The tests that a row must all pass.
    pub(super) fn conjuncts(&self) -> &[Self] {
        if let Self::All(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    /// The narrowest test of a column that every match passes, and the other tests.
    pub(super) fn lead(&self) -> Option<(&CodeTest<'a>, &[Self])> {
        let (first, others) = self.conjuncts().split_first()?;
        if let Self::Codes(test) = first { Some((test, others)) } else { None }
    }

    /// Whether any part is a [`Test`](Self::Test).
    pub(super) fn has_test(&self) -> bool {
        match self {
            Self::Test(_) => true,
            Self::Not(inner) => inner.has_test(),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::has_test),
            _ => false,
        }
    }

    /// `open` has a bit for each of up to 64 rows. Returns those of its bits whose rows pass.
    pub(super) fn passing(&self, rows: &[RowNumber], open: u64) -> u64 {
        match self {
            _ if open == 0 => 0,
            Self::Constant(true) => open,
            Self::Constant(false) => 0,
            Self::Codes(test) => open & test.passing(rows),
            Self::Set(set) => open & mark_where(rows, |row| set.contains(row)),
            Self::Test(test) => keep_bits(open, |at| test(rows[at as usize])),
            Self::Not(inner) => open & !inner.passing(rows, open),
            Self::All(parts) => parts.iter().fold(open, |open, part| part.passing(rows, open)),
            Self::Any(parts) => {
                open & !parts.iter().fold(open, |failed, part| failed & !part.passing(rows, failed))
            }
        }
    }

    /// Drops the rows from position `from` on that fail.
    pub(super) fn retain(&self, rows: &mut Rows, from: usize) {
        match self {
            Self::Constant(true) => {}
            Self::Set(set) => rows.retain_from(from, |row| set.contains(row)),
            Self::All(parts) => parts.iter().for_each(|part| part.retain(rows, from)),
            Self::Codes(test) => {
                test.prefetch_rows(&rows[from..]);
                rows.retain_marked(from, |rows| test.passing(rows));
            }
            _ => rows.retain_marked(from, |rows| self.passing(rows, u64::MAX >> (64 - rows.len()))),
        }
    }
}
