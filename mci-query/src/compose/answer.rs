//! Answers a query of any kind, by one or more *passes*: plain searches by a vector or by keywords.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use super::passes::{Passes, Ranking};
use super::rankings::Rankings;
use super::{explain, groups};
use crate::error::Error;
use crate::hits::Hits;
use crate::keywords::Keywords;
use crate::open::segments::Segments;
use crate::query::{Query, Target};
use crate::record::Record;
use crate::scope::Scope;
use crate::search::Search;
use crate::vector::grouping::Grouping;
use crate::vector::nearest;

/// A query whose id has been looked up. It has a vector, a text or both.
pub(super) struct Resolved<'a> {
    pub vector: Option<Cow<'a, [f32]>>,
    pub text: Option<Cow<'a, str>>,
    /// A row that must not be a hit.
    pub left_out: Option<Record>,
}

impl<'a> Resolved<'a> {
    pub fn of(segments: &Segments, query: &'a Query<'_>) -> Result<Self, Error> {
        let left_out = match &query.target {
            Some(Target::Row(id)) => Some(Record::require(segments, id)?),
            _ => None,
        };
        let of_row = left_out.as_ref().map(|row| row.vector().into());
        let vector = of_row.or(query.given_vector().map(Cow::from));
        Ok(Self { vector, text: query.text.as_deref().map(Cow::from), left_out })
    }

    pub fn into_owned(self) -> Resolved<'static> {
        Resolved {
            vector: self.vector.map(|vector| vector.into_owned().into()),
            text: self.text.map(|text| text.into_owned().into()),
            left_out: self.left_out,
        }
    }
}

/// The search with the query's own filters added.
pub(super) fn narrowed<'a>(
    search: &'a Search,
    query: &Query<'_>,
) -> Result<Cow<'a, Search>, Error> {
    let mut search = Cow::Borrowed(search);
    for filter in query.filters() {
        search = Cow::Owned(search.into_owned().filter(filter?));
    }
    Ok(search)
}

pub(crate) fn answer(
    segments: &Segments,
    query: &Query<'_>,
    search: &Search,
) -> Result<Hits, Error> {
    search.check_not_cancelled()?;
    let start = search.explains.then(Instant::now);
    let search = narrowed(search, query)?;
    let mut hits = find(segments, &Resolved::of(segments, query)?, &search)?;
    search.check_not_cancelled()?;
    if let Some(time) = start.map(|start| start.elapsed()) {
        hits.explanation = Some(explain::explain(segments, &search, &hits.report, time)?);
    }
    Ok(hits)
}

pub(super) fn find(
    segments: &Segments,
    query: &Resolved<'_>,
    search: &Search,
) -> Result<Hits, Error> {
    let deadline = search.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    search.check(segments[0].file.metric())?;
    let vector = query.vector.as_deref();
    vector.iter().try_for_each(|vector| check_vector(segments, vector))?;
    let segments = &Arc::new(segments.clone());
    let scope = Scope { admitted: &[], left_out: query.left_out.as_ref(), deadline };
    if let (Some(vector), None, true) = (vector, &query.text, search.is_plain()) {
        return nearest::run(segments, vector, search, None, scope);
    }

    let weigh = |text| Keywords::new(segments, text, search.text_column.as_deref());
    let keywords = query.text.as_deref().map(weigh).transpose()?;
    let rankings = match (vector, &keywords) {
        (Some(vector), Some(keywords)) => Rankings::both(vector, keywords, search),
        (Some(vector), None) => Rankings::One(Ranking::Vector(vector)),
        (None, Some(keywords)) if search.radius.is_none() => {
            Rankings::One(Ranking::Keywords(keywords))
        }
        (None, _) => {
            let problem = "a radius is a distance from a vector; give one, or leave the radius out";
            return Err(Error::BadOption { problem: problem.into() });
        }
    };
    let rows = segments.live_rows() as usize;
    let wanted = if search.k == 0 { 0 } else { search.k.saturating_add(search.offset).min(rows) };
    // Binding may take longer than a pass does, so the passes share it.
    let bound = (0..segments.len()).map(|segment| search.matches(segments, segment));
    let admitted = &bound.collect::<Result<Vec<_>, _>>()?;
    let mut passes = Passes::new(segments, Scope { admitted, ..scope });
    let whole = &Search { filter: None, ..search.with_k(wanted) };
    let hits = match &search.group {
        Some((column, per_group)) => {
            let grouping = &Grouping::new(segments, column)?;
            groups::find(&mut passes, &rankings, whole, grouping, *per_group)?
        }
        None => rankings.rows(&mut passes, whole)?.into_iter().skip(search.offset).collect(),
    };
    Ok(Hits::new(hits, passes.report()))
}

fn check_vector(segments: &Segments, query: &[f32]) -> Result<(), Error> {
    let expected = segments[0].file.dim();
    if query.len() != expected {
        return Err(Error::WrongDimension { file: segments.name(), expected, found: query.len() });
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
