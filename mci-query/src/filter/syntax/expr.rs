//! The syntax tree of a filter.

use std::cmp::Ordering;
use std::sync::Arc;

use mci_format::Id;
use roaring::RoaringBitmap;

use super::like::Pattern;
use super::scalar::Scalar;
use crate::error::FilterError;
use crate::record::Record;
use crate::row_set::RowSet;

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
    Column { name: String, quoted: bool },
    Literal(Scalar),
    Null,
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
