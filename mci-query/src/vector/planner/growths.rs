//! How much of its tuned effort each method gets: for a recall, or for an effort that is given.
//!
//! A file's tuning has one point of each method's curve, at about the default recall. From there,
//! misses fall by a power of the effort. The powers here are set so that the steepest and the
//! flattest curves of the benchmark's sets still meet their recall; `bench/recall.py` checks that.

use crate::vector::methods::scale::DEFAULT_MISSES;

/// About the power by which misses fall with the effort.
const MISSES_POWER: f32 = 0.7;

/// What follows from a search's strictness: the value at the default, and the powers of the
/// strictness by which it falls below the default and grows above it.
struct Curve {
    default: f32,
    below: f32,
    above: f32,
}

/// These two are a little below 1 at the default, since a judge gives more to the queries that need it.
const CELLS: Curve = Curve { default: 0.85, below: 0.5, above: 1.0 };
const WALK: Curve = Curve { default: 0.82, below: 1.4, above: 0.91 };
/// Sketches are tuned on matches that lie everywhere, and tell less about ones that lie together far
/// from the query.
const SKETCHES: Curve = Curve { default: 1.5, below: 0.7, above: 0.6 };
/// The effort below which a walk's limits do not shrink. Hard queries gain far more from it than
/// usual ones do, so it need hardly grow.
const LEAST_WALK: Curve = Curve { default: 0.22, below: 0.85, above: 0.1 };
/// The part of its reach that a sweep takes, however easy its query seems.
const LEAST_PART: Curve = Curve { default: 0.45, below: 0.8, above: 0.6 };

/// The deepest walk gains less from more effort. It adds this to the power above the default,
const WALK_IF_DEEP: f32 = 0.75;
/// and this share to the least effort.
const LEAST_WALK_IF_DEEP: f32 = 0.7;
/// Where n times fewer hits are asked for than the file was tuned for, a walk misses fewer of them.
/// Its curve is then lower and flatter by this power of n.
const WALK_IF_FEW: f32 = 0.1;
/// But the very nearest row often shares no clique with the others, so a sweep's least part grows by
/// this one.
const FEW_HITS_POWER: f32 = 0.35;

impl Curve {
    fn at(&self, strictness: f32) -> f32 {
        self.default * strictness.powf(if strictness > 1.0 { self.above } else { self.below })
    }
}

/// The multiple of its tuned effort that each method gets.
#[derive(Clone, Copy)]
pub(super) struct Growths {
    pub cells: f32,
    pub sketches: f32,
    pub walk: f32,
    /// About the share of its hits that a usual query then misses.
    pub misses: f32,
    pub least_part: f32,
    /// As a share of the walk's effort. `None` under a given effort, which holds for easy and hard
    /// queries alike.
    pub least_walk: Option<f32>,
}

impl Growths {
    pub fn are_for_recall(&self) -> bool {
        self.least_walk.is_some()
    }

    /// The tuned efforts give equal recall, so all grow alike.
    pub fn of_effort(growth: f32) -> Self {
        let strictness = growth.powf(MISSES_POWER);
        Self {
            cells: growth,
            sketches: growth,
            walk: growth,
            misses: DEFAULT_MISSES / strictness,
            least_part: LEAST_PART.at(strictness),
            least_walk: None,
        }
    }

    /// `deepness` is that of a walk, and the file was tuned for `fewer_hits` times the hits.
    pub fn of_recall(strictness: f32, deepness: f32, fewer_hits: f32) -> Self {
        let least_walk = LEAST_WALK.at(strictness) * (1.0 + LEAST_WALK_IF_DEEP * deepness);
        let fewer_hits = fewer_hits.max(1.0);
        let easier = fewer_hits.powf(WALK_IF_FEW);
        let above = WALK.above / easier + WALK_IF_DEEP * deepness;
        let curve = Curve { default: WALK.default / easier, above, ..WALK };
        let walk = curve.at(strictness).max(least_walk);
        Self {
            cells: CELLS.at(strictness),
            sketches: SKETCHES.at(strictness),
            walk,
            misses: DEFAULT_MISSES / strictness,
            least_part: LEAST_PART.at(strictness) * fewer_hits.powf(FEW_HITS_POWER),
            least_walk: Some(least_walk / walk),
        }
    }
}
