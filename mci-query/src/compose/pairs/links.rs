//! Pairs as they are held while they are gathered, and the bound on their number.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use mci_format::internal::RowNumber;

use crate::error::Error;
use crate::search::Search;

/// Too wide a radius would use up any memory. This many pairs take about 2 GiB.
const MOST_PAIRS: usize = 30_000_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct End {
    pub file: u32,
    pub row: RowNumber,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub ends: [End; 2],
    pub distance: f32,
}

impl Link {
    pub fn new(a: End, b: End, distance: f32) -> Self {
        Self { ends: [a.min(b), a.max(b)], distance }
    }
}

/// Sorts the links and keeps one for each pair.
pub(super) fn tidy(links: &mut Vec<Link>) {
    // Mostly they are in order but for a few at the end, which the stable sort is quick at.
    links.sort_by(|a, b| a.ends.cmp(&b.ends).then(a.distance.total_cmp(&b.distance)));
    links.dedup_by_key(|link| link.ends);
}

/// Counts the links that all threads have found.
pub(super) struct Tally<'a> {
    found: AtomicUsize,
    most: usize,
    search: &'a Search,
}

impl<'a> Tally<'a> {
    /// For a method that finds a pair up to so many times.
    pub fn new(finds_per_pair: usize, search: &'a Search) -> Self {
        Self { found: AtomicUsize::new(0), most: finds_per_pair * MOST_PAIRS, search }
    }

    /// Fails if they are now too many, or the work is cancelled.
    pub fn add(&self, links: usize) -> Result<(), Error> {
        self.search.check_not_cancelled()?;
        if self.found.fetch_add(links, Relaxed) + links > self.most {
            return Err(Error::TooManyPairs { limit: MOST_PAIRS });
        }
        Ok(())
    }
}
