//! Picks a plan and an effort for one query, from its recall, its filter and the file's tuning.
//!
//! It prices an exact scan, the approximate scans and a walk, each at the effort that gives the same
//! recall and with what it spends on the filter, and takes the cheapest. Prices are in the rough
//! nanoseconds of [`Costs`]. None rises as the effort falls, so neither does the least of them.

use crate::access::Access;
use crate::filter::matches::Matches;
use crate::method::Method;
use crate::open::segment::{Role, Segment};
use crate::plan::Plan;
use crate::search::Search;
use crate::tuning::{Costs, Tuned, Tuning};
use crate::vector::methods::scale::{CELLS_POWER, CLIQUES_POWER, TUNED_K, deepness, more_hits};
use crate::vector::methods::{Approach, Choice, Judge};

mod growths;
mod selection;
mod sketches;
#[cfg(test)]
mod tests;

use growths::Growths;
pub(crate) use selection::Selection;
use sketches::Sweep;

/// The paper's beam width, for up to ten hits.
const PAPER_EFFORT: f32 = 200.0;
/// A plan's cost grows by this power of its effort, and by this one of the number of hits.
const COST_POWER: f32 = 0.6;
const HITS_POWER: f32 = 0.5;
/// Less effort saves a walk little under a narrow filter, since it must still pass many rows to reach
/// its hits. So below the tuned effort, [`COST_POWER`] is lower by up to this much for a walk.
const WALK_IF_NARROW: f32 = 0.44;
/// A walk's cost grows by this power of the number of hits, since many hits share the way to them.
const WALK_HITS_POWER: f32 = 0.33;
/// The cells that a scan visits grow by this power of the hits, besides what their effort adds.
const VISITS_POWER: f32 = 0.4;
/// The rows that a walk misses last lie apart from the other hits, and are often the very nearest. A
/// sweep finds them. So for few hits or a high recall, it is taken at up to this many times the price.
const DEAREST_SAFETY: f32 = 5.0;
/// Distances that follow the estimates, for each hit.
const REFINED_PER_HIT: f32 = 5.0;
/// Of putting a listed match with the others of its cell.
const GROUPED: f32 = 4.0;
/// Of reading a row from a fast disk, together with others.
const DISK_READ: f32 = 10_000.0;
/// A timeout must allow this many times the price of a sweep.
const TIME_TO_SPARE: f32 = 2.0;
/// The share of a walk's cost that comes to one test of a row.
const WALK_TESTS: f32 = 1.0 / 300.0;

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
    /// The hits asked for need `for_hits` times the tuned effort.
    fn new(method: Method, tuned: Tuned, for_hits: f32, costs: &Costs) -> Self {
        let Tuned { effort, cost, .. } = tuned;
        Self { method, effort: effort * for_hits, cost, start: costs.start_of(method) }
    }
}

#[derive(Clone, Copy)]
struct Priced {
    approach: Approach,
    price: f32,
}

/// One query against one file.
struct Planner<'a> {
    costs: &'a Costs,
    selection: &'a Selection,
    k: usize,
    cells: Candidate,
    /// `None` if the file has no centres, or too few rows match.
    walk: Option<Candidate>,
    sketches: Option<Tuned>,
}

pub(crate) fn choose(segment: &Segment, selection: &Selection, search: &Search) -> Choice {
    if segment.role == Role::Log {
        return Choice::new(Method::Exact, 0, selection.share());
    }
    choose_by(segment.tuning(), selection, search)
}

fn choose_by(tuning: &Tuning, selection: &Selection, search: &Search) -> Choice {
    let costs = &tuning.costs;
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
    let can_sketch = !tuning.sketches.is_empty() && dearest_sweep > 0.0;
    let exact_price = exact_rows + selection.prices.listing;
    match search.plan {
        _ if search.is_exact() => return exact,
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
        _ => {}
    }

    let for_hits = more_hits(k).powf(CELLS_POWER);
    let cells = tuning.cells.at(share);
    let planner = Planner {
        costs,
        selection,
        k,
        cells: Candidate::new(Method::Cells, cells, for_hits, costs),
        walk: usable_walk(tuning, selection, search),
        sketches: (!tuning.sketches.is_empty()).then(|| tuning.sketches.at(share)),
    };
    let leader = planner.leader(search.plan);
    let growths = match search.strictness() {
        Some(strictness) => Growths::of_recall(strictness, deepness(k, share), fewer_hits(k)),
        None => Growths::of_effort(search.effort.unwrap_or(1) as f32 / leader.effort),
    };
    let is_named = search.method == Some(Method::Sketches);
    let sweep = planner.sweep(growths).filter(|own| is_named || own.price < dearest_sweep);
    let scan = planner.scan(growths, sweep, search.method);
    let walk = planner.walk(growths).unwrap_or(scan);
    let chosen = match search.plan {
        Plan::Auto if exact_price <= scan.price.min(walk.price) => return exact,
        Plan::Auto if walk.price < scan.price => walk_or_safer(walk, sweep, search),
        Plan::Cliques => walk,
        _ => scan,
    };
    let judge = |least_walk| Judge {
        usual_cells: cells.cells * growths.cells.powf(COST_POWER) * more_hits(k).powf(VISITS_POWER),
        least_walk,
    };
    let leader_growth = if leader.method == Method::Cells { growths.cells } else { growths.walk };
    Choice {
        nominal_effort: search.effort.unwrap_or(effort_at(leader.effort, leader_growth)),
        fallback: scan.approach,
        sketch_effort: planner.sketches.map_or(0.0, |tuned| growths.sketches * tuned.effort),
        misses: growths.misses,
        judge: growths.least_walk.map(judge),
        far_effort: tuning.far_cells.at(share).effort * for_hits * growths.cells,
        ..exact.with_approach(chosen.approach)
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

fn usable_walk(tuning: &Tuning, selection: &Selection, search: &Search) -> Option<Candidate> {
    let share = selection.share();
    let is_asked_for = matches!(search.method, Some(Method::BlockWalk | Method::LeanWalk));
    let is_untuned = tuning.cells.is_empty();
    let measured =
        tuning.walk.filter(|_| is_asked_for || is_untuned || tuning.walks.reaches(share))?;
    // On disk, a block is a read of its own, and the rows' own codes are in memory.
    let wants_lean = search.method.map_or(selection.is_on_disk, |own| own == Method::LeanWalk);
    let method = if wants_lean && selection.has_bit_codes { Method::LeanWalk } else { measured };
    let more = more_hits(search.k);
    let for_hits = more.powf(CLIQUES_POWER);
    let tuned = tuning.walk_at(share, more);
    // Ten hits among a tenth of the rows lie as far off as a hundred among all. So the lines for
    // tighter filters show where a file's walk needs more for many hits.
    let deeper = tuning.walks.at(share / more).effort / tuning.walks.at(share).effort;
    let deeper = if search.effort.is_none() { deeper.max(1.0) } else { 1.0 };
    let tuned = Tuned { cost: tuned.cost * deeper.powf(COST_POWER), ..tuned };
    let candidate = Candidate::new(measured, tuned, deeper * for_hits, &tuning.costs);
    Some(Candidate { method, ..candidate })
}

/// How many times `k` hits a file is tuned for.
fn fewer_hits(k: usize) -> f32 {
    TUNED_K as f32 / k.max(1) as f32
}

/// The `walk`, unless a dearer `sweep` is worth its price.
fn walk_or_safer(walk: Priced, sweep: Option<Priced>, search: &Search) -> Priced {
    let worth = search.strictness().map_or(1.0, |own| own.sqrt() * fewer_hits(search.k));
    let dearest = worth.clamp(1.0, DEAREST_SAFETY) * walk.price;
    sweep.filter(|own| own.price < dearest).unwrap_or(walk)
}

/// A tuned effort at `growth` times itself, rounded up. A given effort comes back as it was given.
fn effort_at(tuned: f32, growth: f32) -> u32 {
    ((f64::from(tuned) * f64::from(growth) * (1.0 - 1e-6)).ceil() as u32).max(1)
}

impl Planner<'_> {
    /// The method that a given effort belongs to. Under a narrow filter that is the scan of cells,
    /// so that one effort suits a mix of such filters.
    fn leader(&self, plan: Plan) -> Candidate {
        let leads = |walk: &Candidate| {
            plan == Plan::Cliques
                || plan == Plan::Auto && self.selection.is_loose() && walk.cost < self.cells.cost
        };
        self.walk.filter(leads).unwrap_or(self.cells)
    }

    /// What a candidate spends on vectors beyond its start, with all in the cache.
    fn work(&self, candidate: &Candidate, growth: f32) -> f32 {
        let narrowness = deepness(TUNED_K, self.selection.share());
        let (saving, hits) = match candidate.method {
            Method::Cells => (COST_POWER, HITS_POWER),
            _ => (COST_POWER - WALK_IF_NARROW * narrowness, WALK_HITS_POWER),
        };
        let for_effort = growth.powf(if growth < 1.0 { saving } else { COST_POWER });
        (candidate.cost - candidate.start) * for_effort * more_hits(self.k).powf(hits)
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

    /// The `wanted` scan, or else the cheapest.
    fn scan(&self, growths: Growths, sweep: Option<Priced>, wanted: Option<Method>) -> Priced {
        let near = self.cell_scan(growths.cells);
        let all = self.all_matches(near.approach);
        // Without tuning there is no price to compare.
        let cheaper = match near.price.is_finite() && all.price < near.price {
            true => all,
            false => Priced { price: near.price.min(all.price), ..near },
        };
        match wanted {
            Some(Method::Cells) => near,
            Some(Method::AllMatches) => all,
            Some(Method::Sketches) => sweep.unwrap_or(cheaper),
            _ => sweep.filter(|own| own.price < cheaper.price).unwrap_or(cheaper),
        }
    }

    /// It has the effort of the scan of cells, besides its own.
    fn sweep(&self, growths: Growths) -> Option<Priced> {
        let Sweep { access, takes_all_cells, pilot, price } =
            sketches::cheapest(self.costs, self.selection, self.sketches?, growths, self.k);
        let effort = effort_at(self.cells.effort, growths.cells);
        let approach =
            Approach { method: Method::Sketches, effort, access, takes_all_cells, pilot };
        Some(Priced { approach, price })
    }

    fn cell_scan(&self, growth: f32) -> Priced {
        let scan = Approach::of_cells(effort_at(self.cells.effort, growth));
        let work = self.work(&self.cells, growth);
        let (access, filtering) = self.reaching_cells(work);
        let price = self.cells.start + work * self.selection.coldness + filtering;
        Priced { approach: Approach { access, ..scan }, price }
    }

    /// It has the effort of the `scan` of cells.
    fn all_matches(&self, scan: Approach) -> Priced {
        let Selection { count, coldness, prices, .. } = *self.selection;
        let refining = REFINED_PER_HIT * self.k as f32 * self.costs.refined;
        let estimating = count * self.costs.gathered * coldness;
        let method = Method::AllMatches;
        Priced {
            approach: Approach { method, access: Access::List, takes_all_cells: true, ..scan },
            price: self.costs.start + prices.listing + estimating + refining,
        }
    }

    fn walk(&self, growths: Growths) -> Option<Priced> {
        let walk = self.walk?;
        // Each query reads cliques of its own, whether or not its filter is prepared.
        let work = self.work(&walk, growths.walk);
        let filtering = work * WALK_TESTS * self.selection.prices.single_row;
        let approach = Approach {
            method: walk.method,
            effort: effort_at(walk.effort, growths.walk),
            access: Access::Afterwards,
            takes_all_cells: false,
            pilot: None,
        };
        Some(Priced { approach, price: walk.start + work + filtering })
    }
}
