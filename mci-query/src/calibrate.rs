//! Measures the effort that a file needs, with its own rows as queries and against exact answers.

use fastrand::Rng;
use mci_format::internal::{EffortRecord, RowNumber, TuningRecord};

use crate::planner::BLOCKS_PREFERRED;
use crate::plans::Method;
use crate::shard::Shard;

mod queries;
mod trial;
mod truth;

use queries::Query;
use trial::Trial;

const QUERIES: usize = 250;
/// Each line of the table has this many times fewer matches than the one before.
const SHARE_STEP: f32 = 4.0;
/// The table ends where a filter would leave fewer matches than this.
const FEWEST_MATCHES: f32 = 40.0;
/// The runs of rows that stand for a filter whose matches lie together.
const FAR_RUNS: usize = 3;

/// A record for each of a falling series of filter sizes.
#[derive(Default)]
pub struct Tuning {
    /// Empty if the file is too small to be measured.
    pub records: Vec<TuningRecord>,
    /// Empty unless the file has centres. It ends where the seeded walk costs less.
    pub walk_records: Vec<EffortRecord>,
    /// Empty unless the file has sketches.
    pub sketch_records: Vec<EffortRecord>,
}

pub(crate) fn calibrate(shard: &Shard, seed: u64) -> Tuning {
    let rows = shard.file.rows();
    let mut tuning = Tuning::default();
    if rows < 4 * QUERIES {
        return tuning;
    }
    let mut random = Rng::with_seed(seed);
    let queries = queries::sample(shard, QUERIES, &mut random);
    let mut blocks_pay = shard.file.has_centres();
    let shares = std::iter::successors(Some(1.0), |share| Some(share / SHARE_STEP));
    for share in shares.take_while(|share| share * rows as f32 >= FEWEST_MATCHES) {
        let mut scattered = Trial::new(shard, &queries, |_| random.f32() < share);
        let cells = scattered.least_effort(Method::Cells);
        scattered.scan_effort = cells.effort as u32;
        let seeded = scattered.least_effort(Method::SeededWalk);
        if blocks_pay {
            let by_blocks = scattered.block_walk_effort();
            // The fewer rows match, the more of each block is scanned in vain.
            blocks_pay = by_blocks.cost < BLOCKS_PREFERRED * seeded.cost;
            tuning.walk_records.push(by_blocks.record(share));
        }
        if shard.file.has_sketches() {
            tuning.sketch_records.push(scattered.sketch_effort().record(share));
        }
        let shift = random.usize(..rows);
        let far_effort = if share < 1.0 { far_effort(shard, &queries, share, shift) } else { 0.0 };
        tuning.records.push(TuningRecord {
            share: share.into(),
            cells_effort: cells.effort.into(),
            cells_cost: cells.cost.into(),
            cliques_effort: seeded.effort.into(),
            cliques_cost: seeded.cost.into(),
            far_effort: far_effort.max(cells.effort).into(),
        });
    }
    tuning
}

/// The effort that `cells` needs when the matches lie together, and so far from most queries. Rows
/// are in cell order, so a run of them is a region of space; `shift` moves the runs.
fn far_effort(shard: &Shard, queries: &[Query], share: f32, shift: usize) -> f32 {
    let period = shard.file.rows() / FAR_RUNS;
    let in_a_run =
        |row: RowNumber| (((row as usize + shift) % period) as f32) < share * period as f32;
    Trial::new(shard, queries, in_a_run).least_effort(Method::Cells).effort
}
