//! What an effort means: how far each method goes at a given one.
//!
//! A file's tuning stores efforts, which keep their meaning only while these formulas do. So they
//! have a version: [`SCALE_VERSION`](crate::tuning::SCALE_VERSION). A calibration has neither a judge
//! nor a pilot, so what serves only those may change freely.
//!
//! `bench/fit.py` fits their numbers, so that a method reaches each recall in the least time.

mod cells;
mod hits;
mod misses;
mod sketches;
mod walk;

pub(super) use cells::CellReach;
pub(crate) use hits::{CELLS_POWER, CLIQUES_POWER, LEAST_WIDTH, TUNED_K, more_hits};
pub(crate) use misses::DEFAULT_MISSES;
pub(super) use misses::ROUGH_MISSES;
pub(super) use sketches::{Lateness, SCATTER_WEIGHT};
pub(crate) use sketches::{Part, SketchReach};
pub(crate) use walk::deepness;
pub(super) use walk::{Turn, WalkLimits, WalkReach};

/// The standard errors of an estimate that a scan allows for: 1.5 at the least effort, and 2.5 at
/// 64. Each step up refines more rows and misses fewer.
pub(super) fn confidence(effort: u32) -> f32 {
    1.0 + (effort.max(4) as f32).log2() / 4.0
}
