//! Numbers, names and times as people read and write them.
//!
//! It is shared by the MCI crates, and is not part of their stable API.

#![allow(missing_docs, reason = "it is internal")]

mod escapes;
mod iso;
pub mod named;
mod names;
mod numbers;
mod precision;
mod spelled_time;

pub use escapes::{Escaped, needs_formula_guard, steers_terminal};
pub use iso::{UnixNanos, parse_iso, spell_iso};
pub use names::{in_any_case, is_one_slip, nearest_name};
pub use numbers::{Count, Counted, is_currency_sign};
pub use precision::Precision;
pub use spelled_time::{DateOrder, SpelledTime, resembles_date};
