//! The exact answers to a calibration's queries, in one pass over the file.

use mci_distance::{Isa, Rows};
use rayon::prelude::*;

use super::queries::Query;
use crate::Plan;
use crate::filter::Node;
use crate::search::planner::Choice;
use crate::search::rank::Neighbor;
use crate::search::scorer::Scorer;
use crate::search::work::{Limits, Work};
use crate::search::{Task, exact, with_scratch};
use crate::shard::Shard;

/// The bytes of vectors that every query reads before any goes on, so that a file larger than
/// memory is read once. Less would start each query's search again more often.
const STRETCH_BYTES: usize = 256 << 20;

/// Each query's `k` nearest among the rows that `matches` gives.
pub(super) fn nearest<'a>(
    shard: &Shard,
    queries: &[Query],
    matches: impl Fn() -> Node<'a> + Sync,
    k: usize,
) -> Vec<Vec<Neighbor>> {
    let rows = shard.file.rows();
    let stretch = STRETCH_BYTES / shard.file.vector_bytes();
    let mut found = vec![Vec::new(); queries.len()];
    for start in (0..rows).step_by(stretch) {
        let end = rows.min(start + stretch);
        queries.par_iter().zip(&mut found).for_each(|(query, found)| {
            let task = Task {
                shard,
                query: &query.vector,
                matches: &matches(),
                k,
                choice: Choice::new(Plan::Exact, 0, 1.0),
                left_out: &query.left_out,
                limits: Limits::default(),
            };
            with_scratch(|scratch| {
                let mut scorer = Scorer::new(&task, &mut scratch.scorer, Work::default());
                let mut batch = Rows::default();
                for first in (start..end).step_by(exact::BATCH) {
                    let span = first as u32..end.min(first + exact::BATCH) as u32;
                    batch.clear();
                    task.matches.append_span(Isa::best(), span, &mut batch);
                    scorer.offer(&batch);
                }
                scorer.finish(&mut scratch.found);
                found.extend_from_slice(&scratch.found);
            });
            found.sort_by(|a: &Neighbor, b| a.distance.total_cmp(&b.distance));
            found.truncate(k);
        });
    }
    found
}
