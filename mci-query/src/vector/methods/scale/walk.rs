//! What an effort means to a walk, lean or not.
//!
//! Every limit is a multiple of the last hit's squared distance, so an easy query ends early. The
//! multiples grow with each doubling of the effort. They are smaller for a *deep* search, one for
//! many hits, since a ball with many rows in it has few of them near its edge. And they shrink as
//! cliques are scanned, which keeps the few hardest queries from taking most of the time. A walk
//! that is *judged* puts their recall first instead.

use super::hits::{CLIQUES_POWER, LEAST_WIDTH, TUNED_K, more_hits};
use super::misses::DEFAULT_MISSES;
use crate::tuning::fitted::fitted;

/// The effort for ten hits at which the multiples are as named below.
const USUAL_EFFORT: f32 = 32.0;

/// The multiple for a clique's centre. It can be below 1, since a mean is nearer to a query than
/// most of its members are.
const CENTRES: f32 = 1.03;
/// What each doubling of the effort adds to it, and what the deepest search takes from it.
const CENTRES_PER_DOUBLING: f32 = 0.045;
const CENTRES_IF_DEEP: f32 = 0.15;
/// The share by which the deepest search gains less from a doubling.
const DOUBLING_IF_DEEP: f32 = 0.3;
/// How far the multiple for a row lies above 1, and the power of the effort that this grows by. In
/// the deepest search it is 1.
const ROWS: f32 = 0.18;
const ROWS_POWER: f32 = 0.45;
/// The multiples fall by this much for each doubling of the cliques scanned, beyond so many for
/// each hit.
const SHRINKING: f32 = 0.0375;
const CLIQUES_PER_HIT: f32 = 3.5;
/// The limit for a cell's centre over that for a clique's, and what the deepest search takes from it.
const CELLS: f32 = 1.08;
const CELLS_IF_DEEP: f32 = 0.19;
/// The limit for a clique that a cell leads to is lower by this share, and in the deepest search by
/// this one more. No near row vouches for such a clique.
const ENTRIES: f32 = 0.05;
const ENTRIES_IF_DEEP: f32 = 0.05;
/// The cells that may be entered, for the root of the effort.
const NEAREST_CELLS: f32 = 4.0;
/// The standard errors of an estimate that are allowed for, and what a doubling adds to them.
const CONFIDENCE: f32 = 2.0;
const CONFIDENCE_PER_DOUBLING: f32 = 0.2;
/// The share of those within which a row is kept. The last hit is then known only by estimates,
/// and a row that is missed in one clique has more chances in others.
const KEEPING: f32 = 0.75;
/// The cliques that the first turn scans for each root of a hit, and the growth of the turns. Short
/// turns go by better limits, and long ones overlap their reads.
const FIRST_TURN: f32 = 3.0;
const TURN_GROWTH: f32 = 1.7;
const LONGEST_TURN: f32 = 1024.0;
/// For each clique that a turn scans: the rows that it expands, the cells that it enters, and the
/// cliques that it meets in them.
const TURN_ROWS: f32 = 0.6;
const TURN_CELLS: f32 = 0.22;
const TURN_ENTRIES: f32 = 1.5;

/// A judged walk scans the cliques whose centres lie up to this share beyond the nearest centre, at
/// the default's misses. Each halving of those adds so much.
const AROUND: f32 = 0.44;
const AROUND_PER_HALVING: f32 = 0.05;
/// In a deep search, the nearest is that whose rank is this power of the depth in tens of rows.
const RANK_POWER: f32 = 0.5;
/// Far outside the data, that is a share of this many times the scatter instead.
const WIDEST_AROUND: f32 = 2.0;
/// It may enter this many cells, however low its effort. A hard query's hits are spread over them,
/// and the limits keep an easy one out of most.
const LEAST_JUDGED_CELLS: usize = 32;

/// A last hit beyond this many times the scatter puts the query outside the data.
const OUTSIDE: f32 = 12.0;

/// How far a walk goes.
pub(crate) struct WalkReach {
    /// The nearest cells, of which any may be entered.
    pub cells: usize,
    /// The standard errors within which a row is refined, and the share of them for it to be kept.
    pub confidence: f32,
    pub keeping: f32,
    /// The mean squared distance of a member from its centre, in the cliques scanned first.
    pub scatter: f32,
    /// The squared distance of the nearest centre whose clique has been scanned.
    pub nearest_centre: f32,
    /// The rows, matching or not, that lie as near as the last hit.
    depth: f32,
    multiples: WalkLimits,
    shrinking: f32,
    /// The most that the multiples are divided by.
    most_shrunk: f32,
    /// How far beyond the nearest centre others are scanned in any case, if it is judged.
    around: Option<f32>,
    /// What a doubling of the effort adds to the multiple for a centre.
    gain: f32,
    usual_cliques: f32,
}

/// Squared distances in the working space, within which a step is worth taking.
#[derive(Clone, Copy)]
pub(crate) struct WalkLimits {
    /// To expand a row,
    pub row: f32,
    /// to scan a clique,
    pub centre: f32,
    /// to enter a cell,
    pub cell: f32,
    /// and to meet a clique that a cell leads to.
    pub entry: f32,
}

/// The most steps of each kind in one turn.
#[derive(Clone, Copy)]
pub(crate) struct Turn {
    pub cliques: usize,
    pub rows: usize,
    pub cells: usize,
    pub entries: usize,
}

fn depth(k: usize, share: f32) -> f32 {
    k.max(LEAST_WIDTH) as f32 / share.clamp(1e-3, 1.0)
}

/// From 0 for ten hits and no filter, towards 1 for the deepest search. `share` of the rows match.
pub(crate) fn deepness(k: usize, share: f32) -> f32 {
    1.0 - (TUNED_K as f32 / depth(k, share)).sqrt()
}

impl WalkReach {
    /// `share` of the rows match.
    pub fn new(effort: u32, k: usize, share: f32) -> Self {
        // More hits widen the limits by themselves, so the effort that they bring must not.
        let relative = effort as f32 / more_hits(k).powf(CLIQUES_POWER) / USUAL_EFFORT;
        let doublings = relative.log2();
        let depth = depth(k, share);
        let deep = deepness(k, share);
        let gain = fitted!(CENTRES_PER_DOUBLING) * (1.0 - deep * fitted!(DOUBLING_IF_DEEP));
        let beyond_hits = fitted!(ROWS) * relative.powf(fitted!(ROWS_POWER));
        let multiples = WalkLimits {
            row: 1.0 + beyond_hits * (1.0 - deep),
            centre: fitted!(CENTRES) + gain * doublings - deep * fitted!(CENTRES_IF_DEEP),
            cell: fitted!(CELLS) - deep * fitted!(CELLS_IF_DEEP),
            entry: fitted!(ENTRIES) + deep * fitted!(ENTRIES_IF_DEEP),
        };
        Self {
            cells: (fitted!(NEAREST_CELLS) * (effort as f32).sqrt()).ceil() as usize,
            confidence: (fitted!(CONFIDENCE) + fitted!(CONFIDENCE_PER_DOUBLING) * doublings)
                .max(0.5),
            keeping: fitted!(KEEPING),
            scatter: 0.0,
            nearest_centre: f32::INFINITY,
            around: None,
            depth,
            multiples,
            shrinking: fitted!(SHRINKING),
            most_shrunk: f32::INFINITY,
            gain,
            usual_cliques: fitted!(CLIQUES_PER_HIT) * depth,
        }
    }

    /// Gives a hard query the time that it needs, if it may miss the share `misses` of its hits. The
    /// limits then shrink only to those that a walk starts with at the share `least` of the effort.
    pub fn judged(self, least: f32, misses: f32) -> Self {
        let around =
            fitted!(AROUND) + fitted!(AROUND_PER_HALVING) * (DEFAULT_MISSES / misses).log2();
        let most_shrunk = 1.0 - self.gain * least.min(1.0).log2();
        let cells = self.cells.max(LEAST_JUDGED_CELLS);
        Self { cells, most_shrunk, around: Some(around), ..self }
    }

    /// The rank of the centre that counts as the nearest. Many hits come from many cliques.
    pub fn nearest_rank(&self) -> usize {
        (self.depth / TUNED_K as f32).powf(fitted!(RANK_POWER)).round() as usize
    }

    /// The turns of a walk, without end.
    pub fn turns(&self) -> impl Iterator<Item = Turn> + use<> {
        let shares = [1.0, fitted!(TURN_ROWS), fitted!(TURN_CELLS), fitted!(TURN_ENTRIES)];
        let first = FIRST_TURN * self.depth.sqrt();
        let longer = |length: &f32| Some((TURN_GROWTH * length).min(LONGEST_TURN));
        std::iter::successors(Some(first), longer).map(move |length| {
            let [cliques, rows, cells, entries] = shares.map(|own| (own * length).ceil() as usize);
            Turn { cliques, rows, cells, entries }
        })
    }

    /// Whether the last hit is so far off that the query lies outside the data. Its nearest rows
    /// are then outliers, which few cliques hold.
    pub fn is_outside(&self, last_hit: f32) -> bool {
        last_hit.is_finite() && last_hit > OUTSIDE * self.scatter
    }

    /// What the spreads are multiplied by. Among rows that are nearer to each other than to any
    /// centre, the errors of the estimates outweigh the differences, and decide which seem nearest.
    pub fn wariness(&self, last_hit: f32) -> f32 {
        if self.scatter > last_hit { (self.scatter / last_hit).min(2.0) } else { 1.0 }
    }

    /// The limits once so many cliques have been `scanned`. No centre's is less than `blur`.
    pub fn limits(&self, last_hit: f32, scanned: u64, blur: f32) -> WalkLimits {
        let Self { multiples, scatter, .. } = *self;
        if last_hit == f32::INFINITY {
            return WalkLimits { row: last_hit, centre: last_hit, cell: last_hit, entry: last_hit };
        }
        let shrunk = 1.0 + self.shrinking * (1.0 + scanned as f32 / self.usual_cliques).log2();
        let shrunk = shrunk.min(self.most_shrunk);
        let row = (multiples.row / shrunk).max(1.0) * last_hit;
        // However near a member is, its clique's centre lies about the scatter away.
        let from_nearby = multiples.centre / shrunk * last_hit.max(scatter);
        // Seen from far off, a clique's nearest member is nearer than its centre.
        let from_afar = row - 2.0 * scatter + (row * scatter).sqrt();
        // Between clusters, even the nearest centre is about as far as the hits are.
        let nearest = self.nearest_centre.min(last_hit);
        let beyond = |share: f32| nearest + share * nearest.min(WIDEST_AROUND * scatter);
        let from_nearest = self.around.map_or(0.0, beyond);
        let centre = from_nearby.max(multiples.centre * from_afar).max(from_nearest).max(blur);
        WalkLimits {
            row,
            centre,
            cell: multiples.cell * centre,
            entry: centre - multiples.entry * centre.min(2.5 * scatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_efforts_mean_these_limits() {
        let limits = |effort, k| {
            let reach = WalkReach { scatter: 0.8, ..WalkReach::new(effort, k, 1.0) };
            let WalkLimits { row, centre, cell, entry } = reach.limits(1.0, 35, 0.0);
            [row, centre, cell, entry, reach.confidence].map(|own| (1000.0 * own).round() as u32)
        };
        assert_eq!(limits(64, 10), [1201, 1036, 1119, 984, 2200]);
        assert_eq!(limits(404, 100), [1072, 958, 910, 878, 2200]);
    }

    #[test]
    fn a_judged_walk_may_enter_many_cells_at_a_low_effort() {
        let [given, to_judge] = [(); 2].map(|()| WalkReach::new(4, 10, 1.0));
        assert_eq!([given.cells, to_judge.judged(1.0, 0.035).cells], [8, 32]);
    }
}
