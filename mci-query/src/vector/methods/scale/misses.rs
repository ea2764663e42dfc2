//! Shares of its hits that a search may miss.

/// What a usual query misses at the default recall. That recall allows more, which is left for
/// harder queries and for the error of a calibration's sample.
pub(crate) const DEFAULT_MISSES: f32 = 0.007;
/// From this share up, rounds end soonest. A calibration runs with it.
pub(crate) const ROUGH_MISSES: f32 = 0.05;
