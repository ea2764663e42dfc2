//! The exact answers to a calibration's queries, in one pass over the file.

use std::ops::Range;

use mci_distance::{Isa, Rows};
use mci_format::internal::RowNumber;
use rayon::prelude::*;

use crate::filter::matches::{BATCH, Matches, Precision};
use crate::method::Method;
use crate::open::row_set::RowSet;
use crate::open::segment::Segment;
use crate::vector::methods::{Choice, Task};
use crate::vector::scorer::{Buffers, Goal, Neighbor};

/// The bytes of vectors that every query reads before any goes on, so that a file larger than
/// memory is read once. Less would start each query's search again more often.
const STRETCH_BYTES: usize = 256 << 20;
/// The queries that read a batch of rows while it is in the cache. Each needs its own buffers.
const TEAM: usize = 8;

/// The hits of each goal, by a scan of `matching` or else of every row.
pub(super) fn nearest(
    segment: &Segment,
    goals: &[Goal<'_>],
    matching: Option<&RowSet>,
) -> Vec<Vec<Neighbor>> {
    let rows = segment.file.rows();
    let stretch = STRETCH_BYTES / segment.file.vector_bytes();
    let choice = Choice::new(Method::Exact, 0, 1.0);
    let mut found = vec![Vec::new(); goals.len()];
    for start in (0..rows).step_by(stretch) {
        let teams = goals.par_chunks(TEAM).zip(found.par_chunks_mut(TEAM));
        teams.for_each(|(team, found)| {
            let matches =
                &matching.map_or(Matches::all(segment), |set| Matches::of_set(segment, set));
            let tasks: Vec<_> =
                team.iter().map(|&goal| Task { segment, goal, matches, choice }).collect();
            scan(&tasks, start..rows.min(start + stretch), found);
        });
    }
    found
}

/// Merges each task's nearest among these rows into what it has found. All have one filter.
fn scan(tasks: &[Task<'_>], rows: Range<usize>, found: &mut [Vec<Neighbor>]) {
    let mut buffers: Vec<Buffers> = tasks.iter().map(|_| Buffers::default()).collect();
    let pairs = tasks.iter().zip(&mut buffers);
    let mut scorers: Vec<_> = pairs.map(|(task, own)| task.scorer(own)).collect();
    let mut batch = Rows::default();
    for first in rows.clone().step_by(BATCH) {
        batch.clear();
        let span = first as RowNumber..rows.end.min(first + BATCH) as RowNumber;
        tasks[0].matches.append_spans(Isa::best(), [span], Precision::Exact, &mut batch);
        for scorer in &mut scorers {
            scorer.offer(&batch);
        }
    }
    let mut hits = Vec::new();
    for (scorer, found) in scorers.into_iter().zip(found) {
        scorer.finish(&mut hits);
        found.append(&mut hits);
        found.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        found.truncate(tasks[0].goal.k);
    }
}
