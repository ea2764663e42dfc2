//! The syntax tree of a filter.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use mci_format::Id;
use mci_format::internal::Code;
use roaring::RoaringBitmap;

use super::like::Pattern;
use super::scalar::Scalar;
use crate::error::FilterError;
use crate::open::row_set::RowSet;
use crate::record::Record;

/// Levels of parentheses and `NOT`, or of combined filters. It bounds the use of the stack.
pub(crate) const MAX_DEPTH: usize = 128;

/// `at` is the byte offset in `source` where the nesting passes [`MAX_DEPTH`].
pub(crate) fn too_deep(source: &str, at: usize) -> FilterError {
    FilterError::new(source, at, format!("it nests more than {MAX_DEPTH} deep; flatten it"))
}

/// What a `Filter` holds.
pub(crate) struct Tree {
    pub expr: Expr,
    /// The text that `expr` was parsed from, for error messages.
    pub source: String,
    /// The levels of combined filters below this one.
    pub depth: usize,
    /// One for each file that it was prepared for.
    pub prepared: Vec<Prepared>,
}

/// The matching rows of the open file with this serial number.
pub(crate) struct Prepared {
    pub serial: u64,
    pub rows: RowSet,
    /// A column's position and codes, if all the rows have one of them.
    pub lead: Option<(usize, Vec<Range<Code>>)>,
}

pub(crate) enum Expr {
    /// `AND` if `all`, otherwise `OR`.
    Join {
        all: bool,
        parts: Vec<Expr>,
    },
    Not(Box<Expr>),
    /// `IS TRUE` or `IS FALSE`, which is never NULL.
    Is(Box<Expr>, bool),
    IsNull(Operand),
    /// An operand on its own.
    Truth(Operand),
    Compare(Operand, Comparison, Operand),
    In(Operand, Vec<Operand>),
    /// No pattern stands for NULL.
    Like(Operand, Option<Pattern>),
    Contains {
        column: Operand,
        all: bool,
        tags: Vec<Operand>,
    },
    /// A column and its words.
    Match(Operand, Operand),
    /// The stored keys that a column may have. `None` admits NULL.
    Among {
        column: String,
        keys: Vec<Option<Box<[u8]>>>,
    },
    Ids(Vec<Id>),
    Bitmap(RoaringBitmap),
    Closure(Box<dyn Fn(&Record) -> bool + Send + Sync>),
    /// Another filter, as a part of this one.
    Shared(Arc<Tree>),
    TooDeep,
}

impl Expr {
    /// Whether it is plainly true or false on every row, so that its opposite is the other rows.
    pub fn is_never_null(&self) -> bool {
        match self {
            Self::Ids(_) | Self::Bitmap(_) | Self::Closure(_) | Self::Is(..) | Self::IsNull(_) => {
                true
            }
            Self::Shared(tree) => tree.expr.is_never_null(),
            Self::Not(inner) => inner.is_never_null(),
            Self::Join { parts, .. } => parts.iter().all(Self::is_never_null),
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Operand {
    /// The byte offset in the filter's text.
    pub at: usize,
    pub term: Term,
}

#[derive(Clone)]
pub(crate) enum Term {
    Column {
        name: Spelling,
        quoted: bool,
    },
    Text(Spelling),
    /// It compares as 1 or 0, but unlike those it is a condition on its own.
    Bool(bool),
    /// Any other literal.
    Value(Scalar<'static>),
    Null,
}

/// A name or a text. Most stand in the filter as they are, and need no memory of their own.
#[derive(Clone)]
pub(crate) enum Spelling {
    InSource(Range<usize>),
    Apart(Box<str>),
}

impl Spelling {
    /// `text`, if it is borrowed, must be a part of `source`.
    pub fn new(text: Cow<'_, str>, source: &str) -> Self {
        match text {
            Cow::Borrowed(part) => {
                let start = part.as_ptr().addr() - source.as_ptr().addr();
                Self::InSource(start..start + part.len())
            }
            Cow::Owned(text) => Self::Apart(text.into()),
        }
    }

    pub fn read<'a>(&'a self, source: &'a str) -> &'a str {
        match self {
            Self::InSource(range) => &source[range.clone()],
            Self::Apart(text) => text,
        }
    }
}

impl Term {
    /// A text, if it is borrowed, must be a part of `source`.
    #[inline]
    pub fn new(literal: Scalar<'_>, source: &str) -> Self {
        match literal {
            Scalar::Text(text) => Self::Text(Spelling::new(text, source)),
            other => Self::Value(other.into_owned()),
        }
    }

    /// `None` for a column and for NULL.
    #[inline]
    pub fn literal<'a>(&'a self, source: &'a str) -> Option<Scalar<'a>> {
        match self {
            Self::Text(text) => Some(Scalar::Text(text.read(source).into())),
            Self::Bool(value) => Some(Scalar::Int((*value).into())),
            Self::Value(value) => Some(value.borrowed()),
            Self::Column { .. } | Self::Null => None,
        }
    }
}

/// The orderings for which a comparison is true.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Comparison {
    pub less: bool,
    pub equal: bool,
    pub greater: bool,
}

impl Comparison {
    pub const EQUAL: Self = Self { less: false, equal: true, greater: false };
    pub const AT_LEAST: Self = Self { greater: true, ..Self::EQUAL };
    pub const AT_MOST: Self = Self { less: true, ..Self::EQUAL };

    pub fn holds(self, ordering: Ordering) -> bool {
        match ordering {
            Ordering::Less => self.less,
            Ordering::Equal => self.equal,
            Ordering::Greater => self.greater,
        }
    }

    /// The same comparison with its sides exchanged.
    pub fn mirrored(self) -> Self {
        Self { less: self.greater, greater: self.less, ..self }
    }
}
