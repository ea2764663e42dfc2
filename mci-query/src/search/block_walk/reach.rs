//! How far a walk goes at an effort.
//!
//! The numbers were fitted on text embeddings, to read the fewest cache lines at each recall. They
//! give the efforts in a file's `walk_tuning` their meaning, so a change retunes every old file.

use crate::search::planner::{CLIQUES_POWER, TUNED_K};

pub(super) struct Reach {
    /// The most cells that are entered once the limits are known,
    pub cells: usize,
    /// and the most cliques that are met in them.
    pub cliques: usize,
    /// A row is expanded only within this many times the last hit's squared distance, which ends
    /// an easy query long before the beam does.
    pub rows: f32,
    /// The limit for centres over that for rows, for a query like the rows. It can be below 1,
    /// since a mean is nearer to a query than most of its members are.
    centres: f32,
    /// The mean squared distance of a member from its centre, in the cliques scanned first.
    pub scatter: f32,
}

impl Reach {
    pub fn new(effort: u32, k: usize) -> Self {
        let effort = effort as f32;
        // More hits widen the limits by themselves, so the effort that they bring must not.
        let per_hit = effort / (k.max(TUNED_K) as f32 / TUNED_K as f32).powf(CLIQUES_POWER);
        Self {
            cells: (3.5 * effort.sqrt()).ceil() as usize,
            cliques: (2.5 * effort) as usize,
            rows: 1.0 + 0.02 * per_hit.sqrt(),
            centres: 0.82 + 0.022 * per_hit.log2(),
            scatter: 0.0,
        }
    }

    /// Whether the last hit is so far off that the query lies outside the data. Its nearest rows
    /// are then outliers, which few cliques hold.
    pub fn is_outside(&self, last_hit: f32) -> bool {
        last_hit.is_finite() && last_hit > 12.0 * self.scatter
    }

    /// The squared distance within which a clique's centre must lie for it to be scanned.
    pub fn centre_limit(&self, row_limit: f32) -> f32 {
        // Seen from far off, a clique's nearest member is nearer than its centre.
        let from_afar = row_limit - 2.0 * self.scatter + (row_limit * self.scatter).sqrt();
        (self.centres * row_limit).max(from_afar)
    }

    /// The same for a cell's centre, which lies farther from its rows.
    pub fn cell_limit(&self, centre_limit: f32) -> f32 {
        1.08 * centre_limit
    }

    /// The same for the estimate of a clique that a cell leads to. No near row vouches for it.
    pub fn entry_limit(&self, centre_limit: f32) -> f32 {
        centre_limit - 0.05 * centre_limit.min(2.5 * self.scatter)
    }
}
