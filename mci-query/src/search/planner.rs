//! Picks a plan and an effort for one query, from the filter's size and the file's tuning.

use mci_format::internal::TuningRecord;
use mci_format::{IndexFile, Metric};

use super::scorer::Work;
use crate::filter::Node;
use crate::shard::{Shard, Storage};
use crate::{Plan, Search};

/// The effort on a file that is too small to have been tuned.
const UNTUNED_EFFORT: f32 = 128.0;
const PAPER_EFFORT: f32 = 200.0;
/// The number of hits that tuning is measured for.
pub(super) const TUNED_K: usize = 10;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub plan: Plan,
    pub effort: u32,
    /// The effort of the scan of cells when the matches lie far from the query.
    pub far_effort: f32,
    pub epsilon: Option<f64>,
    /// The expected share of rows that match.
    pub share: f32,
    /// Whether enough rows match for 8-bit codes to repay rotating the query.
    pub worth_projecting: bool,
}

/// Rough costs in nanoseconds. Only their ratios matter, and tuning records are in these units.
pub(super) struct Costs {
    start: f32,
    /// Of a row in a block, of a 1-bit code on its own, and of a distance to a row in the cache.
    scanned: f32,
    gathered: f32,
    distance: f32,
}

impl Costs {
    pub fn of(file: &IndexFile<Storage>) -> Self {
        let (views, shape) = (file.views(), file.shape());
        let row_bytes =
            match (views.byte_codes.is_empty(), file.element_type().size(), file.metric()) {
                (false, ..) => shape.point_bytes(),
                (true, 1, Metric::L2) => file.dim(),
                // Widening each component to a float is slower than reading it.
                (true, size, _) => file.dim() * size.max(3),
            };
        Self {
            start: 1500.0 + 3.0 * shape.width as f32 + views.centroids.len() as f32 / 50.0,
            scanned: 0.9 + shape.width as f32 / 160.0,
            gathered: 3.0 + shape.bit_code_bytes() as f32 / 8.0,
            distance: 3.0 + row_bytes as f32 / 20.0,
        }
    }

    pub fn of_work(&self, work: &Work) -> f32 {
        let parts = [
            (work.scanned, self.scanned),
            (work.gathered, self.gathered),
            (work.distances, 30.0 + 2.0 * self.distance),
            (work.cells, 30.0),
            (work.cliques, 40.0),
            (work.members, 5.0),
        ];
        self.start + parts.into_iter().map(|(count, cost)| count as f32 * cost).sum::<f32>()
    }
}

/// A field of the tuning records at `share`, interpolated on logarithmic scales.
fn tuned(
    records: &[TuningRecord],
    share: f32,
    field: impl Fn(&TuningRecord) -> f32,
) -> Option<f32> {
    let below = records.iter().position(|record| record.share.get() < share);
    let Some([above, below]) = below.and_then(|at| records.get(at.checked_sub(1)?..=at)) else {
        return if below.is_some() { records.first() } else { records.last() }.map(field);
    };
    let part = (share / below.share.get()).ln() / (above.share.get() / below.share.get()).ln();
    Some(field(below) * (field(above) / field(below)).powf(part))
}

pub(super) fn choose(shard: &Shard, matches: &Node<'_>, search: &Search) -> Choice {
    let (rows, records, costs) =
        (shard.file.rows(), shard.file.views().tuning, Costs::of(&shard.file));
    // An estimate of nothing is no proof of it.
    let share = matches.share(rows).max(0.4 / rows.max(1) as f32);
    let at_most = matches.known_count(rows).or(matches.listed()).unwrap_or(rows);
    // The rows of a prepared filter stay in the cache from one query to the next.
    let coldness = if matches!(matches, Node::Set(_)) { 1.0 } else { 2.0 };
    let scan = at_most as f32 * costs.distance * coldness;
    let worth_projecting = at_most > 2 * search.k + 16;
    let exact = Choice {
        plan: Plan::Exact,
        effort: 0,
        far_effort: 0.0,
        epsilon: search.epsilon,
        share,
        worth_projecting,
    };
    if search.plan == Plan::Exact || search.plan == Plan::Auto && scan <= costs.start {
        return exact;
    }
    let more_hits = (search.k as f32 / TUNED_K as f32).max(1.0);
    let field = |field: fn(&TuningRecord) -> f32| tuned(records, share, field);
    let (cells_effort, cliques_effort) =
        (field(|r| r.cells_effort.get()), field(|r| r.cliques_effort.get()));
    let (cells_cost, cliques_cost) =
        (field(|r| r.cells_cost.get()), field(|r| r.cliques_cost.get()));
    // The tuned costs are at equal recall, which equal efforts are not.
    let walk_is_cheaper = cliques_cost < cells_cost;
    // A beam cannot shrink below k, so at a small share of its tuned effort a walk saves little.
    let is_hasty = search
        .effort
        .zip(cliques_effort)
        .is_some_and(|(given, tuned)| 2.0 * (given as f32) < tuned);
    let walks =
        search.plan == Plan::Cliques || search.plan == Plan::Auto && walk_is_cheaper && !is_hasty;
    let (plan, default, cost) = match walks {
        true => (
            Plan::Cliques,
            cliques_effort.unwrap_or(UNTUNED_EFFORT) * more_hits.powf(0.8),
            cliques_cost,
        ),
        false => {
            (Plan::Cells, cells_effort.unwrap_or(UNTUNED_EFFORT) * more_hits.powf(0.3), cells_cost)
        }
    };
    let effort = search.effort.unwrap_or((default.ceil() as u32).max(1));
    let growth = effort as f32 / default;
    let cost = cost.map_or(f32::INFINITY, |cost| {
        costs.start + (cost - costs.start) * (growth * more_hits).powf(0.6)
    });
    match search.plan {
        Plan::Paper => {
            let effort = search.effort.unwrap_or((PAPER_EFFORT * more_hits.sqrt()) as u32);
            Choice { plan: Plan::Paper, effort, ..exact }
        }
        Plan::Auto if scan <= cost => exact,
        _ => Choice {
            plan,
            effort,
            far_effort: field(|r| r.far_effort.get()).unwrap_or(UNTUNED_EFFORT)
                * more_hits.powf(0.3)
                * growth,
            ..exact
        },
    }
}
