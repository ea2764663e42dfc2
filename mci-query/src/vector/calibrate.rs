//! Measures the effort that a file needs, with its own rows as queries and against exact answers.

use fastrand::Rng;
use mci_format::internal::{Measured, RowNumber, WorkRecord};

use crate::method::Method;
use crate::open::segment::Segment;
use crate::tuning::{Costs, walk_of};

mod queries;
mod trial;
mod truth;

use queries::Query;
use trial::{Needs, Trial};

const QUERIES: usize = 250;
/// Each line of the table has this many times fewer matches than the one before.
const SHARE_STEP: f32 = 4.0;
/// The table ends where a filter would leave fewer matches than this.
const FEWEST_MATCHES: f32 = 40.0;
/// The runs of rows that stand for a filter whose matches lie together.
const FAR_RUNS: usize = 3;
/// The walk is measured until it costs this many times the scan of cells. The fewer rows match, the
/// more of each clique is scanned in vain, so no later prices will make it pay beyond that.
const HOPELESS_WALK: f32 = 1.5;

/// The records for each of a falling series of filter sizes. None if the file is too small.
pub(crate) fn calibrate(segment: &Segment, seed: u64) -> Vec<WorkRecord> {
    let rows = segment.file.rows();
    let mut records = Vec::new();
    if rows < 4 * QUERIES {
        return records;
    }
    let mut random = Rng::with_seed(seed);
    let queries = queries::sample(segment, QUERIES, &mut random);
    let costs = Costs::of(&segment.file);
    let mut walk = walk_of(&segment.file);
    let shares = std::iter::successors(Some(1.0), |share| Some(share / SHARE_STEP));
    for share in shares.take_while(|share| share * rows as f32 >= FEWEST_MATCHES) {
        let mut scattered = Trial::new(segment, &queries, |_| random.f32() < share);
        let cells = scattered.least_effort(Method::Cells);
        records.push(cells.record(Measured::Cells, share));
        scattered.scan_effort = cells.effort as u32;
        if let Some(method) = walk {
            let needs = scattered.walk_effort(method);
            records.push(needs.record(Measured::Walk, share));
            let hopeless = HOPELESS_WALK * costs.of_work(Method::Cells, cells.counts);
            walk = walk.filter(|_| costs.of_work(method, needs.counts) < hopeless);
        }
        if segment.file.has_sketches() {
            records.push(scattered.sketch_effort().record(Measured::Sketches, share));
        }
        let shift = random.usize(..rows);
        let far = (share < 1.0).then(|| far_effort(segment, &queries, share, shift));
        let far = far.filter(|far| far.effort > cells.effort).unwrap_or(cells);
        records.push(far.record(Measured::FarCells, share));
    }
    records
}

/// The effort that `cells` needs when the matches lie together, and so far from most queries. Rows
/// are in cell order, so a run of them is a region of space; `shift` moves the runs.
fn far_effort(segment: &Segment, queries: &[Query], share: f32, shift: usize) -> Needs {
    let period = segment.file.rows() / FAR_RUNS;
    let in_a_run =
        |row: RowNumber| (((row as usize + shift) % period) as f32) < share * period as f32;
    Trial::new(segment, queries, in_a_run).least_effort(Method::Cells)
}
