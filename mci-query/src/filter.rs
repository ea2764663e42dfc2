//! Filters: which rows a search may return.
//!
//! `syntax` parses text into an `Expr`, which knows no index. `bind` turns an `Expr` into the
//! `Matches` of one file, which tests rows by their column codes.

use std::fmt;
use std::ops::Not;
use std::str::FromStr;
use std::sync::Arc;

use mci_format::internal::Column;
use mci_format::{Id, Value};
use roaring::RoaringBitmap;

use crate::error::{Error, FilterError};
use crate::filter::matches::{CodeTest, Matches, Node};
use crate::open::row_set::RowSet;
use crate::open::segments::Segments;
use crate::record::Record;

mod bind;
mod dictionary;
mod id_watch;
#[cfg(feature = "json")]
mod json;
pub(crate) mod matches;
mod reach;
mod syntax;
#[cfg(test)]
mod tests;

pub use id_watch::IdWatch;
pub(crate) use reach::Reach;
use syntax::expr::{Expr, MAX_DEPTH, Prepared, Tree};
pub use syntax::parameters::{Parameter, Parameters};

/// A prepared filter keeps its leading test up to this many ranges. Each search goes over them.
const MOST_LEAD_RANGES: usize = 256;

/// A condition on rows. It is `Send + Sync` and cheap to clone.
///
/// ```
/// use mci_query::Filter;
///
/// # let from_the_user = "red";
/// let red = Filter::parse_with("color = ? AND price < 20", &[from_the_user.into()])?;
/// let seen = Filter::ids([17, 42]);
/// let even = Filter::from_fn(|row| row.id().as_i64().is_some_and(|id| id % 2 == 0));
/// let filter = red.and(!seen).or(even);
/// # Ok::<(), mci_query::FilterError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Filter(Arc<Tree>);

impl Filter {
    /// Parses a SQL `WHERE` expression. Its columns are checked when it meets an index.
    pub fn parse(text: &str) -> Result<Self, FilterError> {
        Self::parse_with(text, &[])
    }

    /// Parses an expression in which each `?` stands for the next of `values`.
    ///
    /// A value is never read as SQL, so it is safe to take from a user. In the list of an `IN`
    /// or a `CONTAINS`, or in its place, a [`Value::Tags`] stands for all its items.
    pub fn parse_with(text: &str, values: &[Value]) -> Result<Self, FilterError> {
        Self::with_parameters(text, &Parameters::in_order(values.iter().cloned()))
    }

    /// Parses an expression whose placeholders may have names, and stand for lists of any type.
    ///
    /// ```
    /// use mci_query::{Filter, Parameter, Parameters};
    ///
    /// let values = Parameters::named([("sizes", Parameter::list([38, 40])), ("most", 20.into())]);
    /// let filter = Filter::with_parameters("size IN :sizes AND price < :most", &values)?;
    /// # Ok::<(), mci_query::FilterError>(())
    /// ```
    pub fn with_parameters(text: &str, parameters: &Parameters) -> Result<Self, FilterError> {
        let expr = syntax::parse::parse(text, parameters)?;
        Ok(Self(Arc::new(Tree { expr, source: text.into(), depth: 0, prepared: Vec::new() })))
    }

    /// Admits the rows with these ids. Ids that the index lacks are ignored.
    pub fn ids(ids: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self::new(Expr::Ids(ids.into_iter().map(Into::into).collect()), 0)
    }

    /// Admits the rows for which `test` is true. A search calls it on the rows it reaches, and
    /// on a few others to estimate how many pass.
    pub fn from_fn(test: impl Fn(&Record) -> bool + Send + Sync + 'static) -> Self {
        Self::new(Expr::Closure(Box::new(test)), 0)
    }

    /// Admits the rows that pass both filters.
    pub fn and(self, other: Self) -> Self {
        self.join(other, true)
    }

    /// Admits the rows that pass either filter.
    pub fn or(self, other: Self) -> Self {
        self.join(other, false)
    }

    /// Admits the rows whose value in `column` has one of these keys, where `None` is NULL.
    pub(crate) fn among<'a>(
        column: &str,
        keys: impl IntoIterator<Item = Option<&'a [u8]>>,
    ) -> Self {
        let keys = keys.into_iter().map(|key| key.map(Into::into)).collect();
        Self::new(Expr::Among { column: column.into(), keys }, 0)
    }

    fn new(expr: Expr, depth: usize) -> Self {
        let expr = if depth > MAX_DEPTH { Expr::TooDeep } else { expr };
        Self(Arc::new(Tree { expr, source: String::new(), depth, prepared: Vec::new() }))
    }

    fn join(mut self, other: Self, all: bool) -> Self {
        let depth = other.0.depth + 1;
        let other = Expr::Shared(other.0);
        // A chain of one operator stays flat, however long it grows.
        if let Some(inner) = Arc::get_mut(&mut self.0).filter(|_| depth <= MAX_DEPTH)
            && let Expr::Join { all: same, parts } = &mut inner.expr
            && *same == all
        {
            parts.push(other);
            inner.depth = inner.depth.max(depth);
            return self;
        }
        let depth = depth.max(self.0.depth + 1);
        Self::new(Expr::Join { all, parts: vec![Expr::Shared(self.0), other] }, depth)
    }

    /// What it reads of an index.
    pub(crate) fn reach<'a>(&'a self, segments: &'a Segments) -> Reach<'a> {
        Reach::of(&self.0, segments)
    }

    /// The live rows of one of the files that pass.
    pub(crate) fn bind<'a>(
        &'a self,
        segments: &'a Segments,
        segment: usize,
    ) -> Result<Matches<'a>, FilterError> {
        let own = &segments[segment];
        let prepared = self.0.prepared.iter().find(|prepared| prepared.serial == own.serial);
        let lead = prepared.and_then(|prepared| prepared.lead.clone());
        let lead = lead.map(|(position, codes)| CodeTest::new(own.file.column(position), codes));
        Ok(Matches::new(own, bind::bind(&self.0, segments, segment)?).led_by(lead))
    }

    /// The same, where no filter admits every live row.
    pub(crate) fn bind_any<'a>(
        filter: Option<&'a Self>,
        segments: &'a Segments,
        segment: usize,
    ) -> Result<Matches<'a>, FilterError> {
        filter.map_or_else(
            || Ok(Matches::all(&segments[segment])),
            |filter| filter.bind(segments, segment),
        )
    }

    /// The same among rows of that file that another filter has admitted.
    pub(crate) fn bind_within<'a>(
        filter: Option<&'a Self>,
        segments: &'a Segments,
        segment: usize,
        admitted: &Matches<'a>,
    ) -> Result<Matches<'a>, FilterError> {
        let own = filter.map(|filter| bind::bind(&filter.0, segments, segment)).transpose()?;
        Ok(admitted.within(&own.unwrap_or(Node::Constant(true))))
    }

    pub(crate) fn count(&self, segments: &Segments) -> Result<u64, FilterError> {
        (0..segments.len()).map(|segment| Ok(self.bind(segments, segment)?.count())).sum()
    }

    pub(crate) fn prepared_for(&self, segments: &Segments) -> Result<Self, Error> {
        let serials = self.0.prepared.iter().map(|prepared| prepared.serial);
        if serials.eq(segments.iter().map(|segment| segment.serial)) {
            return Ok(self.clone());
        }
        let mut prepared = Vec::new();
        for (at, segment) in segments.iter().enumerate() {
            segment.check_cells()?;
            let matches = self.bind(segments, at)?;
            let is_of_use = |test: &&CodeTest<'_>| {
                let Column { posting_sketches, banded, .. } = test.column;
                let has_copy = !posting_sketches.is_empty() || !banded.is_empty();
                test.ranges.len() <= MOST_LEAD_RANGES && has_copy
            };
            let lead = matches.lead().filter(is_of_use);
            prepared.push(Prepared {
                serial: segment.serial,
                rows: RowSet::new(matches.to_bits(), segment.file.views().cell_offsets),
                lead: lead.map(|test| (test.column.position, test.ranges.clone())),
            });
        }
        // Preparing again after each reload must not pile up the older row sets.
        let plain = match &self.0.expr {
            Expr::Shared(plain) => plain.clone(),
            _ => self.0.clone(),
        };
        let depth = plain.depth + 1;
        let expr = Expr::Shared(plain);
        Ok(Self(Arc::new(Tree { expr, source: String::new(), depth, prepared })))
    }
}

/// SQL's `NOT`: a row for which the filter is NULL passes neither it nor its negation.
impl Not for Filter {
    type Output = Self;

    fn not(self) -> Self {
        let depth = self.0.depth + 1;
        Self::new(Expr::Not(Box::new(Expr::Shared(self.0))), depth)
    }
}

/// Admits the rows whose integer ids are in the bitmap.
impl From<RoaringBitmap> for Filter {
    fn from(ids: RoaringBitmap) -> Self {
        Self::new(Expr::Bitmap(ids), 0)
    }
}

impl FromStr for Filter {
    type Err = FilterError;

    fn from_str(text: &str) -> Result<Self, FilterError> {
        Self::parse(text)
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.0.source).finish_non_exhaustive()
    }
}
