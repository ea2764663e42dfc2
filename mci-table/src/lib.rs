//! The one set of rules by which a table's columns become ids, attributes and vectors, for the
//! programs and for Python. It opens no file, and has no stable API.
//!
//! A table is read twice: once to decide each column's type from all its cells, and once for the
//! values.

#![doc(hidden)]

mod amount;
mod cell;
mod components;
mod conventions;
mod declared;
mod error;
mod guess;
mod new_columns;
mod pandas;
mod profile;
mod reading;
mod records;
mod rules;
mod sparse;
mod spelling;
mod survey;
mod table;
mod text_columns;
mod typing;
mod vector_columns;

pub use cell::{Cell, Origin};
pub use declared::Declared;
pub use error::{Error, Result, fail};
pub use mci_text::Precision;
pub use pandas::range_index;
pub use records::{Fill, Implied, MAX_CELLS, Part, Records, UNNAMED};
pub use rules::{ColumnRule, Decimal, Front, Rules};
pub use spelling::{is_missing, is_numeric, unguarded, whole_float};
pub use table::Table;
