//! Picks a plan and an effort for one query, from the filter's size and the file's tuning.

use mci_format::internal::TuningRecord;

use super::costs::Costs;
use super::work::Work;
use crate::filter::Node;
use crate::shard::Shard;
use crate::{Plan, Search};

/// The number of hits that tuning is measured for.
pub(super) const TUNED_K: usize = 10;
/// The effort on a file that is too small to have been tuned.
const UNTUNED_EFFORT: f32 = 128.0;
const PAPER_EFFORT: f32 = 200.0;
/// For more hits, the effort of `cells` and of a walk grows by these powers of their number.
const CELLS_POWER: f32 = 0.3;
const CLIQUES_POWER: f32 = 0.8;
/// A plan's cost grows by this power of its effort, and of the number of hits.
const COST_POWER: f32 = 0.6;
/// How much more a row costs under a filter that is not prepared, whose rows are seldom cached.
const COLD: f32 = 2.0;
/// Distances that follow the estimates, for each hit.
const REFINED_PER_HIT: u64 = 5;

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
    /// Whether so few rows match that estimating them all costs less than finding the near ones.
    pub takes_all_cells: bool,
}

/// What the builder measured for one plan, at one share of matching rows.
#[derive(Clone, Copy)]
struct Tuned {
    effort: f32,
    cost: f32,
}

impl Choice {
    pub fn new(plan: Plan, effort: u32, share: f32) -> Self {
        Self {
            plan,
            effort,
            far_effort: 0.0,
            epsilon: None,
            share,
            worth_projecting: true,
            takes_all_cells: false,
        }
    }
}

/// A field of the tuning records at `share`, interpolated on logarithmic scales.
fn interpolate(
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
    let (rows, costs) = (shard.file.rows(), Costs::of(&shard.file));
    // An estimate of nothing is no proof of it.
    let share = matches.share(rows).max(0.4 / rows.max(1) as f32);
    let at_most = matches.known_count(rows).or(matches.listed()).unwrap_or(rows);
    let coldness = if matches!(matches, Node::Set(_)) { 1.0 } else { COLD };
    let exact_cost = costs.of_exact(at_most as f32 * coldness);
    let exact = Choice {
        worth_projecting: at_most > 2 * search.k + 16,
        ..Choice::new(Plan::Exact, 0, share)
    };
    let more_hits = (search.k as f32 / TUNED_K as f32).max(1.0);
    match search.plan {
        Plan::Exact => return exact,
        Plan::Auto if exact_cost <= costs.start => return exact,
        Plan::Paper => {
            let effort = search.effort.unwrap_or((PAPER_EFFORT * more_hits.sqrt()) as u32);
            return Choice { plan: Plan::Paper, effort, epsilon: search.epsilon, ..exact };
        }
        Plan::Auto | Plan::Cells | Plan::Cliques => {}
    }

    let records = shard.file.views().tuning;
    let effort_at = |field: fn(&TuningRecord) -> f32, power: f32| {
        interpolate(records, share, field).unwrap_or(UNTUNED_EFFORT) * more_hits.powf(power)
    };
    let cost_at = |field: fn(&TuningRecord) -> f32| {
        interpolate(records, share, field).unwrap_or(f32::INFINITY)
    };
    let cells = Tuned {
        effort: effort_at(|record| record.cells_effort.get(), CELLS_POWER),
        cost: cost_at(|record| record.cells_cost.get()),
    };
    let cliques = Tuned {
        effort: effort_at(|record| record.cliques_effort.get(), CLIQUES_POWER),
        cost: cost_at(|record| record.cliques_cost.get()),
    };
    // The tuned efforts give equal recall, so under `auto` both are scaled alike. But a walk's
    // beam cannot shrink below the number of hits.
    let scaled = if search.plan == Plan::Cliques { cliques } else { cells };
    let growth = search.effort.map_or(1.0, |given| given as f32 / scaled.effort);
    let cost = |tuned: Tuned, growth: f32| {
        costs.start + (tuned.cost - costs.start) * coldness * (growth * more_hits).powf(COST_POWER)
    };
    let cells_cost = cost(cells, growth);
    let cliques_cost = cost(cliques, growth.max(search.k as f32 / cliques.effort));
    let refined = Work { distances: REFINED_PER_HIT * search.k as u64, ..Work::default() };
    let all_cells_cost = costs.of_work(&refined) + at_most as f32 * costs.gathered * coldness;

    let least = cells_cost.min(all_cells_cost);
    let (plan, tuned) = match search.plan {
        Plan::Auto if exact_cost <= least.min(cliques_cost) => return exact,
        Plan::Auto if cliques_cost < least => (Plan::Cliques, cliques),
        Plan::Cliques => (Plan::Cliques, cliques),
        _ => (Plan::Cells, cells),
    };
    let given = search.effort.filter(|_| plan == Plan::Cells || search.plan == Plan::Cliques);
    Choice {
        plan,
        effort: given.unwrap_or(((tuned.effort * growth).ceil() as u32).max(1)),
        far_effort: effort_at(|record| record.far_effort.get(), CELLS_POWER) * growth,
        takes_all_cells: cells_cost.is_finite() && all_cells_cost < cells_cost,
        ..exact
    }
}
