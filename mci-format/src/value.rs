//! Attribute values and ids.

use std::fmt;

use mci_text::Precision;

use crate::element::stored_enum;
use crate::timestamp::Timestamp;

stored_enum! {
    /// The type of an attribute column. Every type also allows [`Value::Null`].
    ColumnType {
        /// 64-bit signed integer.
        Int = 1, "int";
        /// 64-bit float.
        Float = 2, "float";
        /// True or false.
        Bool = 3, "bool";
        /// UTF-8 text.
        Text = 4, "text";
        /// An instant in UTC.
        Timestamp = 5, "timestamp";
        /// A list of texts.
        Tags = 6, "tags";
    }
}

impl ColumnType {
    /// Whether a column of no known type is given this one: text, or float as in pandas.
    #[doc(hidden)]
    pub fn may_stand_in(self) -> bool {
        matches!(self, Self::Text | Self::Float)
    }

    /// Bytes in a key of this type, or `None` if keys vary in length.
    #[doc(hidden)]
    pub fn key_width(self) -> Option<usize> {
        match self {
            Self::Int | Self::Float => Some(8),
            Self::Bool => Some(1),
            Self::Timestamp => Some(12),
            Self::Text | Self::Tags => None,
        }
    }
}

/// One attribute of one row.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub enum Value {
    /// A missing value.
    #[default]
    Null,
    /// An integer.
    Int(i64),
    /// A float. NaN is stored as [`Value::Null`].
    Float(f64),
    /// True or false.
    Bool(bool),
    /// Text.
    Text(String),
    /// An instant.
    Timestamp(Timestamp),
    /// A list of texts.
    Tags(Vec<String>),
}

impl Value {
    /// The type of column that holds this value, or `None` for NULL.
    pub fn column_type(&self) -> Option<ColumnType> {
        Some(match self {
            Self::Null => return None,
            Self::Int(_) => ColumnType::Int,
            Self::Float(_) => ColumnType::Float,
            Self::Bool(_) => ColumnType::Bool,
            Self::Text(_) => ColumnType::Text,
            Self::Timestamp(_) => ColumnType::Timestamp,
            Self::Tags(_) => ColumnType::Tags,
        })
    }

    /// Whether it is missing, or says the same as `id` in whatever type.
    #[doc(hidden)]
    pub fn is_null_or_id(&self, id: &Id) -> bool {
        match (self, id) {
            (Self::Null, _) => true,
            (Self::Int(own), Id::Int(id)) => own == id,
            (Self::Float(own), Id::Int(id)) => own.is_nan() || *own == *id as f64,
            _ => self.to_string() == id.to_string(),
        }
    }

    /// The integer, if this is one.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// The nearest float, if this is a number.
    pub fn as_f64(&self) -> Option<f64> {
        if let Self::Float(value) = self { Some(*value) } else { self.as_i64().map(|v| v as f64) }
    }

    /// True or false, if this is one of them.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Bool(value) = self { Some(*value) } else { None }
    }

    /// The tags, if this is a list of them.
    pub fn as_tags(&self) -> Option<&[String]> {
        if let Self::Tags(tags) = self { Some(tags) } else { None }
    }

    /// The text, if this is text.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(value) = self { Some(value) } else { None }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.pad("NULL"),
            Self::Int(value) => value.fmt(f),
            // The debug form keeps "1.0" a float and gives 1e300 an exponent.
            Self::Float(value) => fmt::Debug::fmt(value, f),
            Self::Bool(value) => value.fmt(f),
            Self::Text(value) => f.pad(value),
            Self::Timestamp(value) => value.fmt(f),
            Self::Tags(tags) => write!(f, "[{}]", tags.join(", ")),
        }
    }
}

/// The name of a row. It stays the same when the file is updated.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Id {
    /// An integer id or row number.
    Int(i64),
    /// A text id.
    Text(String),
}

impl Id {
    /// The integer, if this is an integer id.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// The text, if this is a text id.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(value) = self { Some(value) } else { None }
    }

    /// The same id among ids of `id_type`. One of the other type is taken by its spelling, since a
    /// command line cannot tell `7` from `"7"`.
    #[doc(hidden)]
    pub fn spelled_as(&self, id_type: ColumnType) -> Option<Self> {
        match (self, id_type) {
            (Self::Text(text), ColumnType::Int) => {
                text.parse().ok().filter(|number: &i64| number.to_string() == *text).map(Self::Int)
            }
            (Self::Int(number), ColumnType::Text) => Some(Self::Text(number.to_string())),
            _ => Some(self.clone()),
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Text(value) => f.pad(value),
        }
    }
}

macro_rules! convert {
    ($target:ident: $($source:ty => $variant:ident),*) => {$(
        impl From<$source> for $target {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
convert!(Id: i64 => Int, i32 => Int, u32 => Int, &str => Text, String => Text);
convert!(Value: i64 => Int, i32 => Int, u32 => Int, f64 => Float, bool => Bool);
convert!(Value: &str => Text, String => Text, Timestamp => Timestamp, Vec<String> => Tags);

/// The number that it is written as, so that `0.1_f32` equals the `0.1` of a filter.
impl From<f32> for Value {
    fn from(value: f32) -> Self {
        Self::Float(Precision::Single.as_written(value.into()))
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl From<Id> for Value {
    fn from(id: Id) -> Self {
        match id {
            Id::Int(value) => Self::Int(value),
            Id::Text(value) => Self::Text(value),
        }
    }
}
