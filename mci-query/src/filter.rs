//! Filters: which rows a search may return.
//!
//! Text is lexed and parsed into an `Expr`, which knows no index. Binding an `Expr` to a file
//! gives a `Node`, which tests rows by their column codes.

use std::fmt;
use std::ops::Not;
use std::str::FromStr;
use std::sync::Arc;

use mci_format::{Id, Value};
use roaring::RoaringBitmap;

use crate::{Error, Index, Record};

mod bind;
mod blocks;
mod error;
mod expr;
mod hints;
mod lex;
mod like;
mod node;
#[doc(hidden)]
mod parameters;
mod parse;
mod ranges;
mod row_set;
mod scalar;
mod sieve;

pub use error::FilterError;
use expr::Expr;
pub(crate) use node::Node;
pub use parameters::{Parameter, Parameters};
pub(crate) use row_set::RowSet;
pub(crate) use sieve::Sieve;

/// Levels of parentheses and `NOT`, or of combined filters. It bounds the use of the stack.
const MAX_DEPTH: usize = 128;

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
pub struct Filter(Arc<Inner>);

struct Inner {
    expr: Expr,
    /// The text that `expr` was parsed from, for error messages.
    source: String,
    depth: usize,
    /// The matching rows of each file it was prepared for, by the file's serial number.
    prepared: Vec<(u64, RowSet)>,
}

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
        let values = values.iter().cloned().map(Parameter::from).collect();
        Self::with_parameters(text, &Parameters::InOrder(values))
    }

    #[doc(hidden)]
    pub fn with_parameters(text: &str, parameters: &Parameters) -> Result<Self, FilterError> {
        let expr = parse::parse(text, parameters)?;
        Ok(Self(Arc::new(Inner { expr, source: text.into(), depth: 0, prepared: Vec::new() })))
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

    fn new(expr: Expr, depth: usize) -> Self {
        let expr = if depth > MAX_DEPTH { Expr::TooDeep } else { expr };
        Self(Arc::new(Inner { expr, source: String::new(), depth, prepared: Vec::new() }))
    }

    fn join(mut self, other: Self, all: bool) -> Self {
        let (depth, other) = (other.0.depth + 1, Expr::Filter(other));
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
        Self::new(Expr::Join { all, parts: vec![Expr::Filter(self), other] }, depth)
    }

    /// The rows of one file of `index` that pass.
    pub(crate) fn bind<'a>(
        &'a self,
        index: &'a Index,
        shard: usize,
    ) -> Result<Node<'a>, FilterError> {
        let allowance = &bind::allowance(&index.shards()[shard]);
        bind::Binder { index, shard, source: "", allowance }.filter(self, true)
    }

    pub(crate) fn prepared_for(&self, index: &Index) -> Result<Self, Error> {
        let shards = index.shards();
        if self.0.prepared.iter().map(|(serial, _)| *serial).eq(shards.iter().map(|s| s.serial)) {
            return Ok(self.clone());
        }
        let mut prepared = Vec::new();
        for (at, shard) in shards.iter().enumerate() {
            shard.check_cells()?;
            let bits = self.bind(index, at)?.to_bits(shard.file.rows());
            prepared.push((shard.serial, RowSet::new(bits, shard)));
        }
        // Preparing again after each reload must not pile up the older row sets.
        let plain = match &self.0.expr {
            Expr::Filter(plain) => plain.clone(),
            _ => self.clone(),
        };
        let depth = plain.0.depth + 1;
        Ok(Self(Arc::new(Inner {
            expr: Expr::Filter(plain),
            source: String::new(),
            depth,
            prepared,
        })))
    }
}

/// SQL's `NOT`: a row for which the filter is NULL passes neither it nor its negation.
impl Not for Filter {
    type Output = Self;

    fn not(self) -> Self {
        let depth = self.0.depth + 1;
        Self::new(Expr::Not(Box::new(Expr::Filter(self))), depth)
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
