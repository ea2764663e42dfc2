//! The ways in which a sweep of sketches can get at a filter's matches, each with its price.
//!
//! A sweep learns only on the way how far it must go, so it takes the prices with it.

use super::scale::{Part, SketchReach};
use crate::access::Access;

/// Its prices are in rough nanoseconds, and infinite if the file or the filter does not allow it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Way {
    pub access: Access,
    /// Of what is done however few cells are swept,
    pub fixed: f32,
    /// of sweeping all the cells,
    pub all_cells: f32,
    /// and of the rows that fail the filter, for each that goes on the shortlist.
    pub per_listed: f32,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ways(pub [Way; 5]);

/// The short first sweep of a search that follows the cliques of its hits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Pilot {
    pub part: Part,
    /// For it, and for any sweep after it.
    pub ways: Ways,
}

impl Way {
    pub fn price(&self, reach: SketchReach) -> f32 {
        self.fixed + reach.nearest * self.all_cells + reach.shortlist * self.per_listed
    }
}

impl Ways {
    pub fn cheapest(&self, reach: SketchReach) -> Way {
        let cheaper = |a: Way, b: Way| if b.price(reach) < a.price(reach) { b } else { a };
        self.0.into_iter().fold(self.0[0], cheaper)
    }

    /// Without this way, if it ranks rows that fail the filter.
    pub fn distrusting(mut self, access: Access) -> Self {
        for way in self.0.iter_mut().filter(|way| way.access == access && way.per_listed > 0.0) {
            way.fixed = f32::INFINITY;
        }
        self
    }
}
