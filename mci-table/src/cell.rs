//! What a table's reader yields, before any type is decided.

use half::f16;
use mci_format::{Timestamp, Value};
use mci_text::Precision;

use crate::spelling::EXACT_IN_FLOAT;

/// How much a file says about the type of a text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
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
    /// Whether the text may stand for a boolean or tags.
    pub(crate) fn may_spell_values(self) -> bool {
        !matches!(self, Self::Json | Self::Typed)
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Cell {
    #[default]
    Null,
    Text(String, Origin),
    /// An integer, a boolean or a time.
    Value(Value),
    /// Widened exactly, and not NaN.
    Float(f64, Precision),
    /// A declared number that has a fraction or more than 64 bits, as in `-19.99`.
    Digits(String),
    /// A list of numbers; a missing one is NaN.
    Numbers(Vec<f64>, Precision),
    List(Vec<Option<String>>),
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Cell {
    #[inline]
    pub fn float(widened: f64, precision: Precision) -> Self {
        if widened.is_nan() { Self::Null } else { Self::Float(widened, precision) }
    }

    pub fn integer(number: i128) -> Self {
        let beyond = |_| Self::Digits(number.to_string());
        i64::try_from(number).map_or_else(beyond, |number| Self::Value(number.into()))
    }

    /// From digits with perhaps a sign and a point.
    pub fn decimal(digits: String) -> Self {
        digits.parse().map_or(Self::Digits(digits), |number| Self::Value(Value::Int(number)))
    }

    /// From nanoseconds since 1970. A time outside the years 0 to 9999 fits no timestamp column.
    pub fn time(nanos: i128) -> Self {
        let beyond = || Self::Text(format!("{nanos} ns from 1970"), Origin::Typed);
        Timestamp::from_unix_nanos(nanos).map_or_else(beyond, |time| Self::Value(time.into()))
    }

    /// From nanoseconds since midnight, as text that sorts in the order of the clock.
    pub fn time_of_day(nanos: i128) -> Self {
        match Self::time(nanos) {
            Self::Value(time) => {
                Self::Text(time.to_string()[11..].trim_end_matches('Z').into(), Origin::Typed)
            }
            beyond => beyond,
        }
    }

    /// Their text if they are UTF-8, and otherwise `\x` and hexadecimal.
    pub fn bytes(bytes: &[u8]) -> Self {
        let text = str::from_utf8(bytes).map_or_else(|_| format!("\\x{}", hex(bytes)), Into::into);
        Self::Text(text, Origin::Typed)
    }

    pub fn uuid(bytes: &[u8; 16]) -> Self {
        let parts = [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part]));
        Self::Text(parts.join("-"), Origin::Typed)
    }

    /// A list of single cells. Numbers stay numbers if a float holds each exactly.
    pub fn list(items: Vec<Self>) -> Self {
        let number = |item: &Self| match item {
            Self::Null => Some(f64::NAN),
            Self::Value(Value::Int(number)) if number.unsigned_abs() > EXACT_IN_FLOAT => None,
            Self::Digits(digits) if !digits.contains('.') => None,
            other => other.as_f64(),
        };
        let precision = |item: &Self| match item {
            Self::Float(_, precision) => Some(*precision),
            _ => None,
        };
        match items.iter().map(number).collect() {
            Some(numbers) => Self::Numbers(
                numbers,
                items.iter().find_map(precision).unwrap_or(Precision::Double),
            ),
            None => Self::List(items.iter().map(Self::spelled).collect()),
        }
    }

    /// The nearest float, if this is a number and not only spells one.
    #[inline]
    pub(crate) fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Float(number, _) => Some(*number),
            Self::Value(value) => value.as_f64(),
            Self::Digits(digits) => digits.parse().ok(),
            _ => None,
        }
    }

    /// A single value as text.
    pub fn spelled(&self) -> Option<String> {
        match self {
            Self::Text(text, _) | Self::Digits(text) => Some(text.clone()),
            Self::Value(value) => Some(value.to_string()),
            Self::Float(number, kept) => Some(Value::Float(kept.as_written(*number)).to_string()),
            Self::Null | Self::Numbers(..) | Self::List(_) => None,
        }
    }

    /// The integer that a number equals, unless it may be another one rounded.
    pub fn as_whole(&self) -> Option<i64> {
        match self {
            Self::Value(value) => value.as_i64(),
            Self::Float(number, precision) => {
                let bits = match precision {
                    Precision::Half => f16::MANTISSA_DIGITS,
                    Precision::Single => f32::MANTISSA_DIGITS,
                    Precision::Double => f64::MANTISSA_DIGITS,
                };
                let is_exact = number.fract() == 0.0 && number.abs() < (1u64 << bits) as f64;
                is_exact.then_some(*number as i64)
            }
            Self::Digits(digits) => {
                let (whole, fraction) = digits.split_once('.')?;
                whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'))
            }
            _ => None,
        }
    }
}
