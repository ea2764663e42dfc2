//! What an effort means to a scan of cells.

use crate::tuning::fitted::fitted;

/// The share of [`CellReach`] at an effort of 1, with one match in the file.
const BASE: f32 = 0.055;
/// It grows by these powers of the effort and of the file's matches,
const EFFORT_POWER: f32 = 0.6;
const MATCHES_POWER: f32 = 0.3;
/// and falls by this power of the matches offered.
const OFFERED_POWER: f32 = 0.4;
const ROWS_PER_EFFORT: f32 = 4.0;
/// No query gets more than this many times the effort of a usual one.
const HARDEST: f32 = 16.0;

/// How far a scan of cells goes beyond the nearest cell.
///
/// The gap allowed is a share of the squared distance of the worst hit, so an easy query stops
/// early and a filter with far matches looks further. The share shrinks as rows are seen, which
/// keeps the few hardest queries from taking most of the time.
pub(crate) struct CellReach {
    /// That share, after one row.
    first_share: f32,
    /// No cell is too far until this many matches have been offered.
    least_offered: f32,
}

impl CellReach {
    pub fn new(effort: f32, matches: f32) -> Self {
        Self {
            first_share: fitted!(BASE)
                * effort.powf(fitted!(EFFORT_POWER))
                * matches.max(1.0).powf(fitted!(MATCHES_POWER)),
            least_offered: fitted!(ROWS_PER_EFFORT) * effort,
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
        self.first_share * scale / (offered.max(1) as f32).powf(fitted!(OFFERED_POWER))
    }

    /// The multiple of its effort that a query needs, if that effort took it to `visited` cells and
    /// takes others to the `usual` number. Its hits lie in as many more directions.
    pub fn hardness(visited: u64, usual: f32) -> f32 {
        (visited as f32 / usual).clamp(1.0, HARDEST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_efforts_mean_this_gap() {
        let gap = CellReach::new(64.0, 1e5).gap(2.0, 8.0, 1000);
        assert!((gap - 5.323).abs() < 1e-3, "{gap}");
    }
}
