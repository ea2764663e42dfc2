//! Attribute values, ids, and the byte keys that store them in order.

use std::fmt;

use crate::Timestamp;
use crate::element::stored_enum;

const SIGN: u64 = 1 << 63;

stored_enum! {
    /// The type of an attribute column. Every type also allows [`Value::Null`].
    ColumnType, "one of int, float, bool, text, timestamp, tags", {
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

    /// The integer, if this is one.
    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// The nearest float, if this is a number.
    pub fn as_f64(&self) -> Option<f64> {
        if let Self::Float(value) = self { Some(*value) } else { self.as_i64().map(|v| v as f64) }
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
convert!(Value: i64 => Int, i32 => Int, u32 => Int, f64 => Float, f32 => Float, bool => Bool);
convert!(Value: &str => Text, String => Text, Timestamp => Timestamp, Vec<String> => Tags);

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

/// Calls `each` with the keys of `value`: none for NULL, one per tag, otherwise one.
/// Keys of one type sort as bytes in the order of their values.
pub fn encode_keys(value: &Value, mut each: impl FnMut(&[u8])) {
    match value {
        Value::Null => {}
        Value::Int(value) => each(&(*value as u64 ^ SIGN).to_be_bytes()),
        Value::Float(value) if value.is_nan() => {}
        Value::Float(value) => {
            let bits = value.to_bits();
            each(&(if bits & SIGN == 0 { bits | SIGN } else { !bits }).to_be_bytes());
        }
        Value::Bool(value) => each(&[u8::from(*value)]),
        Value::Text(text) => each(text.as_bytes()),
        Value::Timestamp(time) => {
            let mut key = [0; 12];
            key[..8].copy_from_slice(&(time.seconds as u64 ^ SIGN).to_be_bytes());
            key[8..].copy_from_slice(&time.nanos.to_be_bytes());
            each(&key);
        }
        Value::Tags(tags) => tags.iter().for_each(|tag| each(tag.as_bytes())),
    }
}

/// The value of one key, or `None` if it is damaged. A tag comes back as text.
#[inline]
pub fn decode_key(column_type: ColumnType, key: &[u8]) -> Option<Value> {
    let word = || key.first_chunk().map(|&bytes| u64::from_be_bytes(bytes));
    Some(match column_type {
        ColumnType::Int => Value::Int((word()? ^ SIGN) as i64),
        ColumnType::Float => {
            let bits = word()?;
            let value = f64::from_bits(if bits & SIGN == 0 { !bits } else { bits ^ SIGN });
            (!value.is_nan()).then_some(Value::Float(value))?
        }
        ColumnType::Bool => Value::Bool(*key.first().filter(|&&byte| byte < 2)? == 1),
        ColumnType::Text | ColumnType::Tags => Value::Text(str::from_utf8(key).ok()?.to_owned()),
        ColumnType::Timestamp => {
            let nanos = u32::from_be_bytes(*key.last_chunk()?);
            let time = Timestamp { seconds: (word()? ^ SIGN) as i64, nanos };
            Value::Timestamp(Timestamp::from_unix_nanos(time.unix_nanos()).filter(|t| *t == time)?)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_like_their_values_and_decode_to_them() {
        let time = |nanos| Value::Timestamp(Timestamp::from_unix_nanos(nanos).unwrap());
        let ascending = [
            [i64::MIN, -1, 0, 1, i64::MAX].map(Value::Int),
            [f64::NEG_INFINITY, -1.5, 0.0, 5e-324, f64::INFINITY].map(Value::Float),
            ["", "A", "a", "ab", "é"].map(Value::from),
            [-1_500_000_000, -1, 0, 1, 1_000_000_000].map(time),
        ];
        for values in ascending {
            let mut keys = Vec::new();
            for value in &values {
                encode_keys(value, |key| keys.push(key.to_vec()));
                let decoded = decode_key(value.column_type().unwrap(), keys.last().unwrap());
                assert_eq!(decoded.as_ref(), Some(value));
            }
            assert!(keys.is_sorted_by(|a, b| a < b));
        }
    }
}
