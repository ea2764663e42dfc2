//! What an effort means to a sweep of sketches.

use super::hits::{LEAST_WIDTH, more_hits};
use super::misses::ROUGH_MISSES;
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

/// A sweep that starts again has this many times the reach.
const WIDER: f32 = 4.0;

/// The least part of its reach that a pilot takes.
const PILOT: f32 = 0.08;
/// The part that a query needs falls exponentially with the overlap of its hits, at this rate.
const OVERLAP_RATE: f32 = 7.0;
/// A second sweep repeats the pilot's work, so it is made only for this many times the pilot's part.
const WORTH_AGAIN: f32 = 3.0;
/// After a large pilot, it is made for this much more.
const ALWAYS_WORTH: f32 = 0.3;
/// Over a mix of filters, queries cost about as much as this part does.
const USUAL_PART: f32 = 0.4;
/// Cliques make up for poor sketches too. So the shortlist is this much shorter, and falls by this
/// power of the part.
const IF_FOLLOWED: f32 = 0.6;
const PART_POWER: f32 = 0.75;

/// The share of the hits that the last round may bring, over the share that may be missed. Those
/// rows are the worst of the hits, and some do not stay among them.
const LATE_PER_MISS: f32 = 4.0;
/// Each row that is watched must be refined.
const MOST_WATCHED: usize = 128;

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

    /// For a sweep whose hits' cliques are then followed.
    pub fn part(self, Part(part): Part) -> Self {
        let shorter = fitted!(IF_FOLLOWED) * part.powf(fitted!(PART_POWER));
        let shortlist = shorter * self.shortlist + 2.0 * LEAST_WIDTH as f32;
        Self { shortlist, nearest: part * self.nearest }
    }

    /// For a sweep that starts again, since its best rows ran out.
    pub fn wider(self) -> Self {
        // The least values let it grow even from what a damaged tuning gives.
        let nearest = WIDER * self.nearest.max(0.01);
        Self { shortlist: WIDER * self.shortlist.max(1.0), nearest: nearest.min(1.0) }
    }

    /// Whether the shortlist would leave out too few of the matches to repay their sketches.
    pub fn takes_all(&self, matches: f32) -> bool {
        matches <= 1.5 * self.shortlist + 40.0
    }
}

/// A share of a sweep's reach, up to 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part(f32);

impl Part {
    /// The last misses are rows that share no clique with another hit. So a search that may miss little
    /// has a `least` part that it takes however closely its hits are linked.
    pub fn of_pilot(least: f32) -> Self {
        Self(fitted!(PILOT).max(least).min(1.0))
    }

    /// What a sweep with this pilot is priced at.
    pub fn usual(self) -> Self {
        Self(self.0.max(USUAL_PART))
    }

    /// The part for a second sweep, if the hits of this pilot overlap too little to do without.
    pub fn after(self, overlap: f32) -> Option<Self> {
        let needed = (-fitted!(OVERLAP_RATE) * overlap).exp();
        (needed > (fitted!(WORTH_AGAIN) * self.0).min(self.0 + ALWAYS_WORTH))
            .then_some(Self(needed))
    }
}

/// Rounds go on while the last one brought `late` of the nearest `width` rows.
pub(crate) struct Lateness {
    pub width: usize,
    pub late: usize,
}

impl Lateness {
    /// A few hits cannot show a small share of `misses`. So a query that `is_judged` watches more
    /// rows than it needs.
    pub fn new(k: usize, misses: f32, is_judged: bool) -> Self {
        let share = LATE_PER_MISS * misses.min(ROUGH_MISSES);
        let hits = k.max(LEAST_WIDTH);
        if !is_judged {
            return Self { width: hits, late: ((share * hits as f32) as usize).max(1) };
        }
        let width = hits.max((share.recip() as usize).min(MOST_WATCHED));
        // Where sketches tell little, later rounds bring nearly as many hits again.
        Self { width, late: ((share / 2.0 * width as f32) as usize).max(1) }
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
        assert_eq!([1, 100].map(|k| Lateness::new(k, ROUGH_MISSES, false).late), [2, 20]);
    }
}
