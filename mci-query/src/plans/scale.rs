//! What an effort means: how far each plan goes at a given one.
//!
//! A file's tuning stores efforts, and costs in the units of the planner. Both keep their meaning
//! only while these formulas and those costs do, so they have a version: [`SCALE_VERSION`].
//!
//! The numbers were fitted so that one effort gives about the same recall under any filter, in the
//! least time. `bench/plans.py` measures both, for each plan on each data set.

/// The version of this file's formulas and of the planner's costs. A tuning section records the one
/// it was measured under, and the planner reads no other.
///
/// A change to what an effort finds needs a new version, and the planner must then convert the old
/// records. The first release reads records of any version as its own, so efforts that would be
/// too low for it must also go into new kinds of section.
pub const SCALE_VERSION: u32 = 0;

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

/// The standard errors of an estimate that the scorer allows for: 1.5 at the least effort, and 2.5
/// at 64. Each step up refines more rows and misses fewer.
pub(super) fn confidence(effort: u32) -> f32 {
    1.0 + (effort.max(4) as f32).log2() / 4.0
}

/// The effort of the scan of cells that seeds a walk of this effort, when `share` of the rows match.
pub(super) fn seeding_effort(effort: u32, share: f32) -> f32 {
    /// A scanned row costs a tenth of one that is walked to, so the scan gets more effort, and the
    /// walk is left only what lies beyond the nearest cells.
    const SEEDING: f32 = 2.0;
    // The sparser the filter, the fewer members of a clique match, and the more the seeds matter.
    let for_sparseness = share.powf(-0.25).min(2.0);
    1.0 + SEEDING * for_sparseness * effort as f32
}

/// How far a scan of cells goes beyond the nearest cell.
///
/// The gap allowed is a share of the squared distance of the worst hit, so an easy query stops
/// early and a filter with far matches looks further. The share shrinks as rows are seen, which
/// keeps the few hardest queries from taking most of the time.
pub(super) struct CellReach {
    /// That share, after one row.
    first_share: f32,
    /// No cell is too far until this many matches have been offered.
    least_offered: f32,
}

impl CellReach {
    /// The share at an effort of 1, with one match in the file.
    const BASE: f32 = 0.055;
    /// It grows by these powers of the effort and of the file's matches,
    const EFFORT_POWER: f32 = 0.6;
    const MATCHES_POWER: f32 = 0.3;
    /// and falls by this power of the matches offered.
    const OFFERED_POWER: f32 = 0.4;
    const ROWS_PER_EFFORT: f32 = 4.0;

    pub fn new(effort: f32, matches: f32) -> Self {
        Self {
            first_share: Self::BASE
                * effort.powf(Self::EFFORT_POWER)
                * matches.max(1.0).powf(Self::MATCHES_POWER),
            least_offered: Self::ROWS_PER_EFFORT * effort,
        }
    }

    /// The most by which a centroid's squared distance may exceed `nearest`, that of the nearest.
    /// `threshold` is the squared distance of the worst hit.
    pub fn gap(&self, threshold: f32, nearest: f32, offered: usize) -> f32 {
        if (offered as f32) < self.least_offered {
            return f32::INFINITY;
        }
        // Hits much nearer than the centroid can still lie across a boundary, and the gap to a
        // cell whose boundary is that near shrinks only as their distance, not its square.
        let scale = threshold.sqrt() * threshold.max(nearest).sqrt();
        self.first_share * scale / (offered.max(1) as f32).powf(Self::OFFERED_POWER)
    }
}

/// How far a scan of sketches goes.
#[derive(Clone, Copy)]
pub(crate) struct SketchReach {
    /// The matches with the best sketches that are always offered to the scorer.
    pub shortlist: f32,
    /// The share of the matches that is ranked: those in the nearest cells.
    pub nearest: f32,
}

impl SketchReach {
    /// The shortlist at an effort of 1, with one match in the file.
    const BASE: f32 = 0.115;
    /// It grows by these powers of the effort, of the matches and of the hits.
    const EFFORT_POWER: f32 = 0.9;
    const MATCHES_POWER: f32 = 0.45;
    const HITS_POWER: f32 = 1.0 - Self::MATCHES_POWER;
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
    pub(super) const SCATTER_WEIGHT: f32 = 0.75;

    pub fn new(effort: f32, matches: f32, k: usize, takes_all_cells: bool) -> Self {
        let width = k.max(LEAST_WIDTH) as f32;
        let matches = matches.max(1.0);
        let shortlist = Self::BASE
            * effort.powf(Self::EFFORT_POWER)
            * matches.powf(Self::MATCHES_POWER)
            * more_hits(k).powf(Self::HITS_POWER);
        let nearest = Self::FIRST_SHARE
            * effort.powf(Self::SHARE_EFFORT_POWER)
            * (width / matches).powf(Self::SHARE_MATCHES_POWER);
        match takes_all_cells {
            true => Self { shortlist: shortlist + 2.0 * width, nearest: 1.0 },
            false => Self {
                shortlist: Self::FOR_NEAREST * shortlist + 2.0 * width,
                nearest: nearest.min(1.0),
            },
        }
    }

    /// Whether the shortlist would leave out too few of the matches to repay their sketches.
    pub fn takes_all(&self, matches: f32) -> bool {
        matches <= 1.5 * self.shortlist + 40.0
    }

    /// The shortlist is doubled for as long as its later half gives this many of the hits.
    pub(super) fn late_hits(k: usize) -> usize {
        k.max(LEAST_WIDTH) / 5
    }
}

/// How far a block walk, lean or not, goes. Its numbers were fitted on text embeddings, to read the
/// fewest cache lines at each recall. All its limits are squared distances in the working space.
pub(super) struct WalkReach {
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

impl WalkReach {
    /// A last hit beyond this many times the scatter puts the query outside the data.
    const OUTSIDE: f32 = 12.0;
    /// The limit for a cell's centre over that for a clique's.
    const CELL_SLACK: f32 = 1.08;

    pub fn new(effort: u32, k: usize) -> Self {
        let effort = effort as f32;
        // More hits widen the limits by themselves, so the effort that they bring must not.
        let per_hit = effort / more_hits(k).powf(CLIQUES_POWER);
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
        last_hit.is_finite() && last_hit > Self::OUTSIDE * self.scatter
    }

    /// The squared distance within which a clique's centre must lie for it to be scanned.
    pub fn centre_limit(&self, row_limit: f32) -> f32 {
        // Seen from far off, a clique's nearest member is nearer than its centre.
        let from_afar = row_limit - 2.0 * self.scatter + (row_limit * self.scatter).sqrt();
        (self.centres * row_limit).max(from_afar)
    }

    /// The same for a cell's centre, which lies farther from its rows.
    pub fn cell_limit(&self, centre_limit: f32) -> f32 {
        Self::CELL_SLACK * centre_limit
    }

    /// The same for the estimate of a clique that a cell leads to. No near row vouches for it, so
    /// the limit is up to a twentieth lower.
    pub fn entry_limit(&self, centre_limit: f32) -> f32 {
        centre_limit - 0.05 * centre_limit.min(2.5 * self.scatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_0_means_this_reach_of_sketches() {
        let whole = SketchReach::new(64.0, 1e5, 100, true);
        let in_part = SketchReach::new(64.0, 1e5, 10, false);
        let found = [whole.shortlist, whole.nearest, in_part.shortlist, in_part.nearest];
        let wanted = [3263.9, 1.0, 2178.8, 0.3755];
        assert!(found.iter().zip(wanted).all(|(a, b)| (a / b - 1.0).abs() < 2e-4), "{found:?}");
        assert_eq!([1, 100].map(SketchReach::late_hits), [2, 20]);
    }

    #[test]
    fn version_0_means_these_limits() {
        let mut walk = WalkReach::new(300, 100);
        walk.scatter = 0.5;
        let found = [
            confidence(64),
            seeding_effort(32, 0.25),
            CellReach::new(64.0, 1e5).gap(2.0, 8.0, 1000),
            walk.cells as f32,
            walk.cliques as f32,
            walk.rows,
            walk.centre_limit(1.0),
            walk.centre_limit(4.0),
            walk.cell_limit(1.0),
            walk.entry_limit(2.0),
            more_hits(100).powf(CELLS_POWER),
        ];
        let wanted = [2.5, 91.51, 5.323, 61.0, 750.0, 1.1379, 0.9426, 4.414, 1.08, 1.9375, 1.9953];
        let is_same =
            found.iter().zip(wanted).all(|(found, wanted)| (found / wanted - 1.0).abs() < 2e-4);
        assert!(
            SCALE_VERSION == 0 && is_same,
            "old files' efforts would change their meaning: {found:?}"
        );
    }
}
