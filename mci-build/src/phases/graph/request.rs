//! What a graph is wanted for.

use mci_distance::Points;
use mci_format::internal::RowNumber;

use crate::disk::scratch::Stored;
use crate::phases::cells::Cells;
use crate::phases::vectors::RowPoints;

/// The most rows in one task, and in one piece of a probed cell.
pub(crate) const TILE: usize = 512;
/// The recall that cliques are mined from. Searches gain little from more.
const TARGET_FOR_CLIQUES: f32 = 0.99;
/// The recall of a graph that is itself the result: 0.99, and a margin for the sample's error.
#[cfg(feature = "tables")]
const TARGET_FOR_OUTPUT: f32 = 0.995;

/// What to find neighbours for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub points: Points<'a>,
    /// What `points` lies in.
    pub stored: &'a Stored,
    pub cells: &'a Cells,
    pub k: usize,
    /// Whether to keep a share of each list for rows that are not copies of its own, so that a
    /// run of identical vectors does not become an island.
    pub limits_copies: bool,
    /// The work ends once the lists hold this share of each row's true ten nearest.
    pub target: f32,
    /// Whether the far ends of the lists matter too. The start leaves them poor even where it
    /// reaches the target, so NN-Descent then runs at least once.
    pub needs_tails: bool,
}

impl<'a> Request<'a> {
    /// For lists of `k` to mine cliques from.
    pub fn for_cliques(rows: RowPoints<'a>, k: usize, needs_tails: bool) -> Self {
        let RowPoints { points, stored, cells } = rows;
        Self {
            points,
            stored,
            cells,
            k,
            limits_copies: true,
            target: TARGET_FOR_CLIQUES,
            needs_tails,
        }
    }

    /// For lists of `k` that are themselves the result.
    #[cfg(feature = "tables")]
    pub fn for_output(rows: RowPoints<'a>, k: usize) -> Self {
        Self { limits_copies: false, target: TARGET_FOR_OUTPUT, ..Self::for_cliques(rows, k, true) }
    }

    pub fn rows(&self) -> RowPoints<'a> {
        RowPoints { points: self.points, stored: self.stored, cells: self.cells }
    }

    /// Rows within this squared distance of `row` are copies whose number is limited.
    pub(super) fn copy_distance(&self, row: RowNumber) -> f32 {
        if self.limits_copies { self.points.zero(self.points.get(row)) } else { -1.0 }
    }
}
