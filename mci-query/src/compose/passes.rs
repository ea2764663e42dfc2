//! Runs the passes of one query, under one timeout and one work limit, and adds up their reports.

use std::sync::Arc;

use crate::error::Error;
use crate::hits::{Hit, Hits, Report};
use crate::keywords::Keywords;
use crate::open::segments::Segments;
use crate::scope::Scope;
use crate::search::Search;
use crate::vector::grouping::{self, Grouping};
use crate::vector::nearest;

/// What puts rows in an order.
#[derive(Clone, Copy)]
pub(super) enum Ranking<'a> {
    Vector(&'a [f32]),
    Keywords(&'a Keywords<'a>),
}

pub(super) struct Passes<'a> {
    segments: &'a Arc<Segments>,
    scope: Scope<'a>,
    /// That of the first pass, with the work of them all.
    total: Option<Report>,
}

impl<'a> Passes<'a> {
    pub fn new(segments: &'a Arc<Segments>, scope: Scope<'a>) -> Self {
        Self { segments, scope, total: None }
    }

    /// The best `search.k` rows. With a `grouping`, they are the best rows that reach that many
    /// groups, unless that would be too many rows. The offset is left to the caller.
    pub fn run(
        &mut self,
        ranking: Ranking<'_>,
        mut search: Search,
        grouping: Option<&Grouping<'_>>,
    ) -> Result<Hits, Error> {
        let spent = self.total.as_ref().map_or(0, |total| total.distances + total.estimates);
        search.work_limit = search.work_limit.map(|limit| limit.saturating_sub(spent));
        let Self { segments, scope, .. } = *self;
        let hits = match ranking {
            Ranking::Vector(vector) => nearest::run(segments, vector, &search, grouping, scope)?,
            Ranking::Keywords(keywords) => {
                search.k = grouping.map_or(search.k, |_| grouping::most_rows(search.k));
                keywords.rank(&search, scope)?
            }
        };
        match &mut self.total {
            Some(total) => total.add_work(&hits.report),
            None => self.total = Some(hits.report.clone()),
        }
        Ok(hits)
    }

    /// The same without a grouping.
    pub fn rows(&mut self, ranking: Ranking<'_>, search: Search) -> Result<Vec<Hit>, Error> {
        Ok(self.run(ranking, search, None)?.hits)
    }

    /// Whether a limit has been reached.
    pub fn have_stopped(&self) -> bool {
        self.total.as_ref().is_some_and(|total| total.stopped_early)
    }

    pub fn report(self) -> Report {
        self.total.unwrap_or_default()
    }
}
