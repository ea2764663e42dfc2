//! What a scorer is asked to find, and how it may go about it.

use mci_distance::{Aim, Rows};
use mci_format::internal::RowNumber;

use super::collector::{Collector, EachRow};
use crate::work::Limits;

/// What one query wants of one file.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a> {
    pub query: &'a [f32],
    pub k: usize,
    /// What counts as one of the `k`.
    pub collector: &'a dyn Collector,
    /// Rows that must not be hits, ascending.
    pub left_out: &'a [RowNumber],
    /// The distance of the `k`-th hit from other files, if they gave that many, or a radius;
    /// squared under `l2`. A row beyond it is of no use.
    pub to_beat: Option<f64>,
    pub limits: Limits<'a>,
}

impl<'a> Goal<'a> {
    /// The `k` nearest rows of one file, however long it takes.
    pub fn new(query: &'a [f32], k: usize) -> Self {
        Self {
            query,
            k,
            collector: &EachRow,
            left_out: &[],
            to_beat: None,
            limits: Limits::default(),
        }
    }

    #[inline]
    pub fn leaves_out(&self, row: RowNumber) -> bool {
        !self.left_out.is_empty() && self.left_out.binary_search(&row).is_ok()
    }
}

/// Where the first, rough distance of a row comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Estimator {
    /// There is none, and bounds are certain: no row that was offered is missed.
    None,
    /// The scorer compares the query with every centroid, and estimates rows from their 1-bit
    /// codes where the file has them.
    Cells,
    /// The same for so few rows that only their own centroids are compared with the query.
    OwnCells,
    /// The caller makes the estimates, and hands them to `Scorer::take`.
    Caller,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub estimator: Estimator,
    /// Whether to bound rows by their 8-bit codes, where the file has them.
    pub uses_byte_codes: bool,
    /// How an approximate search places the query in a reduced space.
    pub aim: Aim,
    /// The standard errors of an estimate that are allowed for.
    pub confidence: f32,
    /// The rows whose distance sets the threshold. At least the hits.
    pub width: usize,
    /// Whether the caller will ask for the nearest row that it has not yet expanded.
    pub walks: bool,
    /// Whether 8-bit codes and vectors must be asked of the disk.
    pub is_on_disk: bool,
}

/// A last word on rows, for a caller that offers some which it may not want.
pub(crate) trait Screen {
    /// Drops the unwanted rows.
    fn screen(&self, rows: &mut Rows);
}
