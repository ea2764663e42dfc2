//! Answers a query of any kind, by one or more *passes*: plain searches by a vector or by keywords.

use std::sync::Arc;
use std::time::Instant;

use crate::error::{Error, InvalidKind};
use crate::grouping::Grouping;
use crate::hits::Hits;
use crate::keywords::Keywords;
use crate::options::Search;
use crate::record::Record;
use crate::search;
use crate::shards::Shards;

mod fusion;
mod groups;
mod passes;
mod radius;
mod rankings;

use passes::{Passes, Ranking};
use rankings::Rankings;

/// What to look for. It has a vector, a text or both.
#[doc(hidden)]
#[derive(Clone, Copy, Default)]
pub struct Query<'a> {
    pub vector: Option<&'a [f32]>,
    pub text: Option<&'a str>,
    /// A row that must not be a hit.
    pub left_out: Option<&'a Record>,
}

pub(crate) fn answer(shards: &Shards, query: Query<'_>, search: &Search) -> Result<Hits, Error> {
    let deadline = search.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    search.check(shards[0].file.metric())?;
    query.vector.iter().try_for_each(|vector| check_vector(shards, vector))?;
    let shards = &Arc::new(shards.clone());
    if let (Some(vector), None, true) = (query.vector, query.text, search.is_plain()) {
        return search::run(shards, vector, search, None, query.left_out, deadline);
    }

    let weigh = |text| Keywords::new(shards, text, search.text_column.as_deref());
    let keywords = query.text.map(weigh).transpose()?;
    let rankings = match (query.vector, &keywords) {
        (Some(vector), Some(keywords)) => Rankings::both(vector, keywords, search),
        (Some(vector), None) => Rankings::One(Ranking::Vector(vector)),
        (None, Some(keywords)) if search.radius.is_none() => {
            Rankings::One(Ranking::Keywords(keywords))
        }
        (None, _) => {
            let problem = "a radius is a distance from a vector; give one, or leave the radius out";
            return Err(Error::invalid(InvalidKind::Option, problem.into()));
        }
    };
    let rows = shards.iter().map(|shard| shard.live_rows()).sum();
    let wanted = if search.k == 0 { 0 } else { search.k.saturating_add(search.offset).min(rows) };
    let whole = &search.with_k(wanted);
    let mut passes = Passes::new(shards, query.left_out, deadline);
    let hits = match &search.group {
        Some((column, per_group)) => {
            let grouping = &Grouping::new(shards, column)?;
            groups::find(&mut passes, &rankings, whole, grouping, *per_group)?
        }
        None => rankings.rows(&mut passes, whole)?.into_iter().skip(search.offset).collect(),
    };
    Ok(Hits { hits, report: passes.report() })
}

fn check_vector(shards: &Shards, query: &[f32]) -> Result<(), Error> {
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
