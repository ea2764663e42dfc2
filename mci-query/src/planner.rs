//! Picks a plan and an effort for one query, from the filter's size and the file's tuning.
//!
//! It prices an exact scan, the approximate scans and a walk, each at the effort that gives the same
//! recall and with what it spends on the filter, and takes the cheapest. Prices are in the rough
//! nanoseconds of `costs`. None rises as the effort falls, so neither does the least of them.

use crate::access::Access;
use crate::matches::Matches;
use crate::options::Search;
use crate::plan::Plan;
use crate::plans::scale::{CELLS_POWER, CLIQUES_POWER, more_hits};
use crate::plans::{Approach, Choice, Method};
use crate::scorer::Work;
use crate::shard::{Role, Shard};

mod costs;
mod growths;
mod selection;
mod sketches;
#[cfg(test)]
mod tests;
mod tuning;

pub(crate) use costs::Costs;
use growths::Growths;
pub(crate) use selection::Selection;
use sketches::Sweep;
use tuning::{Tables, Tuned};

/// The paper's beam width, for up to ten hits.
const PAPER_EFFORT: f32 = 200.0;
/// A plan's cost grows by this power of its effort, and of the number of hits.
const COST_POWER: f32 = 0.6;
/// The block walk is chosen up to this many times the seeded walk's cost. Its least tuned effort is
/// often more than a file needs, and it alone gets much cheaper below that.
pub(crate) const BLOCKS_PREFERRED: f32 = 1.5;
/// Distances that follow the estimates, for each hit.
const REFINED_PER_HIT: u64 = 5;
/// Of putting a listed match with the others of its cell.
const GROUPED: f32 = 4.0;
/// Of reading a row from a fast disk, together with others.
const DISK_READ: f32 = 10_000.0;
/// A timeout must allow this many times the price of a sweep.
const TIME_TO_SPARE: f32 = 2.0;
/// The share of a block walk's cost that comes to one test of a row.
const WALK_TESTS: f32 = 1.0 / 300.0;
/// In a layer, a block walk's cost falls with the weight down to this share, which its way in takes.
const WAY_IN: f32 = 0.25;

/// A scan of cells or a walk, as tuned for the filter's share.
#[derive(Clone, Copy)]
struct Candidate {
    method: Method,
    /// For the number of hits asked for.
    effort: f32,
    /// For ten hits.
    cost: f32,
    /// The part of the cost that no effort changes.
    start: f32,
}

impl Candidate {
    fn new(method: Method, tuned: Tuned, k: usize, costs: &Costs) -> Self {
        let power = if method == Method::Cells { CELLS_POWER } else { CLIQUES_POWER };
        Self {
            method,
            effort: tuned.effort * more_hits(k).powf(power),
            cost: tuned.cost,
            start: if method == Method::BlockWalk { costs.block_walk_start } else { costs.start },
        }
    }
}

/// One query against one file.
struct Planner<'a> {
    costs: &'a Costs,
    selection: &'a Selection,
    k: usize,
    cells: Candidate,
    walk: Candidate,
    sketches: Option<Tuned>,
    dearest_sweep: f32,
}

pub(crate) fn choose(shard: &Shard, selection: &Selection, search: &Search) -> Choice {
    if shard.role == Role::Log {
        return Choice::new(Method::Exact, 0, selection.share());
    }
    choose_by(&Costs::of(&shard.file), Tables::of(&shard.file), selection, search)
}

fn choose_by(costs: &Costs, tables: Tables<'_>, selection: &Selection, search: &Search) -> Choice {
    let k = search.k;
    let share = selection.share();
    let exact_rows =
        costs.of_exact(selection.count * selection.coldness) + spared_reads(selection, k);
    let exact = Choice {
        // The hits are read in full anyway, so codes must spare about as many rows again.
        worth_projecting: selection.count > (2 * k + 16) as f32,
        is_on_disk: selection.is_on_disk,
        ..Choice::new(Method::Exact, 0, share)
    };
    let dearest_sweep = dearest_sweep(search);
    let can_sketch = !tables.sketch_records.is_empty() && dearest_sweep > 0.0;
    let exact_price = exact_rows + selection.prices.listing;
    match search.plan {
        Plan::Exact => return exact,
        Plan::Auto if exact_price <= costs.least_start(can_sketch) => return exact,
        Plan::Paper => {
            let effort = search.effort.unwrap_or((PAPER_EFFORT * more_hits(k).sqrt()) as u32);
            return Choice {
                epsilon: search.epsilon,
                worth_projecting: exact.worth_projecting,
                is_on_disk: exact.is_on_disk,
                ..Choice::new(Method::Paper, effort, share)
            };
        }
        Plan::Auto | Plan::Cells | Plan::Cliques => {}
    }

    let planner = Planner {
        costs,
        selection,
        k,
        cells: Candidate::new(Method::Cells, tables.cells(share), k, costs),
        walk: cheaper_walk(&tables, costs, share, k),
        sketches: tables.sketches(share),
        dearest_sweep,
    };
    // A given effort is that of one method. The tuned efforts give equal recall, so the others' are
    // scaled alike.
    let growth =
        search.effort.map_or(1.0, |given| given as f32 / planner.leading_effort(search.plan));
    let growths = Growths::new(growth, selection.weight);
    let (scan, scan_price) = planner.scan(growths);
    let (walk, walk_price) = planner.walk(growths);
    let chosen = match search.plan {
        Plan::Auto if exact_price <= scan_price.min(walk_price) => return exact,
        Plan::Auto if walk_price < scan_price => walk,
        Plan::Cliques => walk,
        _ => scan,
    };
    Choice {
        fallback: scan,
        sketch_effort: planner.sketches.map_or(0.0, |tuned| growths.sketches * tuned.effort),
        is_thorough: growth >= 1.0,
        far_effort: tables.far_effort(share) * more_hits(k).powf(CELLS_POWER) * growths.cells,
        ..exact.with_approach(chosen)
    }
}

/// The price of the reads from the disk that an exact scan makes, and any other method is spared.
fn spared_reads(selection: &Selection, k: usize) -> f32 {
    let is_spared = selection.is_on_disk && selection.has_bit_codes;
    if is_spared { DISK_READ * (selection.count - 2.0 * k as f32).max(0.0) } else { 0.0 }
}

/// The price up to which sketches may be swept. A sweep that a limit cuts short has seen arbitrary
/// rows, where the other methods have seen the nearest.
fn dearest_sweep(search: &Search) -> f32 {
    let by_time =
        search.timeout.map_or(f32::INFINITY, |time| time.as_nanos() as f32 / TIME_TO_SPARE);
    if search.work_limit.is_some() { 0.0 } else { by_time }
}

fn cheaper_walk(tables: &Tables<'_>, costs: &Costs, share: f32, k: usize) -> Candidate {
    let seeded = tables.seeded_walk(share);
    match tables.block_walk(share) {
        Some(by_blocks) if by_blocks.cost < BLOCKS_PREFERRED * seeded.cost => {
            Candidate::new(Method::BlockWalk, by_blocks, k, costs)
        }
        _ => Candidate::new(Method::SeededWalk, seeded, k, costs),
    }
}

/// A tuned effort at `growth` times itself, rounded up. A given effort comes back as it was given.
fn effort_at(tuned: f32, growth: f32) -> u32 {
    ((f64::from(tuned) * f64::from(growth) * (1.0 - 1e-6)).ceil() as u32).max(1)
}

impl Planner<'_> {
    /// The tuned effort of the method that a given effort belongs to.
    fn leading_effort(&self, plan: Plan) -> f32 {
        let blocks_lead = self.walk.method == Method::BlockWalk && self.walk.cost < self.cells.cost;
        match plan {
            Plan::Cliques => self.walk.effort,
            Plan::Auto if blocks_lead => self.walk.effort,
            _ => self.cells.effort,
        }
    }

    /// What a candidate spends on vectors beyond its start, with all in the cache.
    fn work(&self, candidate: &Candidate, growth: f32) -> f32 {
        (candidate.cost - candidate.start) * (growth * more_hits(self.k)).powf(COST_POWER)
    }

    /// How a scan of the nearest cells that does so much `work` best gets at their matches, and
    /// what that costs.
    fn reaching_cells(&self, work: f32) -> (Access, f32) {
        let Selection { count, file_rows, prices, .. } = *self.selection;
        let visited = file_rows * (work / self.costs.gathered / count).min(1.0);
        let by_blocks = visited * prices.block_row;
        let by_list = prices.listing + GROUPED * count;
        match by_list < by_blocks && Matches::fit_a_list(count) {
            true => (Access::List, by_list),
            false => (Access::Blocks, by_blocks),
        }
    }

    /// Users see both scans as one plan, so a sweep of sketches goes by the effort of the other.
    fn scan(&self, growths: Growths) -> (Approach, f32) {
        let (scan, price) = self.cell_scan(growths.cells);
        let sweep =
            |tuned| sketches::cheapest(self.costs, self.selection, tuned, growths.sketches, self.k);
        match self.sketches.map(sweep).filter(|sweep| sweep.price < price.min(self.dearest_sweep)) {
            Some(Sweep { access, takes_all_cells, price }) => {
                (Approach { method: Method::Sketches, access, takes_all_cells, ..scan }, price)
            }
            None => (scan, price),
        }
    }

    fn cell_scan(&self, growth: f32) -> (Approach, f32) {
        let Selection { count, coldness, prices, .. } = *self.selection;
        let scan = Approach::of_cells(effort_at(self.cells.effort, growth));
        let work = self.work(&self.cells, growth);
        let (access, filtering) = self.reaching_cells(work);
        let near = self.cells.start + work * coldness + filtering;
        let refined = Work { distances: REFINED_PER_HIT * self.k as u64, ..Work::default() };
        let all =
            self.costs.of_work(&refined) + count * self.costs.gathered * coldness + prices.listing;
        // Without tuning there is no price to compare.
        match near.is_finite() && all < near {
            true => (Approach { access: Access::List, takes_all_cells: true, ..scan }, all),
            false => (Approach { access, ..scan }, near.min(all)),
        }
    }

    fn walk(&self, growths: Growths) -> (Approach, f32) {
        let growth = growths.walk;
        let method = self.walk.method;
        let (work, (access, filtering)) = if method == Method::BlockWalk {
            let work = self.work(&self.walk, growths.given) * self.selection.weight.max(WAY_IN);
            (work, (Access::Afterwards, work * WALK_TESTS * self.selection.prices.single_row))
        } else {
            // A beam cannot shrink below the number of hits, and its seeds come from cells.
            let work = self.work(&self.walk, growth.max(self.k as f32 / self.walk.effort));
            (work, self.reaching_cells(work))
        };
        let effort = effort_at(self.walk.effort, growth);
        let price = self.walk.start + work * self.selection.coldness + filtering;
        (Approach { method, effort, access, takes_all_cells: false }, price)
    }
}
