//! How the number of hits bears on an effort.

/// The number of hits that tuning is measured for.
pub(crate) const TUNED_K: usize = 10;
/// The fewest rows whose distance sets a threshold. One row's would be too erratic.
pub(crate) const LEAST_WIDTH: usize = 10;
/// For more hits than [`TUNED_K`], the effort of `cells` grows by this power of their number,
pub(crate) const CELLS_POWER: f32 = 0.3;
/// and that of a walk by this one.
pub(crate) const CLIQUES_POWER: f32 = 0.8;

/// `k` as a multiple of the hits that tuning is measured for, and at least 1.
pub(crate) fn more_hits(k: usize) -> f32 {
    (k as f32 / TUNED_K as f32).max(1.0)
}
