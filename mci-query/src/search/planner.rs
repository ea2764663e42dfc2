//! Picks a plan and an effort for one query, from the filter's size and the file's tuning.

use mci_format::internal::F32;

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
pub(super) const CLIQUES_POWER: f32 = 0.8;
/// A plan's cost grows by this power of its effort, and of the number of hits.
const COST_POWER: f32 = 0.6;
/// How much more a row costs under a filter that is not prepared, whose rows are seldom cached.
const COLD: f32 = 2.0;
/// The block walk is chosen up to this many times the seeded walk's cost. Its least tuned effort is
/// often more than a file needs, and it alone gets much cheaper below that.
pub(super) const BLOCKS_PREFERRED: f32 = 1.5;
/// Distances that follow the estimates, for each hit.
const REFINED_PER_HIT: u64 = 5;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub plan: Plan,
    pub effort: u32,
    /// Whether `cliques` walks the member blocks, instead of starting from a scan of cells.
    pub walks_blocks: bool,
    /// The effort of the scan of cells that takes over if a walk over member blocks gives up.
    pub scan_effort: u32,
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
    /// The part of the cost that no effort changes.
    start: f32,
}

impl Tuned {
    /// `line` gives a record's share, effort and cost. The effort is multiplied by `for_hits`.
    fn at<R>(
        records: &[R],
        share: f32,
        for_hits: f32,
        start: f32,
        line: impl Fn(&R) -> [F32; 3],
    ) -> Self {
        let field = |at: usize| interpolate(records, share, |r| [line(r)[0], line(r)[at]]);
        Self {
            effort: field(1).unwrap_or(UNTUNED_EFFORT) * for_hits,
            cost: field(2).unwrap_or(f32::INFINITY),
            start,
        }
    }
}

impl Choice {
    pub fn new(plan: Plan, effort: u32, share: f32) -> Self {
        Self {
            plan,
            effort,
            walks_blocks: false,
            scan_effort: effort,
            far_effort: 0.0,
            epsilon: None,
            share,
            worth_projecting: true,
            takes_all_cells: false,
        }
    }

    pub fn scan_instead(self) -> Self {
        Self { plan: Plan::Cells, effort: self.scan_effort, walks_blocks: false, ..self }
    }
}

/// A measurement at `share`, interpolated on logarithmic scales. `line` gives a record's share
/// and its measurement.
fn interpolate<R>(records: &[R], share: f32, line: impl Fn(&R) -> [F32; 2]) -> Option<f32> {
    let line = |record: &R| line(record).map(F32::get);
    let below = records.iter().position(|record| line(record)[0] < share);
    let Some([above, below]) = below.and_then(|at| records.get(at.checked_sub(1)?..=at)) else {
        let nearest = if below.is_some() { records.first() } else { records.last() };
        return nearest.map(|record| line(record)[1]);
    };
    let ([high_share, high], [low_share, low]) = (line(above), line(below));
    let part = (share / low_share).ln() / (high_share / low_share).ln();
    Some(low * (high / low).powf(part))
}

/// The tuning of the walk to use at `share`, and whether it is the one over member blocks.
fn cheaper_walk(shard: &Shard, costs: &Costs, share: f32, for_hits: f32) -> (Tuned, bool) {
    let views = shard.file.views();
    let seeded = Tuned::at(views.tuning, share, for_hits, costs.start, |record| {
        [record.share, record.cliques_effort, record.cliques_cost]
    });
    let is_measured = views.walk_tuning.last().is_some_and(|last| share >= last.share.get());
    if !is_measured || !shard.file.has_member_blocks() {
        return (seeded, false);
    }
    let by_blocks =
        Tuned::at(views.walk_tuning, share, for_hits, costs.block_walk_start, |record| {
            [record.share, record.effort, record.cost]
        });
    if by_blocks.cost < BLOCKS_PREFERRED * seeded.cost {
        (by_blocks, true)
    } else {
        (seeded, false)
    }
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

    let views = shard.file.views();
    let [for_cells, for_cliques] = [CELLS_POWER, CLIQUES_POWER].map(|power| more_hits.powf(power));
    let cells = Tuned::at(views.tuning, share, for_cells, costs.start, |record| {
        [record.share, record.cells_effort, record.cells_cost]
    });
    let (cliques, walks_blocks) = cheaper_walk(shard, &costs, share, for_cliques);
    // A given effort is that of one plan. The tuned efforts give equal recall, so the other's is
    // scaled alike.
    let walk_leads = search.plan == Plan::Auto && walks_blocks && cliques.cost < cells.cost;
    let (leading_plan, leading) = match search.plan == Plan::Cliques || walk_leads {
        true => (Plan::Cliques, cliques),
        false => (Plan::Cells, cells),
    };
    let growth = search.effort.map_or(1.0, |given| given as f32 / leading.effort);
    let cost = |tuned: Tuned, growth: f32| {
        tuned.start + (tuned.cost - tuned.start) * coldness * (growth * more_hits).powf(COST_POWER)
    };
    let cells_cost = cost(cells, growth);
    // A beam cannot shrink below the number of hits, but the block walk's limits can.
    let least_growth = if walks_blocks { 0.0 } else { search.k as f32 / cliques.effort };
    let cliques_cost = cost(cliques, growth.max(least_growth));
    let refined = Work { distances: REFINED_PER_HIT * search.k as u64, ..Work::default() };
    let all_cells_cost = costs.of_work(&refined) + at_most as f32 * costs.gathered * coldness;

    let least = cells_cost.min(all_cells_cost);
    let (plan, tuned) = match search.plan {
        Plan::Auto if exact_cost <= least.min(cliques_cost) => return exact,
        Plan::Auto if cliques_cost < least => (Plan::Cliques, cliques),
        Plan::Cliques => (Plan::Cliques, cliques),
        _ => (Plan::Cells, cells),
    };
    let scaled = |tuned: Tuned| ((tuned.effort * growth).ceil() as u32).max(1);
    let far_effort = interpolate(views.tuning, share, |record| [record.share, record.far_effort]);
    Choice {
        plan,
        effort: search.effort.filter(|_| plan == leading_plan).unwrap_or(scaled(tuned)),
        walks_blocks: walks_blocks && plan == Plan::Cliques,
        scan_effort: scaled(cells),
        far_effort: far_effort.unwrap_or(UNTUNED_EFFORT) * for_cells * growth,
        takes_all_cells: cells_cost.is_finite() && all_cells_cost < cells_cost,
        ..exact
    }
}
