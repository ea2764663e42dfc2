//! What a table's reader yields, before any type is decided.

use mci_format::{ColumnType, Value};

use super::spelling::EXACT_IN_FLOAT;
use crate::Result;

/// How much a file says about the type of a text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// It may spell anything.
    Plain,
    /// In quotes that its characters need, below a header without quotes.
    Quoted,
    /// In quotes that it does not need, below such a header: the writer meant it as text.
    QuotedAsText,
    /// A JSON string, which may still spell a time or a vector.
    Json,
    /// Declared as text.
    Typed,
}

impl Origin {
    /// Whether the text may stand for a number, a boolean or tags.
    pub fn may_spell_values(self) -> bool {
        !matches!(self, Self::Json | Self::Typed)
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) enum Cell {
    #[default]
    Null,
    Text(String, Origin),
    /// A number, a boolean or a time.
    Value(Value),
    /// A list of numbers; a missing one is NaN.
    Numbers(Vec<f64>),
    List(Vec<Option<String>>),
}

impl Cell {
    /// A list of single cells. Numbers stay numbers if a float holds each exactly.
    pub fn list(items: Vec<Self>) -> Self {
        let number = |item: &Self| match item {
            Self::Null => Some(f64::NAN),
            Self::Value(Value::Int(number)) if number.unsigned_abs() > EXACT_IN_FLOAT => None,
            Self::Value(value) => value.as_f64(),
            _ => None,
        };
        let text = |item: Self| match item {
            Self::Text(text, _) => Some(text),
            Self::Value(value) => Some(value.to_string()),
            _ => None,
        };
        match items.iter().map(number).collect() {
            Some(numbers) => Self::Numbers(numbers),
            None => Self::List(items.into_iter().map(text).collect()),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fill {
    Values,
    /// Every cell is empty.
    Separators,
    /// A blank line in a table of one column.
    Blank,
}

pub(super) trait Records {
    /// The columns so far. In JSON, later rows may bring more.
    fn names(&self) -> &[String];

    /// Replaces `cells` with the next row's.
    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>>;

    /// The file and the line or row last read.
    fn place(&self) -> String;

    /// The type that the file gives a column, which stands if it has no values.
    fn declared_type(&self, _name: &str) -> Option<ColumnType> {
        None
    }

    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// `None` unless the table is delimited text.
    fn has_header(&self) -> Option<bool> {
        None
    }

    fn uses_semicolons(&self) -> bool {
        false
    }
}
