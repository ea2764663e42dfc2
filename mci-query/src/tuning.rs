//! Reads what the builder measured, at the share of rows that a filter admits.
//!
//! A file has the work that each method did, and this program prices it. Files of the first scale
//! have prices instead, which are taken as they are.

use mci_format::IndexFile;
use mci_format::internal::{EffortRecord, F32, Kind, Measured, TuningRecord, WorkRecord, cast};

use crate::method::Method;

mod costs;
pub(crate) mod fitted;

pub(crate) use costs::Costs;

/// The version of the formulas in `methods::scale`. A tuning section records the one that it was
/// measured under. A change to what an effort finds needs a new version, and this module must then
/// convert the old efforts.
pub const SCALE_VERSION: u32 = 1;

/// The effort on a file that is too small to have been tuned.
const UNTUNED_EFFORT: f32 = 128.0;
/// The cost of a method that missed its target at every effort. No planner accepts it.
const UNREACHED: f32 = 1e30;
/// For the same recall of ten hits, a walk needs this many times an effort that was measured under
/// scale 0. The scans' efforts mean what they did.
const WALK_FROM_SCALE_0: f32 = 2.0;
/// The cliques of such a file overlap little, so that factor grows with the hits, up to this.
const DEEP_WALK_FROM_SCALE_0: f32 = 16.0;

/// What one method needs for the default recall.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Tuned {
    pub effort: f32,
    /// Infinite if it was not measured.
    pub cost: f32,
    /// The cells that it visits, if it is a scan of cells. Infinite if that was not measured.
    pub cells: f32,
}

/// One method's needs by falling share.
#[derive(Default)]
pub(crate) struct Table(pub Vec<(f32, Tuned)>);

/// All that the planner knows of a file.
#[derive(Default)]
pub(crate) struct Tuning {
    pub costs: Costs,
    pub cells: Table,
    /// Of `cells` when the matches lie far from the query.
    pub far_cells: Table,
    /// The cost is that of the shortlist alone. It is empty for a file without sketches.
    pub sketches: Table,
    pub walks: Table,
    /// The walk that was measured. `None` if the file has no centres.
    pub walk: Option<Method>,
    /// Whether all this was measured under scale 0.
    pub is_of_scale_0: bool,
}

impl Tuning {
    pub fn of(file: &IndexFile<impl AsRef<[u8]>>) -> Self {
        let mut tuning = Self { costs: Costs::of(file), walk: walk_of(file), ..Self::default() };
        // Records of another version would mean something else, so they count as missing.
        let section =
            |kind, version| if file.param(kind) == version { file.section(kind) } else { &[] };
        match cast(section(Kind::WorkTuning, SCALE_VERSION)) {
            [] => tuning.read_prices(
                cast(section(Kind::Tuning, 0)),
                cast(section(Kind::WalkTuning, 0)),
                cast(section(Kind::SketchTuning, 0)),
            ),
            records => tuning.price_work(records),
        }
        if !file.has_sketches() {
            tuning.sketches.0.clear();
        }
        tuning
    }

    /// What a walk needs for so many times `more_hits` than were measured, before the growth with
    /// them that every file's walk has.
    pub fn walk_at(&self, share: f32, more_hits: f32) -> Tuned {
        let tuned = self.walks.at(share);
        if !self.is_of_scale_0 {
            return tuned;
        }
        let factor = (WALK_FROM_SCALE_0 * more_hits).min(DEEP_WALK_FROM_SCALE_0);
        Tuned { effort: factor * tuned.effort, ..tuned }
    }

    fn price_work(&mut self, records: &[WorkRecord]) {
        for record in records {
            let counts = record.counts.map(F32::get);
            let walk = self.walk.unwrap_or(Method::BlockWalk);
            let (table, method) = match Measured::from_code(record.measured.get()) {
                Some(Measured::Cells) => (&mut self.cells, Method::Cells),
                Some(Measured::FarCells) => (&mut self.far_cells, Method::Cells),
                Some(Measured::Sketches) => (&mut self.sketches, Method::Sketches),
                Some(Measured::Walk) => (&mut self.walks, walk),
                None => continue,
            };
            let cost = self.costs.to_compare(method, counts).min(UNREACHED);
            let [_, _, _, _, cells, ..] = counts;
            let tuned =
                Tuned { effort: record.effort.get(), cost, cells: cells.clamp(1.0, UNREACHED) };
            table.0.push((record.share.get(), tuned));
        }
    }

    fn read_prices(
        &mut self,
        records: &[TuningRecord],
        walks: &[EffortRecord],
        sketches: &[EffortRecord],
    ) {
        let line = |share: F32, effort: f32, cost: F32| {
            let cells = self.costs.cells_for(cost.get(), share.get());
            (share.get(), Tuned { effort, cost: cost.get(), cells })
        };
        self.is_of_scale_0 = !records.is_empty();
        for own in records {
            self.cells.0.push(line(own.share, own.cells_effort.get(), own.cells_cost));
            self.far_cells.0.push(line(own.share, own.far_effort.get(), own.cells_cost));
        }
        for own in walks {
            self.walks.0.push(line(own.share, own.effort.get(), own.cost));
        }
        for own in sketches {
            self.sketches.0.push(line(own.share, own.effort.get(), own.cost));
        }
    }
}

/// The walk that suits a file in memory.
pub(crate) fn walk_of(file: &IndexFile<impl AsRef<[u8]>>) -> Option<Method> {
    let walk = if file.has_member_blocks() { Method::BlockWalk } else { Method::LeanWalk };
    file.has_centres().then_some(walk)
}

impl Table {
    /// Interpolated on logarithmic scales between two lines, or else the nearest line.
    pub fn at(&self, share: f32) -> Tuned {
        let lines = &self.0;
        let below = match lines.iter().position(|line| line.0 < share) {
            None => {
                let untuned =
                    Tuned { effort: UNTUNED_EFFORT, cost: f32::INFINITY, cells: f32::INFINITY };
                return lines.last().map_or(untuned, |last| last.1);
            }
            Some(0) => return lines[0].1,
            Some(below) => below,
        };
        let (high_share, high) = lines[below - 1];
        let (low_share, low) = lines[below];
        let part = (share / low_share).ln() / (high_share / low_share).ln();
        let between = |low: f32, high: f32| low * (high / low).powf(part);
        Tuned {
            effort: between(low.effort, high.effort),
            cost: between(low.cost, high.cost),
            cells: between(low.cells, high.cells),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it was measured down to this share. A walk's ends where it no longer pays.
    pub fn reaches(&self, share: f32) -> bool {
        self.0.last().is_some_and(|last| share >= last.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_walks_of_scale_0_are_converted() {
        let efforts = |is_of_scale_0| {
            let walks = Table(vec![(1.0, Tuned { effort: 64.0, cost: 1.0, cells: 1.0 })]);
            let tuning = Tuning { walks, is_of_scale_0, ..Tuning::default() };
            [1.0, 2.0, 10.0, 100.0].map(|more_hits| tuning.walk_at(1.0, more_hits).effort)
        };
        assert_eq!(efforts(true), [128.0, 256.0, 1024.0, 1024.0]);
        assert_eq!(efforts(false), [64.0; 4]);
    }
}
