//! What a search returns.

use std::cmp::Ordering;
use std::ops::Deref;

use mci_format::internal::WORK_COUNTS;

use crate::access::{Access, Basis};
use crate::method::Method;
use crate::plan::Plan;
use crate::record::Record;

/// A row that a search found. It dereferences to its [`Record`], for the id and attributes.
#[derive(Debug, Clone)]
pub struct Hit {
    pub(crate) record: Record,
    /// If the query has a vector. It has the precision of an `f32` and the range of an `f64`.
    pub(crate) distance: Option<f64>,
    pub(crate) score: Option<f32>,
}

impl Hit {
    /// The distance from the query's vector to the stored one, under the index's metric. That is
    /// always finite. A query that is only a text is infinitely far from every row.
    pub fn distance(&self) -> f32 {
        self.distance.map_or(f32::INFINITY, |own| (own as f32).clamp(f32::MIN, f32::MAX))
    }

    /// If the query had a text: BM25, or with a vector too, the fused score. Higher is better.
    pub fn score(&self) -> Option<f32> {
        self.score
    }

    /// The better of two hits of one query is the lesser. Ties go by id, and then by file.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        self.order_of_merit(other).then_with(|| self.order_of_ids(other))
    }

    pub(crate) fn ties_with(&self, other: &Self) -> bool {
        self.order_of_merit(other).is_eq()
    }

    pub(crate) fn order_of_merit(&self, other: &Self) -> Ordering {
        match self.score.zip(other.score) {
            Some((own, other)) => other.total_cmp(&own),
            None => self.order_of_distances(other),
        }
    }

    pub(crate) fn order_of_distances(&self, other: &Self) -> Ordering {
        let both = self.distance.zip(other.distance);
        both.map_or(Ordering::Equal, |(own, other)| own.total_cmp(&other))
    }

    pub(crate) fn order_of_ids(&self, other: &Self) -> Ordering {
        self.id().cmp(&other.id()).then(self.segment.cmp(&other.segment))
    }
}

impl Deref for Hit {
    type Target = Record;

    fn deref(&self) -> &Record {
        &self.record
    }
}

/// The hits of one query: nearest or best first, ties by distance and then by id; or group by group.
/// It dereferences to a slice.
#[derive(Debug, Clone)]
pub struct Hits {
    pub(crate) hits: Vec<Hit>,
    pub(crate) report: Report,
    pub(crate) explanation: Option<String>,
}

impl Hits {
    pub(crate) fn new(hits: Vec<Hit>, report: Report) -> Self {
        Self { hits, report, explanation: None }
    }

    /// The plan, its cost and how the filter was evaluated, for people to read. It is there if
    /// [`Search::explain`](crate::Search::explain) asked for it.
    pub fn explanation(&self) -> Option<&str> {
        self.explanation.as_deref()
    }

    /// How the search went.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl Deref for Hits {
    type Target = [Hit];

    fn deref(&self) -> &[Hit] {
        &self.hits
    }
}

impl IntoIterator for Hits {
    type Item = Hit;
    type IntoIter = std::vec::IntoIter<Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.into_iter()
    }
}

impl<'a> IntoIterator for &'a Hits {
    type Item = &'a Hit;
    type IntoIter = std::slice::Iter<'a, Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.iter()
    }
}

/// What one search did. Over several files the counts are totals. If it took several passes, as a
/// radius, groups or a hybrid query may, the work is that of all and the rest that of the first.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The plan that ran on the file with the most matching rows.
    pub plan: Plan,
    /// The effort, on the scale of [`Search::effort`](crate::Search::effort) for this query; 0 for
    /// [`Plan::Exact`].
    pub effort: u32,
    /// The rows that pass the filter.
    pub matching_rows: u64,
    /// Whether `matching_rows` is an estimate. It is a count for a prepared filter.
    pub matching_is_estimate: bool,
    /// Distances computed from stored vectors or from precise codes.
    pub distances: u64,
    /// Distances estimated from coarse codes, rows ranked by their sketches, and postings read.
    pub estimates: u64,
    /// Whether the timeout or the work limit ended the search. There may then be too few hits.
    pub stopped_early: bool,
    /// Whether a file was taken to be on disk.
    pub is_on_disk: bool,
    /// The method that the plan ran as.
    pub method: Method,
    /// Its work on the file with the most matching rows, as a tuning record counts it.
    pub(crate) counts: [f32; WORK_COUNTS],
    /// How the plan got at the matches.
    pub(crate) access: Access,
    /// How they were counted.
    pub(crate) basis: Basis,
}

impl Report {
    pub(crate) fn add_work(&mut self, other: &Self) {
        self.distances += other.distances;
        self.estimates += other.estimates;
        self.stopped_early |= other.stopped_early;
        self.is_on_disk |= other.is_on_disk;
    }
}
