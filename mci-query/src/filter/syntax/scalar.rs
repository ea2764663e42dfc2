//! Values as filters compare them.

use std::borrow::Cow;
use std::cmp::Ordering;

use mci_format::{ColumnType, Timestamp, Value};
use mci_text::{Escaped, SpelledTime};

/// A value that is not NULL. True and false are the numbers 1 and 0.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Scalar<'a> {
    Int(i128),
    Float(f64),
    /// Equal to every float from the first to the second.
    Span(f64, f64),
    Text(Cow<'a, str>),
    Time(Timestamp),
}

/// A time in any spelling that has one reading, or what to write instead.
pub(crate) fn time(text: &str) -> Result<Timestamp, String> {
    let spelled = SpelledTime::parse(text);
    let only = spelled.as_ref().and_then(SpelledTime::only_instant);
    if let Some(instant) = only.and_then(Timestamp::from_unix_nanos) {
        return Ok(instant);
    }
    let problem = match spelled.is_some_and(|spelled| spelled.names_a_day()) {
        true => "leaves its day, month or century open",
        false => "is not a date or time",
    };
    Err(format!("'{}' {problem}; write it as 2024-06-30 or 2024-06-30T12:00:00Z", Escaped(text)))
}

impl Scalar<'_> {
    /// `None` for NULL, NaN and tags.
    pub fn of(value: Value) -> Option<Self> {
        match value {
            Value::Int(value) => Some(Self::Int(value.into())),
            Value::Bool(value) => Some(Self::Int(value.into())),
            Value::Float(value) if !value.is_nan() => Some(Self::Float(value)),
            Value::Text(text) => Some(Self::Text(text.into())),
            Value::Timestamp(time) => Some(Self::Time(time)),
            _ => None,
        }
    }

    pub fn number(text: &str) -> Option<Self> {
        let float = || text.parse().ok().filter(|value: &f64| !value.is_nan()).map(Self::Float);
        text.parse().ok().map(Self::Int).or_else(float)
    }

    /// The same value, without a copy of its text.
    pub fn borrowed(&self) -> Scalar<'_> {
        match self {
            Self::Text(text) => Scalar::Text(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    pub fn into_owned(self) -> Scalar<'static> {
        match self {
            Self::Int(number) => Scalar::Int(number),
            Self::Float(number) => Scalar::Float(number),
            Self::Span(low, high) => Scalar::Span(low, high),
            Self::Text(text) => Scalar::Text(text.into_owned().into()),
            Self::Time(time) => Scalar::Time(time),
        }
    }

    pub fn size(&self) -> usize {
        if let Self::Text(text) = self { text.len() } else { 0 }
    }

    /// The literal as a column of this type reads it, or what to write instead.
    pub fn for_column(&self, column: ColumnType) -> Result<Scalar<'_>, String> {
        use ColumnType as Type;
        match (self, column) {
            (
                Self::Int(_) | Self::Float(_) | Self::Span(..),
                Type::Int | Type::Float | Type::Bool,
            )
            | (Self::Text(_), Type::Text | Type::Tags)
            | (Self::Time(_), Type::Timestamp) => Ok(self.borrowed()),
            (Self::Text(text), Type::Int | Type::Float) => {
                Self::number(text.trim()).ok_or_else(|| "compare it with a number".into())
            }
            (Self::Text(text), Type::Bool) => match text.to_ascii_lowercase().as_str() {
                "true" | "1" => Ok(Self::Int(1)),
                "false" | "0" => Ok(Self::Int(0)),
                _ => Err("compare it with TRUE or FALSE".into()),
            },
            (Self::Text(text), Type::Timestamp) => time(text).map(Self::Time),
            // A list of whole numbers is stored as tags of their digits.
            (Self::Int(number), Type::Tags) => Ok(Self::Text(number.to_string().into())),
            (_, Type::Tags) => Err("its tags are text or whole numbers".into()),
            // As text, '120' comes before '20'. So no remedy here may be to quote the value.
            (Self::Time(_), Type::Text) => {
                Err("to compare times, build the index with that column as a timestamp".into())
            }
            (_, Type::Text) => {
                Err("to compare numbers, build the index with that column as int or float".into())
            }
            (_, Type::Timestamp) => {
                Err("compare it with a quoted time such as '2024-06-30'".into())
            }
            _ => Err("compare it with a number".into()),
        }
    }

    /// By exact value. `None` if the two are not of one kind.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (_, Self::Span(low, high)) => {
                let from_low = self.compare(&Self::Float(*low))?.min(Ordering::Equal);
                Some(from_low.then(self.compare(&Self::Float(*high))?.max(Ordering::Equal)))
            }
            (Self::Span(..), _) => other.compare(self).map(Ordering::reverse),
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(b)),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(b),
            // Rounding keeps order, so only a float equal to the rounded integer needs more.
            (Self::Int(a), Self::Float(b)) => {
                Some((*a as f64).partial_cmp(b)?.then(a.cmp(&(*b as i128))))
            }
            (Self::Float(_), Self::Int(_)) => other.compare(self).map(Ordering::reverse),
            (Self::Text(a), Self::Text(b)) => Some(a.cmp(b)),
            (Self::Time(a), Self::Time(b)) => Some(a.cmp(b)),
            _ => None,
        }
    }
}
