//! Values as filters compare them.

use std::cmp::Ordering;

use mci_format::{ColumnType, Timestamp, Value};

/// A value that is not NULL. True and false are the numbers 1 and 0.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Scalar {
    Int(i128),
    Float(f64),
    Text(String),
    Time(Timestamp),
}

impl Scalar {
    /// `None` for NULL, NaN and tags.
    pub fn of(value: Value) -> Option<Self> {
        match value {
            Value::Int(value) => Some(Self::Int(value.into())),
            Value::Bool(value) => Some(Self::Int(value.into())),
            Value::Float(value) if !value.is_nan() => Some(Self::Float(value)),
            Value::Text(text) => Some(Self::Text(text)),
            Value::Timestamp(time) => Some(Self::Time(time)),
            _ => None,
        }
    }

    pub fn number(text: &str) -> Option<Self> {
        let float = || text.parse().ok().filter(|value: &f64| !value.is_nan()).map(Self::Float);
        text.parse().ok().map(Self::Int).or_else(float)
    }

    pub fn size(&self) -> usize {
        if let Self::Text(text) = self { text.len() } else { 0 }
    }

    /// The literal as a column of this type reads it, or what to write instead.
    pub fn for_column(&self, column: ColumnType) -> Result<Self, String> {
        use ColumnType as Type;
        match (self, column) {
            (Self::Int(_) | Self::Float(_), Type::Int | Type::Float | Type::Bool)
            | (Self::Text(_), Type::Text | Type::Tags)
            | (Self::Time(_), Type::Timestamp) => Ok(self.clone()),
            (Self::Text(text), Type::Int | Type::Float) => {
                Self::number(text.trim()).ok_or_else(|| "compare it with a number".into())
            }
            (Self::Text(text), Type::Bool) => match text.to_ascii_lowercase().as_str() {
                "true" | "1" => Ok(Self::Int(1)),
                "false" | "0" => Ok(Self::Int(0)),
                _ => Err("compare it with TRUE or FALSE".into()),
            },
            (Self::Text(text), Type::Timestamp) => {
                text.parse().map(Self::Time).map_err(|e| e.to_string())
            }
            (_, Type::Text | Type::Tags) => Err("put the value in single quotes".into()),
            (_, Type::Timestamp) => {
                Err("compare it with a quoted time such as '2024-06-30'".into())
            }
            _ => Err("compare it with a number".into()),
        }
    }

    /// By exact value. `None` if the two are not of one kind.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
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
