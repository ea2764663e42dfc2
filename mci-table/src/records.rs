//! What a table is read from.

use mci_format::internal::{MAX_COLUMNS, MAX_DIM};
use mci_format::{Metric, Value};

use crate::cell::{Cell, Origin};
use crate::declared::Declared;
use crate::error::Result;
use crate::rules::Rules;

/// The most columns that could all be used.
pub const MAX_CELLS: usize = MAX_DIM + MAX_COLUMNS;
/// Given to a column with no name, so that it can be dropped if it has no values either.
pub const UNNAMED: &str = "column";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fill {
    Values,
    /// Every cell is empty.
    Separators,
    /// A blank line in a table of one column.
    Blank,
}

/// A column that has no cells in the rows. One of the same name that has them comes first.
#[derive(Debug, Clone)]
pub enum Implied {
    /// The same in every row, as a folder named `brand=Nike` says. `None` is missing.
    Partition { name: String, value: Option<String> },
    /// pandas' index, where it is evenly spaced.
    Range { name: String, start: i64, step: i64, rows: u64 },
}

impl Implied {
    pub fn name(&self) -> &str {
        match self {
            Self::Partition { name, .. } | Self::Range { name, .. } => name,
        }
    }

    pub(crate) fn cell(&self, row: u64) -> Cell {
        match *self {
            Self::Partition { value: None, .. } => Cell::Null,
            Self::Partition { value: Some(ref text), .. } => {
                Cell::Text(text.clone(), Origin::Plain)
            }
            Self::Range { start, step, .. } => {
                Cell::Value(Value::Int(start.wrapping_add(step.wrapping_mul(row as i64))))
            }
        }
    }
}

/// One file of a table, or a table in memory. It can be read any number of times.
pub trait Part: Send + Sync {
    fn records(&self, rules: &Rules) -> Result<Box<dyn Records + '_>>;

    /// The columns that the place where it lies gives it.
    fn partitions(&self, _rules: &Rules) -> Vec<Implied> {
        Vec::new()
    }
}

/// One pass over a [`Part`].
pub trait Records {
    /// The columns so far. In JSON, later rows may bring more.
    fn names(&self) -> &[String];

    /// Replaces `cells` with the next row's.
    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>>;

    /// The file and the line or row last read.
    fn place(&self) -> String;

    /// The type that the file gives the column at this position in [`names`](Self::names).
    fn declared(&self, _position: usize) -> Option<Declared> {
        None
    }

    /// pandas' index, if the file only describes it.
    fn range_index(&self) -> Option<Implied> {
        None
    }

    /// That of the index which it was exported from.
    fn metric(&self) -> Option<Metric> {
        None
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// What to do if the table turns out to lack rows or vectors, where its shape shows a cause.
    fn advice(&self) -> Option<String> {
        None
    }

    /// `None` unless the table is delimited text.
    fn has_header(&self) -> Option<bool> {
        None
    }

    /// The same.
    fn delimiter(&self) -> Option<u8> {
        None
    }
}
