//! Instants in time, and their ISO 8601 spelling.

use std::fmt;
use std::str::FromStr;

use mci_text::named::ParseError;
use mci_text::{parse_iso, spell_iso};

const NANOS_PER_SECOND: i128 = 1_000_000_000;
/// 0000-01-01T00:00:00Z to 9999-12-31T23:59:59Z.
const SECONDS: std::ops::RangeInclusive<i64> = -62_167_219_200..=253_402_300_799;

/// An instant in UTC with nanosecond precision, in the years 0 to 9999.
///
/// It parses from ISO 8601. A time without an offset is UTC, and a bare date is its midnight.
///
/// ```
/// let noon: mci_format::Timestamp = "2024-06-30 14:00+02:00".parse()?;
/// assert_eq!(noon.to_string(), "2024-06-30T12:00:00Z");
/// # Ok::<(), mci_format::ParseError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    pub(crate) seconds: i64,
    pub(crate) nanos: u32,
}

impl Timestamp {
    /// The instant `nanos` after 1970-01-01T00:00:00Z, or `None` outside the years 0 to 9999.
    pub fn from_unix_nanos(nanos: i128) -> Option<Self> {
        let seconds = i64::try_from(nanos.div_euclid(NANOS_PER_SECOND)).ok()?;
        let nanos = nanos.rem_euclid(NANOS_PER_SECOND) as u32;
        SECONDS.contains(&seconds).then_some(Self { seconds, nanos })
    }

    /// Nanoseconds since 1970-01-01T00:00:00Z.
    pub fn unix_nanos(self) -> i128 {
        i128::from(self.seconds) * NANOS_PER_SECOND + i128::from(self.nanos)
    }
}

impl FromStr for Timestamp {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        parse_iso(text).and_then(Self::from_unix_nanos).ok_or_else(|| {
            ParseError::new(text, "a date or time such as 2024-06-30 or 2024-06-30T12:00:00Z")
        })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&spell_iso(self.seconds, self.nanos))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_whole_range_survives_printing_and_parsing() {
        for text in
            ["0000-01-01T00:00:00Z", "1969-12-31T23:59:59.5Z", "9999-12-31T23:59:59.999999999Z"]
        {
            assert_eq!(text.parse::<Timestamp>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn numbers_and_impossible_dates_are_not_times() {
        for text in ["20240630", "2023-02-29", "2024-06-30T12:00[Europe/Paris]", ""] {
            assert!(text.parse::<Timestamp>().is_err(), "{text}");
        }
    }
}
