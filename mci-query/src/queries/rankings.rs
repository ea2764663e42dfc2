//! The one or two rankings of a query, and the best rows under them.

use std::hash::Hash;

use super::fusion::{self, LEAST_DEPTH};
use super::passes::{Passes, Ranking};
use super::radius;
use crate::error::Error;
use crate::filter::Filter;
use crate::hits::Hit;
use crate::keywords::Keywords;
use crate::options::Search;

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
        self.best(search, rows, |hit| (hit.shard, hit.row))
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
        let deep = search.with_k(search.k.max(LEAST_DEPTH));
        let by_vector = find(Ranking::Vector(vector), &deep)?;
        let near = is_near.iter().cloned().fold(deep, Search::filter);
        let by_keywords = find(Ranking::Keywords(keywords), &near)?;
        let mut hits = fusion::fuse([by_vector, by_keywords], search.text_weight, key, search.k);
        for hit in hits.iter_mut().filter(|hit| hit.distance.is_nan()) {
            hit.distance = fusion::distance(vector, hit);
        }
        Ok(hits)
    }
}
