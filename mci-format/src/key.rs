//! The byte keys that store values in order.

use crate::timestamp::Timestamp;
use crate::value::{ColumnType, Value};

const SIGN: u64 = 1 << 63;
/// The keys of -0.0 and of 0.0.
pub(crate) static ZEROS: [[u8; 8]; 2] = [(!SIGN).to_be_bytes(), SIGN.to_be_bytes()];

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
#[inline(always)]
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
