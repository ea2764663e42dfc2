//! Reads what the builder measured, at the share of rows that a filter admits.

use mci_format::IndexFile;
use mci_format::internal::{EffortRecord, F32, Kind, TuningRecord};

use crate::plans::scale::SCALE_VERSION;
use crate::shard::Storage;

/// The effort on a file that is too small to have been tuned.
const UNTUNED_EFFORT: f32 = 128.0;

/// What one plan needs for the default recall.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Tuned {
    pub effort: f32,
    /// Infinite if it was not measured.
    pub cost: f32,
}

/// A file's records, by falling share.
#[derive(Clone, Copy)]
pub(super) struct Tables<'a> {
    pub records: &'a [TuningRecord],
    pub walk_records: &'a [EffortRecord],
    pub sketch_records: &'a [EffortRecord],
}

impl<'a> Tables<'a> {
    /// Records of another version would mean something else, so they count as missing.
    pub fn of(file: &'a IndexFile<Storage>) -> Self {
        let views = file.views();
        let is_known = |kind| file.param(kind) == SCALE_VERSION;
        let can_walk = is_known(Kind::WalkTuning) && file.has_centres();
        let can_sketch = is_known(Kind::SketchTuning) && file.has_sketches();
        Self {
            sketch_records: if can_sketch { views.sketch_tuning } else { &[] },
            records: if is_known(Kind::Tuning) { views.tuning } else { &[] },
            walk_records: if can_walk { views.walk_tuning } else { &[] },
        }
    }

    pub fn cells(&self, share: f32) -> Tuned {
        tuned(self.records, share, |line| [line.share, line.cells_effort, line.cells_cost])
    }

    /// The effort of `cells` when the matches lie far from the query.
    pub fn far_effort(&self, share: f32) -> f32 {
        interpolate(self.records, share, |line| [line.share, line.far_effort])
            .unwrap_or(UNTUNED_EFFORT)
    }

    pub fn seeded_walk(&self, share: f32) -> Tuned {
        tuned(self.records, share, |line| [line.share, line.cliques_effort, line.cliques_cost])
    }

    /// The cost is that of the shortlist alone. `None` on a file without sketches.
    pub fn sketches(&self, share: f32) -> Option<Tuned> {
        let fields = |line: &EffortRecord| [line.share, line.effort, line.cost];
        (!self.sketch_records.is_empty()).then(|| tuned(self.sketch_records, share, fields))
    }

    /// `None` below the last record, where the builder found that this walk does not pay.
    pub fn block_walk(&self, share: f32) -> Option<Tuned> {
        let is_measured = share >= self.walk_records.last()?.share.get();
        is_measured
            .then(|| tuned(self.walk_records, share, |line| [line.share, line.effort, line.cost]))
    }
}

/// `fields` gives a record's share, effort and cost.
fn tuned<R>(records: &[R], share: f32, fields: impl Fn(&R) -> [F32; 3]) -> Tuned {
    let field = |at: usize| interpolate(records, share, |line| [fields(line)[0], fields(line)[at]]);
    Tuned { effort: field(1).unwrap_or(UNTUNED_EFFORT), cost: field(2).unwrap_or(f32::INFINITY) }
}

/// A measurement at `share`: interpolated on logarithmic scales between two records, or else that
/// of the nearest. `fields` gives a record's share and its measurement.
fn interpolate<R>(records: &[R], share: f32, fields: impl Fn(&R) -> [F32; 2]) -> Option<f32> {
    let line = |record: &R| fields(record).map(F32::get);
    let below = match records.iter().position(|record| line(record)[0] < share) {
        None => return records.last().map(|last| line(last)[1]),
        Some(0) => return Some(line(&records[0])[1]),
        Some(below) => below,
    };
    let [high_share, high] = line(&records[below - 1]);
    let [low_share, low] = line(&records[below]);
    let part = (share / low_share).ln() / (high_share / low_share).ln();
    Some(low * (high / low).powf(part))
}
