//! Picks a plan and an effort for one query, from the filter's size and the file's tuning.
//!
//! It prices an exact scan, a scan of cells and a walk, each at the effort that gives the same
//! recall, and takes the cheapest. Prices are in the rough nanoseconds of `costs`.

use crate::matches::Matches;
use crate::options::Search;
use crate::plan::Plan;
use crate::plans::scale::{CELLS_POWER, CLIQUES_POWER, more_hits};
use crate::plans::{Choice, Method};
use crate::scorer::Work;
use crate::shard::Shard;

mod costs;
mod tuning;

pub(crate) use costs::Costs;
use tuning::{Tables, Tuned};

/// The paper's beam width, for up to ten hits.
const PAPER_EFFORT: f32 = 200.0;
/// A plan's cost grows by this power of its effort, and of the number of hits.
const COST_POWER: f32 = 0.6;
/// How much more a row costs under a filter that is not prepared, whose rows are seldom cached.
const COLD: f32 = 2.0;
/// The block walk is chosen up to this many times the seeded walk's cost. Its least tuned effort is
/// often more than a file needs, and it alone gets much cheaper below that.
pub(crate) const BLOCKS_PREFERRED: f32 = 1.5;
/// Distances that follow the estimates, for each hit.
const REFINED_PER_HIT: u64 = 5;
/// The matches assumed of a filter that seems to have none, since an estimate is no proof.
const UNSEEN_MATCHES: f32 = 0.4;

/// What the planner needs to know of a filter.
#[derive(Clone, Copy)]
pub(crate) struct Selection {
    /// Of the file's rows. Above 0.
    share: f32,
    /// The rows that a scan of all matches looks at.
    candidates: usize,
    /// What a row costs, over what it cost when the file was tuned.
    coldness: f32,
}

impl Selection {
    pub fn of(shard: &Shard, matches: &Matches<'_>) -> Self {
        Self {
            share: matches.share().max(UNSEEN_MATCHES / shard.file.rows().max(1) as f32),
            candidates: matches.candidates(),
            coldness: if matches.is_lookup() { 1.0 } else { COLD },
        }
    }
}

/// An approximate method, as tuned for the filter's share.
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

    /// Its cost for `k` hits, at `growth` times its effort.
    fn price(&self, selection: Selection, k: usize, growth: f32) -> f32 {
        let work = (growth * more_hits(k)).powf(COST_POWER);
        self.start + (self.cost - self.start) * selection.coldness * work
    }

    fn effort_at(&self, growth: f32) -> u32 {
        ((self.effort * growth).ceil() as u32).max(1)
    }
}

pub(crate) fn choose(shard: &Shard, selection: Selection, search: &Search) -> Choice {
    choose_by(&Costs::of(&shard.file), Tables::of(&shard.file), selection, search)
}

fn choose_by(costs: &Costs, tables: Tables<'_>, selection: Selection, search: &Search) -> Choice {
    let Selection { share, candidates, coldness } = selection;
    let k = search.k;
    let exact_cost = costs.of_exact(candidates as f32 * coldness);
    let exact = Choice {
        // The hits are read in full anyway, so codes must spare about as many rows again.
        worth_projecting: candidates > 2 * k + 16,
        ..Choice::new(Method::Exact, 0, share)
    };
    match search.plan {
        Plan::Exact => return exact,
        Plan::Auto if exact_cost <= costs.start => return exact,
        Plan::Paper => {
            let effort = search.effort.unwrap_or((PAPER_EFFORT * more_hits(k).sqrt()) as u32);
            return Choice { method: Method::Paper, effort, epsilon: search.epsilon, ..exact };
        }
        Plan::Auto | Plan::Cells | Plan::Cliques => {}
    }

    let cells = Candidate::new(Method::Cells, tables.cells(share), k, costs);
    let walk = cheaper_walk(&tables, costs, share, k);
    let walks_blocks = walk.method == Method::BlockWalk;
    // A given effort is that of one plan. The tuned efforts give equal recall, so the other's is
    // scaled alike.
    let leading = match search.plan {
        Plan::Cliques => walk,
        Plan::Auto if walks_blocks && walk.cost < cells.cost => walk,
        _ => cells,
    };
    let growth = search.effort.map_or(1.0, |given| given as f32 / leading.effort);

    // A beam cannot shrink below the number of hits, but the block walk's limits can.
    let least_growth = if walks_blocks { 0.0 } else { k as f32 / walk.effort };
    let walk_cost = walk.price(selection, k, growth.max(least_growth));
    let near_cells_cost = cells.price(selection, k, growth);
    let refined = Work { distances: REFINED_PER_HIT * k as u64, ..Work::default() };
    let all_cells_cost = costs.of_work(&refined) + candidates as f32 * costs.gathered * coldness;
    let cells_cost = near_cells_cost.min(all_cells_cost);

    let chosen = match search.plan {
        Plan::Auto if exact_cost <= cells_cost.min(walk_cost) => return exact,
        Plan::Auto if walk_cost < cells_cost => walk,
        Plan::Cliques => walk,
        _ => cells,
    };
    let given = search.effort.filter(|_| chosen.method == leading.method);
    Choice {
        method: chosen.method,
        effort: given.unwrap_or(chosen.effort_at(growth)),
        scan_effort: cells.effort_at(growth),
        far_effort: tables.far_effort(share) * more_hits(k).powf(CELLS_POWER) * growth,
        // Without tuning there is no price to compare.
        takes_all_cells: near_cells_cost.is_finite() && all_cells_cost < near_cells_cost,
        ..exact
    }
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

#[cfg(test)]
mod tests {
    use mci_format::internal::{TuningRecord, WalkRecord};

    use super::*;

    const ROWS: f32 = 1e6;

    /// The choice on a file where a distance costs 20, an estimate 5, and the start 10,000, or 4,000
    /// for the block walk. The block walk is cheapest with no filter, `cells` at a quarter of the
    /// rows, and the seeded walk at a sixteenth.
    fn choice(share: f32, coldness: f32, search: Search) -> Choice {
        let records = [
            [1.0, 64.0, 210_000.0, 32.0, 110_000.0, 64.0],
            [0.25, 16.0, 50_000.0, 128.0, 70_000.0, 256.0],
            [0.0625, 100.0, 90_000.0, 40.0, 30_000.0, 400.0],
        ];
        let records = records.map(|fields| {
            let [share, cells_effort, cells_cost, cliques_effort, cliques_cost, far_effort] =
                fields.map(Into::into);
            TuningRecord {
                share,
                cells_effort,
                cells_cost,
                cliques_effort,
                cliques_cost,
                far_effort,
            }
        });
        let walk_records = [[1.0, 48.0, 44_000.0], [0.25, 192.0, 176_000.0]].map(|fields| {
            let [share, effort, cost] = fields.map(Into::into);
            WalkRecord { share, effort, cost }
        });
        let tables = Tables { records: &records, walk_records: &walk_records };
        choose_by(&costs(), tables, selection(share, coldness), &search)
    }

    fn costs() -> Costs {
        let mut costs = Costs::default();
        costs.start = 10_000.0;
        costs.block_walk_start = 4000.0;
        costs.gathered = 5.0;
        costs.distance = 20.0;
        costs
    }

    fn selection(share: f32, coldness: f32) -> Selection {
        Selection { share, candidates: (share * ROWS).round() as usize, coldness }
    }

    fn prepared(share: f32, search: Search) -> (Method, u32) {
        let choice = choice(share, 1.0, search);
        (choice.method, choice.effort)
    }

    #[test]
    fn auto_takes_the_cheapest_plan_at_its_tuned_effort() {
        assert_eq!(prepared(1.0, Search::new(10)), (Method::BlockWalk, 48));
        assert_eq!(prepared(0.25, Search::new(10)), (Method::Cells, 16));
        assert_eq!(prepared(0.0625, Search::new(10)), (Method::SeededWalk, 40));
        assert_eq!(prepared(1e-4, Search::new(10)), (Method::Exact, 0));
    }

    #[test]
    fn few_matches_are_scanned_exactly_and_somewhat_more_are_all_estimated() {
        let way = |matches: f32, coldness| {
            let choice = choice(matches / ROWS, coldness, Search::new(10));
            (choice.method, choice.takes_all_cells)
        };
        // A scan costs 2,000 + 20 n, estimating all 15,000 + 5 n, and the seeded walk 30,000.
        assert_eq!(way(860.0, 1.0), (Method::Exact, false));
        assert_eq!(way(870.0, 1.0), (Method::Cells, true));
        assert_eq!(way(2900.0, 1.0), (Method::Cells, true));
        assert_eq!(way(3100.0, 1.0).0, Method::SeededWalk);
        // Unprepared, the terms in n double, and the walk costs 50,000.
        assert_eq!(way(430.0, COLD), (Method::Exact, false));
        assert_eq!(way(440.0, COLD), (Method::Cells, true));
        assert_eq!(way(3400.0, COLD), (Method::Cells, true));
        assert_eq!(way(3600.0, COLD).0, Method::SeededWalk);
        assert!(!choice(0.25, 1.0, Search::new(10)).takes_all_cells);
    }

    #[test]
    fn efforts_between_two_records_lie_on_a_logarithmic_line() {
        let choice = choice(0.5, 1.0, Search::new(10).plan(Plan::Cells));
        assert!((32..=33).contains(&choice.effort) && (choice.far_effort - 128.0).abs() < 0.01);
        assert_eq!(prepared(2.0, Search::new(10).plan(Plan::Cells)).1, 64);
        assert_eq!(prepared(0.01, Search::new(10).plan(Plan::Cells)).1, 100);
    }

    #[test]
    fn the_block_walk_is_preferred_until_it_costs_half_as_much_again() {
        let walk = |share| prepared(share, Search::new(10).plan(Plan::Cliques)).0;
        // The two walks' costs are in that ratio at a share of 0.369.
        assert_eq!(walk(0.38), Method::BlockWalk);
        assert_eq!([0.36, 0.1].map(walk), [Method::SeededWalk; 2]);
    }

    #[test]
    fn a_given_effort_is_that_of_the_leading_plan_and_scales_the_others() {
        let walk = choice(1.0, 1.0, Search::new(10).effort(24));
        assert_eq!((walk.method, walk.effort), (Method::BlockWalk, 24));
        assert_eq!((walk.scan_effort, walk.far_effort), (32, 32.0));
        assert_eq!(prepared(1.0, Search::new(10).effort(1)), (Method::BlockWalk, 1));
        // Without the block walk in the lead, the effort is that of `cells`: here half its own.
        assert_eq!(prepared(0.0625, Search::new(10).effort(50)), (Method::SeededWalk, 20));
        assert_eq!(prepared(0.4, Search::new(10).effort(9)), (Method::Cells, 9));
        assert_eq!(prepared(0.0625, Search::new(10).plan(Plan::Cliques).effort(50)).1, 50);
        // A beam of ten is the walk's least, so at a low enough effort `cells` is cheaper.
        assert_eq!(prepared(0.0625, Search::new(10).effort(3)).0, Method::SeededWalk);
        assert_eq!(prepared(0.0625, Search::new(10).effort(2)), (Method::Cells, 2));
    }

    #[test]
    fn more_hits_raise_the_effort_and_fewer_do_not_lower_it() {
        let effort = |k, plan| prepared(1.0, Search::new(k).plan(plan)).1;
        assert_eq!([1, 100].map(|k| effort(k, Plan::Cells)), [64, 128]);
        assert_eq!([1, 100].map(|k| effort(k, Plan::Cliques)), [48, 303]);
        assert_eq!([1, 40].map(|k| effort(k, Plan::Paper)), [200, 400]);
        assert_eq!(choice(1.0, 1.0, Search::new(100)).far_effort.round(), 128.0);
        // For 100 hits the walk costs 89,600, and estimating all 60,000 + 5 n.
        let method = |matches: f32| prepared(matches / ROWS, Search::new(100)).0;
        assert_eq!([5800.0, 6100.0].map(method), [Method::Cells, Method::SeededWalk]);
    }

    #[test]
    fn codes_are_read_only_where_they_spare_enough_vectors() {
        let reads_codes =
            |matches: f32| choice(matches / ROWS, 1.0, Search::new(10)).worth_projecting;
        assert_eq!([36.0, 37.0].map(reads_codes), [false, true]);
    }

    #[test]
    fn the_papers_plan_takes_its_settings_as_given() {
        let paper = choice(0.5, 1.0, Search::new(10).plan(Plan::Paper).effort(7).epsilon(3.0));
        assert_eq!((paper.method, paper.effort, paper.epsilon), (Method::Paper, 7, Some(3.0)));
    }

    #[test]
    fn an_untuned_file_is_scanned_whole_unless_a_plan_is_named() {
        let untuned = |plan| {
            let tables = Tables { records: &[], walk_records: &[] };
            let choice =
                choose_by(&costs(), tables, selection(5e-4, 1.0), &Search::new(10).plan(plan));
            (choice.method, choice.effort, choice.takes_all_cells)
        };
        assert_eq!(untuned(Plan::Auto), (Method::Exact, 0, false));
        assert_eq!(untuned(Plan::Cells), (Method::Cells, 128, false));
        assert_eq!(untuned(Plan::Cliques), (Method::SeededWalk, 128, false));
    }
}
