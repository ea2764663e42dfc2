//! What to look for: a vector, a row's id, a text, or a text with one of the others.

use std::borrow::Cow;

use mci_format::Id;

use crate::error::FilterError;
use crate::filter::{Filter, Parameters};

/// One question for [`Index::query`](crate::Index::query) or a batch. A [`Search`](crate::Search)
/// has the settings that many of them share.
///
/// ```
/// use mci_query::{Filter, Query};
///
/// # let embedding = vec![0.1, 0.7];
/// let nearest = Query::vector(&embedding);
/// let hybrid = Query::like(17).and_text("red violin").filter(Filter::parse("price < 20")?);
/// # Ok::<(), mci_query::FilterError>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Query<'a> {
    pub(crate) target: Option<Target<'a>>,
    pub(crate) text: Option<Cow<'a, str>>,
    filters: Vec<OwnFilter<'a>>,
}

/// Where a query's vector comes from.
#[derive(Debug, Clone)]
pub(crate) enum Target<'a> {
    Vector(Cow<'a, [f32]>),
    Row(Id),
}

#[derive(Debug, Clone)]
enum OwnFilter<'a> {
    Parsed(Filter),
    Text(Cow<'a, str>, Parameters),
}

impl<'a> Query<'a> {
    /// The rows nearest to a vector.
    pub fn vector(vector: impl Into<Cow<'a, [f32]>>) -> Self {
        Self::new(Some(Target::Vector(vector.into())))
    }

    /// The rows nearest to the row with this id, which is itself left out.
    pub fn like(id: impl Into<Id>) -> Self {
        Self::new(Some(Target::Row(id.into())))
    }

    /// The rows whose full-text columns best match these words, by BM25. A hit has at least one of
    /// them. No word or sign has a special meaning, so the text may come from a user.
    pub fn text(text: impl Into<Cow<'a, str>>) -> Self {
        Self::new(None).and_text(text)
    }

    fn new(target: Option<Target<'a>>) -> Self {
        Self { target, text: None, filters: Vec::new() }
    }

    /// Ranks rows by these words too, and fuses the two rankings by their reciprocal ranks.
    pub fn and_text(self, text: impl Into<Cow<'a, str>>) -> Self {
        Self { text: Some(text.into()), ..self }
    }

    /// Admits only the rows that pass `filter`, on top of any other of this query or its search.
    pub fn filter(mut self, filter: Filter) -> Self {
        self.filters.push(OwnFilter::Parsed(filter));
        self
    }

    /// The same for an expression that is parsed when the query runs. In a batch, all threads then
    /// share the parsing.
    pub fn filter_with(mut self, text: impl Into<Cow<'a, str>>, parameters: Parameters) -> Self {
        self.filters.push(OwnFilter::Text(text.into(), parameters));
        self
    }

    pub(crate) fn given_vector(&self) -> Option<&[f32]> {
        if let Some(Target::Vector(vector)) = &self.target { Some(vector) } else { None }
    }

    pub(crate) fn has_filter(&self) -> bool {
        !self.filters.is_empty()
    }

    pub(crate) fn filters(&self) -> impl Iterator<Item = Result<Filter, FilterError>> {
        self.filters.iter().map(|filter| match filter {
            OwnFilter::Parsed(filter) => Ok(filter.clone()),
            OwnFilter::Text(text, parameters) => Filter::with_parameters(text, parameters),
        })
    }
}
