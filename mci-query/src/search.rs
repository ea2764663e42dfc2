//! Runs one query: binds the filter, picks a plan for each file, and merges the hits.
//!
//! The files share one threshold. Once the earlier ones have given `k` hits, a later one looks only
//! for rows that are nearer than the last of them. A collection's small layer seldom has more than
//! one such row, so it gets less effort, and the full one only if it turns out to have many.

use std::sync::Arc;
use std::time::Instant;

use mci_format::Metric;
use mci_format::internal::RowNumber;

use crate::access::{Access, Basis};
use crate::error::Error;
use crate::hits::{Hit, Hits, Report};
use crate::matches::{Matches, Size};
use crate::options::Search;
use crate::planner::{self, Selection};
use crate::plans::{self, Choice, Method, Task};
use crate::record::Record;
use crate::residence;
use crate::scorer::{Goal, Limits};
use crate::shard::{Role, Shard};
use crate::shards::Shards;

/// A layer was underrated if it gives this many times the hits that were expected of it,
const UNDERRATED: f32 = 4.0;
/// and at least this many, which chance seldom does.
const NO_CHANCE: usize = 3;
/// No effort is lowered unless the largest layer has this share of a collection's rows. What the
/// others miss then hardly counts, and its own effort will do even if it has all the hits.
const LEAST_LARGEST: f32 = 0.8;

/// `left_out` is a row that must not be a hit.
pub(crate) fn run(
    shards: &Shards,
    query: &[f32],
    search: &Search,
    left_out: Option<&Record>,
) -> Result<Hits, Error> {
    let deadline = search.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    search.check()?;
    check_query(shards, query)?;
    let mut running = Running {
        shards: &Arc::new(shards.clone()),
        query,
        search,
        left_out,
        deadline,
        hits: Vec::new(),
        report: Report::default(),
        most_matching: 0,
    };
    (0..shards.len()).try_for_each(|number| running.search_file(number))?;
    residence::after_search(shards, deadline);
    Ok(Hits { hits: running.hits, report: running.report })
}

fn check_query(shards: &Shards, query: &[f32]) -> Result<(), Error> {
    let expected = shards[0].file.dim();
    if query.len() != expected {
        return Err(Error::WrongDimension { file: shards.name(), expected, found: query.len() });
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

/// A query on its way through the files.
struct Running<'a> {
    shards: &'a Arc<Shards>,
    query: &'a [f32],
    search: &'a Search,
    left_out: Option<&'a Record>,
    deadline: Option<Instant>,
    /// The best of the files searched, in order, and at most `k`.
    hits: Vec<Hit>,
    report: Report,
    /// In any one of those files.
    most_matching: usize,
}

impl Running<'_> {
    fn search_file(&mut self, number: usize) -> Result<(), Error> {
        let shards = self.shards;
        let shard = &shards[number];
        let rows = shard.file.rows();
        // An empty log is only there to check the filter, which a layer before it has done.
        let follows_layer = shards[..number].last().is_some_and(|last| last.role == Role::Layer);
        if rows == 0 && follows_layer {
            return Ok(());
        }
        shard.check_cells()?;
        let mut matches = match &self.search.filter {
            Some(filter) => filter.bind(shards, number)?,
            None => Matches::all(shard),
        };
        let size = matches.survey(self.is_limited());
        let weight = self.weight(number, size);
        let (mut choice, size) = self.plan(shard, &mut matches, size, weight);
        let is_estimate = size.basis == Basis::Estimated;
        if (is_estimate || size.rows > 0.0) && rows > 0 && self.search.k > 0 {
            choice = self.run(number, &matches, choice);
            if choice.method != Method::Exact && self.was_underrated(number, weight) {
                let (thorough, _) = self.plan(shard, &mut matches, size, 1.0);
                choice = self.run(number, &matches, thorough);
            }
        }
        let matching = size.rows.round() as usize;
        self.report.matching_rows += matching as u64;
        self.report.matching_is_estimate |= is_estimate;
        if matching >= self.most_matching {
            self.most_matching = matching;
            self.report.plan = choice.method.plan();
            self.report.effort = choice.effort;
            self.report.access = choice.access;
            self.report.basis = size.basis;
        }
        Ok(())
    }

    fn is_limited(&self) -> bool {
        let Search { k, timeout, work_limit, .. } = *self.search;
        k == 0 || timeout.is_some() || work_limit.is_some()
    }

    /// The share of the hits that a file is expected to give, as far as that lowers its effort.
    fn weight(&self, number: usize, size: Size) -> f32 {
        let shard = &self.shards[number];
        if shard.role != Role::Layer {
            return 1.0;
        }
        let collection = &self.shards.parts()[self.shards.part_of(number)].shards;
        let rows: usize = collection.iter().map(Shard::live_rows).sum();
        let of_largest = collection[0].live_rows() as f32 / rows.max(1) as f32;
        if of_largest < LEAST_LARGEST {
            return 1.0;
        }
        if shard.serial == collection[0].serial {
            return of_largest;
        }
        let own = size.rows.max(1.0);
        let of_matches = (own / (own + self.most_matching as f64)) as f32;
        let is_small = of_matches * UNDERRATED < 1.0;
        if is_small && self.hits.len() == self.search.k { of_matches } else { 1.0 }
    }

    fn hits_in(&self, number: usize) -> impl Iterator<Item = RowNumber> {
        self.hits.iter().filter(move |hit| hit.shard as usize == number).map(|hit| hit.row)
    }

    /// Whether a layer gave far more hits than its weight led to expect.
    fn was_underrated(&self, number: usize, weight: f32) -> bool {
        let k = self.search.k;
        let least = (UNDERRATED * weight * k as f32).max(NO_CHANCE.min(k) as f32);
        weight * UNDERRATED < 1.0
            && !self.report.stopped_early
            && self.hits_in(number).count() as f32 >= least
    }

    /// Chooses a plan, and makes the matches ready for it. It may count them better than `size`.
    fn plan(
        &self,
        shard: &Shard,
        matches: &mut Matches<'_>,
        mut size: Size,
        weight: f32,
    ) -> (Choice, Size) {
        let is_limited = self.is_limited();
        let choose = |matches: &Matches<'_>, size| {
            planner::choose(shard, &Selection::of(shard, matches, size, weight), self.search)
        };
        let mut choice = choose(matches, size);
        // A plan that lists the matches does so first, since their true number may call for another.
        if choice.access == Access::List
            && size.basis == Basis::Estimated
            && Matches::fit_a_list(size.rows as f32)
            && let Some(counted) = matches.list_all(is_limited)
        {
            size = counted;
            choice = choose(matches, size);
        }
        if choice.access == Access::List && !choice.takes_all_cells {
            matches.group_by_cell(is_limited);
        }
        (choice, size)
    }

    /// The distance of the `k`-th hit, if there are that many; squared under `l2`.
    fn to_beat(&self, metric: Metric) -> Option<f64> {
        // Only damage makes a distance infinite.
        let distance =
            self.hits.get(self.search.k - 1).filter(|hit| hit.distance.is_finite())?.distance;
        Some(if metric == Metric::L2 { distance * distance } else { distance })
    }

    fn limits_left(&self) -> Limits {
        let spent = self.report.distances + self.report.estimates;
        let work = self.search.work_limit.map(|limit| limit.saturating_sub(spent));
        Limits { deadline: self.deadline, work }
    }

    /// Merges one file's hits into the others. Returns the choice that ran.
    fn run(&mut self, number: usize, matches: &Matches<'_>, choice: Choice) -> Choice {
        let shard = &self.shards[number];
        let metric = shard.file.metric();
        let left_out = self.left_out.filter(|record| record.shard as usize == number);
        let left_out = left_out.map(|record| record.row);
        let goal = Goal {
            query: self.query,
            k: self.search.k.min(shard.file.rows()),
            left_out: left_out.as_slice(),
            to_beat: self.to_beat(metric),
            limits: self.limits_left(),
        };
        let earlier = self.hits.len();
        let mut known: Vec<_> = self.hits_in(number).collect();
        known.sort_unstable();
        let choice = plans::run(&Task { shard, goal, matches, choice }, |outcome| {
            let new = outcome.hits.iter().filter(|found| known.binary_search(&found.row).is_err());
            self.hits.extend(new.map(|found| Hit {
                record: Record {
                    shards: self.shards.clone(),
                    shard: number as u32,
                    row: found.row,
                },
                distance: found.reported(metric),
            }));
            self.report.distances += outcome.work.distances;
            self.report.estimates += outcome.work.estimates;
            self.report.is_on_disk |= outcome.choice.is_on_disk;
            self.report.stopped_early |= outcome.work.stopped;
            outcome.choice
        });
        if earlier > 0 && self.hits.len() > earlier {
            // The sort is stable, so equal ids at equal distances stay in the order of their files.
            self.hits.sort_by(|a, b| {
                a.distance.total_cmp(&b.distance).then_with(|| a.id().cmp(&b.id()))
            });
            self.hits.truncate(self.search.k);
        }
        choice
    }
}
