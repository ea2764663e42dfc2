//! What an effort means to a sweep of sketches.

use super::hits::{LEAST_WIDTH, more_hits};
use crate::tuning::fitted::fitted;

/// The shortlist at an effort of 1, with one match in the file.
const BASE: f32 = 0.115;
/// It grows by these powers of the effort and of the matches. The hits have the rest of the latter.
const EFFORT_POWER: f32 = 0.9;
const MATCHES_POWER: f32 = 0.45;
/// The share that is ranked at an effort of 1, with one match for each hit.
const FIRST_SHARE: f32 = 0.25;
/// It grows by this power of the effort, and falls by this one of the matches for each hit.
const SHARE_EFFORT_POWER: f32 = 0.43;
const SHARE_MATCHES_POWER: f32 = 0.15;

/// If cells are left out, the shortlist is this much longer. It is cheap beside the sweep, so
/// nearly all the misses go to making that shorter.
const FOR_NEAREST: f32 = 2.5;
/// Cells are taken in the order of their squared distance plus this much of their scatter. The
/// rows of a wide cell are farther on average, but some of them are much nearer.
pub(crate) const SCATTER_WEIGHT: f32 = 0.75;

/// How far a scan of sketches goes.
#[derive(Clone, Copy)]
pub(crate) struct SketchReach {
    /// The matches with the best sketches that are always offered to the scorer.
    pub shortlist: f32,
    /// The share of the matches that is ranked: those in the nearest cells.
    pub nearest: f32,
}

impl SketchReach {
    pub fn new(effort: f32, matches: f32, k: usize, takes_all_cells: bool) -> Self {
        let width = k.max(LEAST_WIDTH) as f32;
        let matches = matches.max(1.0);
        let shortlist = fitted!(BASE)
            * effort.powf(fitted!(EFFORT_POWER))
            * matches.powf(fitted!(MATCHES_POWER))
            * more_hits(k).powf(1.0 - fitted!(MATCHES_POWER));
        let nearest = fitted!(FIRST_SHARE)
            * effort.powf(fitted!(SHARE_EFFORT_POWER))
            * (width / matches).powf(fitted!(SHARE_MATCHES_POWER));
        match takes_all_cells {
            true => Self { shortlist: shortlist + 2.0 * width, nearest: 1.0 },
            false => Self {
                shortlist: fitted!(FOR_NEAREST) * shortlist + 2.0 * width,
                nearest: nearest.min(1.0),
            },
        }
    }

    /// Whether the shortlist would leave out too few of the matches to repay their sketches.
    pub fn takes_all(&self, matches: f32) -> bool {
        matches <= 1.5 * self.shortlist + 40.0
    }

    /// The shortlist is doubled for as long as its later half gives this many of the hits.
    pub(crate) fn late_hits(k: usize) -> usize {
        k.max(LEAST_WIDTH) / 5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_efforts_mean_this_reach_of_sketches() {
        let whole = SketchReach::new(64.0, 1e5, 100, true);
        let in_part = SketchReach::new(64.0, 1e5, 10, false);
        let found = [whole.shortlist, whole.nearest, in_part.shortlist, in_part.nearest];
        let wanted = [3263.9, 1.0, 2178.8, 0.3755];
        assert!(found.iter().zip(wanted).all(|(a, b)| (a / b - 1.0).abs() < 2e-4), "{found:?}");
        assert_eq!([1, 100].map(SketchReach::late_hits), [2, 20]);
    }
}
