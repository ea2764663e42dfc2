//! Instants in ISO 8601.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time, datetime};
use jiff::fmt::temporal::Pieces;

const EPOCH: DateTime = datetime(1970, 1, 1, 0, 0, 0, 0);

/// Nanoseconds since 1970-01-01T00:00:00Z.
pub type UnixNanos = i128;

/// A time without an offset is UTC, and a bare date is its midnight.
pub fn parse_iso(text: &str) -> Option<UnixNanos> {
    // ISO 8601 also allows 20240630, which is more often a number.
    if text.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    let pieces = Pieces::parse(text).ok()?;
    let offset = match pieces.to_numeric_offset() {
        Some(offset) => SignedDuration::from_secs(offset.seconds().into()),
        None if pieces.time_zone_annotation().is_some() => return None,
        None => SignedDuration::ZERO,
    };
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    Some((local.duration_since(EPOCH) - offset).as_nanos())
}

/// The instant so long after 1970, in UTC.
pub fn spell_iso(seconds: i64, nanos: u32) -> String {
    format!("{}Z", EPOCH.saturating_add(SignedDuration::new(seconds, nanos as i32)))
}
