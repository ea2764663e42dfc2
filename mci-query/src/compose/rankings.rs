//! The one or two rankings of a query, and the best rows under them.

use std::hash::Hash;

use super::passes::{Passes, Ranking};
use super::{fusion, radius};
use crate::error::Error;
use crate::filter::Filter;
use crate::hits::Hit;
use crate::keywords::Keywords;
use crate::search::Search;

/// A ranking is asked for this many hits more than are needed, which shows the end of most ties.
const SPARE_HITS: usize = 12;
/// Where it does not, the ranking is asked again for this many times as many.
const GROWTH: usize = 8;

pub(super) enum Rankings<'a> {
    One(Ranking<'a>),
    Both {
        vector: &'a [f32],
        keywords: &'a Keywords<'a>,
        /// What holds the keywords' rows to the radius.
        is_near: Option<Filter>,
    },
}

impl<'a> Rankings<'a> {
    pub fn both(vector: &'a [f32], keywords: &'a Keywords<'a>, search: &Search) -> Self {
        let is_near = search.radius.map(|radius| {
            let vector = vector.to_vec();
            Filter::from_fn(move |record| fusion::distance(&vector, record) <= radius.into())
        });
        Self::Both { vector, keywords, is_near }
    }

    /// The best `search.k` rows.
    pub fn rows(&self, passes: &mut Passes<'_>, search: &Search) -> Result<Vec<Hit>, Error> {
        let rows = |ranking, search: &Search| match ranking {
            Ranking::Vector(vector) => radius::nearest(passes, vector, search),
            Ranking::Keywords(_) => passes.rows(ranking, search.clone()),
        };
        self.best(search, rows, |hit| (hit.segment, hit.row))
    }

    /// The best `search.k` of what `find` ranks: rows, or groups. `key` tells those apart.
    pub fn best<K: Hash + Eq>(
        &self,
        search: &Search,
        mut find: impl FnMut(Ranking<'a>, &Search) -> Result<Vec<Hit>, Error>,
        key: impl Fn(&Hit) -> K,
    ) -> Result<Vec<Hit>, Error> {
        let (vector, keywords, is_near) = match *self {
            Self::One(ranking) => return find(ranking, search),
            Self::Both { vector, keywords, ref is_near } => (vector, keywords, is_near),
        };
        let depth = search.k.max(fusion::DEPTH);
        let near = is_near.iter().cloned().fold(search.clone(), Search::filter);
        let by_vector = with_ties(depth, |k| find(Ranking::Vector(vector), &search.with_k(k)))?;
        let by_keywords = with_ties(depth, |k| find(Ranking::Keywords(keywords), &near.with_k(k)))?;
        Ok(fusion::fuse([by_vector, by_keywords], vector, search.text_weight, key, search.k))
    }
}

/// The first `depth` hits of a ranking, and all that tie with the last of them.
fn with_ties(
    depth: usize,
    mut best: impl FnMut(usize) -> Result<Vec<Hit>, Error>,
) -> Result<Vec<Hit>, Error> {
    let mut asked = depth.saturating_add(SPARE_HITS);
    let mut hits = best(asked)?;
    while hits.len() == asked && hits[depth - 1].ties_with(&hits[asked - 1]) {
        asked = asked.saturating_mul(GROWTH);
        let more = best(asked)?;
        // A limit has cut that pass short.
        if more.len() < hits.len() {
            break;
        }
        hits = more;
    }
    if let Some((last, later)) = hits.get(depth - 1..).and_then(<[Hit]>::split_first) {
        hits.truncate(depth + later.partition_point(|hit| hit.ties_with(last)));
    }
    Ok(hits)
}
