//! Runs one query: binds the filter, picks a plan for each file, and merges the hits.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Instant;

use crate::filter::Node;
use crate::shard::Shard;
use crate::{Error, Hit, Hits, Index, Plan, Record, Report, Search};

mod beam;
mod block_walk;
mod calibrate;
mod cells;
mod costs;
mod exact;
mod paper;
mod planner;
mod rank;
mod read_ahead;
mod scorer;
mod seen;
mod walk;
mod work;

pub use calibrate::{Tuning, calibrate};
use planner::Choice;
use rank::Neighbor;
use scorer::Scorer;
use work::{Limits, Work};

/// The buffers of a search. Each thread keeps its own from one query to the next.
#[derive(Default)]
struct Scratch {
    scorer: scorer::Buffers,
    cells: cells::Buffers,
    walk: walk::Buffers,
    block_walk: block_walk::Buffers,
    found: Vec<Neighbor>,
}

/// Lends the thread's scratch. A filter's closure that searches again gets a new one.
fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });
    let mut scratch = SCRATCH.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let result = work(&mut scratch);
    let _ = SCRATCH.try_with(|slot| slot.set(Some(scratch)));
    result
}

/// One query against one file.
struct Task<'a> {
    shard: &'a Shard,
    query: &'a [f32],
    matches: &'a Node<'a>,
    k: usize,
    choice: Choice,
    /// Rows that must not be hits, ascending.
    left_out: &'a [u32],
    limits: Limits,
}

impl Task<'_> {
    #[inline]
    fn leaves_out(&self, row: u32) -> bool {
        !self.left_out.is_empty() && self.left_out.binary_search(&row).is_ok()
    }

    /// Leaves the nearest rows in `scratch.found`. Returns the work, and the choice that ran.
    fn run(&self, scratch: &mut Scratch) -> (Work, Choice) {
        self.run_after(Work::default(), scratch)
    }

    fn run_after(&self, spent: Work, scratch: &mut Scratch) -> (Work, Choice) {
        let Scratch { scorer, cells, walk, block_walk, found } = scratch;
        let mut scorer = Scorer::new(self, scorer, spent);
        match self.choice.plan {
            Plan::Cells => cells::search(self, &mut scorer, cells),
            Plan::Cliques if self.choice.walks_blocks => {
                if !block_walk::search(self, &mut scorer, block_walk) {
                    let scan = Task { choice: self.choice.scan_instead(), ..*self };
                    return scan.run_after(scorer.work, scratch);
                }
            }
            Plan::Cliques => walk::search(self, &mut scorer, cells, walk),
            Plan::Paper => paper::search(self, &mut scorer, &mut cells.batch, walk),
            Plan::Exact | Plan::Auto => exact::search(self, &mut scorer, &mut cells.batch),
        }
        (scorer.finish(found), self.choice)
    }
}

fn check_query(index: &Index, query: &[f32]) -> Result<(), Error> {
    if query.len() != index.dim() {
        let (expected, found) = (index.dim(), query.len());
        return Err(Error::WrongDimension { file: index.name(), expected, found });
    }
    // No early exit, so that the loop is vectorised.
    if query.iter().fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(());
    }
    Err(Error::NotFinite {
        query: 0,
        component: query.iter().take_while(|value| value.is_finite()).count(),
    })
}

pub(crate) fn run(
    index: &Index,
    query: &[f32],
    search: &Search,
    left_out: Option<&Record>,
) -> Result<Hits, Error> {
    let deadline = search.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    search.check()?;
    check_query(index, query)?;
    let source = Arc::new(index.clone());
    let (mut hits, mut report) = (Vec::new(), Report::default());
    let mut most_matching = 0;
    for (number, shard) in index.shards().iter().enumerate() {
        shard.check_cells()?;
        let matches = match &search.filter {
            Some(filter) => filter.bind(index, number)?,
            None => Node::Constant(true),
        };
        let choice = planner::choose(shard, &matches, search);
        let (rows, shard_number) = (shard.file.rows(), number as u32);
        let known = matches.known_count(rows);
        let matching = known.unwrap_or((choice.share * rows as f32).round() as usize);
        let is_reported = matching >= most_matching;
        if is_reported {
            (most_matching, report.plan, report.effort) = (matching, choice.plan, choice.effort);
        }
        report.matching_rows += matching as u64;
        report.matching_is_estimate |= known.is_none();
        if known == Some(0) || rows == 0 || search.k == 0 {
            continue;
        }
        let spent = report.distances + report.estimates;
        let limits =
            Limits { deadline, work: search.work_limit.map(|limit| limit.saturating_sub(spent)) };
        let left_out =
            left_out.filter(|record| record.shard == shard_number).map(|record| record.row);
        let task = Task {
            shard,
            query,
            matches: &matches,
            k: search.k.min(rows),
            choice,
            left_out: left_out.as_slice(),
            limits,
        };
        let (work, ran) = with_scratch(|scratch| {
            let outcome = task.run(scratch);
            hits.extend(scratch.found.iter().map(|found| Hit {
                record: Record { index: source.clone(), shard: shard_number, row: found.row },
                distance: found.reported(shard.file.metric()),
            }));
            outcome
        });
        if is_reported {
            (report.plan, report.effort) = (ran.plan, ran.effort);
        }
        report.distances += work.distances;
        report.estimates += work.estimates;
        report.stopped_early |= work.stopped;
    }
    if index.shards().len() > 1 {
        hits.sort_by(|a, b| a.distance.total_cmp(&b.distance).then_with(|| a.id().cmp(&b.id())));
        hits.truncate(search.k);
    }
    Ok(Hits { hits, report })
}
