//! Collects the `k` nearest of the rows that the scorer has bounded.

use mci_distance::{Isa, Rows};
use mci_format::internal::RowNumber;

use super::beam::Beam;
use super::bounds::Bounds;
use super::rank::{self, Neighbor};
use super::request::{Goal, Settings};
use crate::open::segment::Segment;
use crate::work::Work;

/// The rows that may be hits are ranked once there are this many, so that their list stays small.
const BACKLOG: usize = 4096;

/// All its thresholds are squared distances in the working space.
#[derive(Default)]
pub(super) struct Nearest {
    /// The least upper bounds.
    pub beam: Beam,
    /// No hit lies beyond this, because other files have enough nearer ones.
    pub ceiling: f32,
    /// Rows that may be hits, with their lower bounds. A distance not yet known is NaN.
    kept: Vec<(Neighbor, f32)>,
    picked: Rows,
    spare: Vec<f32>,
    spare_entries: Vec<u64>,
    /// The most rows that the beam holds.
    room: usize,
}

impl Nearest {
    pub fn reset(&mut self, goal: &Goal<'_>, settings: &Settings, ceiling: f32) {
        self.kept.clear();
        self.ceiling = ceiling;
        self.room = goal.collector.most_rows(settings.width);
        self.beam.reset(settings.width, settings.walks);
        // A wider beam steers a search by rows that are no hits, so it must admit those too.
        if settings.width == goal.k && !settings.walks {
            self.beam.start_at(ceiling);
        }
    }

    /// No hit lies beyond this.
    pub fn hit_threshold(&mut self, goal: &Goal<'_>) -> f32 {
        self.beam.kth(goal.collector, goal.k, &mut self.spare_entries).min(self.ceiling)
    }

    /// The rows of the nearest so many `hits`, in no order.
    pub fn rows_of(&mut self, goal: &Goal<'_>, hits: usize) -> impl Iterator<Item = RowNumber> {
        self.beam.rows_within(self.beam.kth(goal.collector, hits, &mut self.spare_entries))
    }

    /// Keeps those of `rows` that may be hits. `bounds` has just measured them.
    pub fn add(&mut self, isa: Isa, goal: &Goal<'_>, rows: &[RowNumber], bounds: &Bounds) {
        // A beam with room would keep a whole batch, though only its nearest few can stay.
        let left_out = goal.left_out.len();
        let mut limit = self.beam.threshold();
        if !self.beam.is_full() && rows.len() > 2 * self.room + left_out {
            let rank = self.room + left_out.max(1);
            limit = limit.min(isa.limit_for_rank(&bounds.far, rank, &mut self.spare));
        }
        isa.select(&bounds.near, &bounds.far, 0.0, limit, &mut self.picked);
        for at in self.picked.iter().map(|&at| at as usize) {
            let row = rows[at];
            if !goal.leaves_out(row) {
                self.kept.push((Neighbor { distance: bounds.exact(at), row }, bounds.near[at]));
                self.beam.offer(goal.collector, bounds.far[at], row);
            }
        }
    }

    /// Whether so many rows are kept that they should be ranked, and all but the hits dropped.
    pub fn is_crowded(&self) -> bool {
        self.kept.len() > BACKLOG + 4 * self.room
    }

    /// Forgets every kept row but these, whose distances are known.
    pub fn keep_only(&mut self, hits: &[Neighbor]) {
        self.kept.clear();
        self.kept.extend(hits.iter().map(|&hit| (hit, 0.0)));
    }

    /// Replaces `out` with the kept rows that may lie within `threshold`, nearest first.
    pub fn rank(
        &self,
        segment: &Segment,
        threshold: f32,
        bounds: &mut Bounds,
        work: &mut Work,
        out: &mut Vec<Neighbor>,
    ) {
        let ids = segment.file.column(0);
        out.clear();
        out.extend(self.kept.iter().filter(|(_, near)| *near <= threshold).map(|(found, _)| found));
        rank::prefetch_ids(&ids, out);
        work.vectors += bounds.complete(segment, out);
        rank::sort(&ids, segment.file.metric(), out);
    }
}
