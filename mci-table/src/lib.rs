//! The one set of rules by which a table's columns become ids, attributes and vectors. It opens no
//! file. Only what `mci-build` exports of it is stable.
//!
//! A [`Table`] yields cells: typed ones from `arrow`, and text from the readers in `mci-input`. The
//! first pass, the `survey`, makes a `profile` of each column. From that, `typing` decides its type,
//! with a `guess` where only text spells it, and `vectors` finds the vectors. The second pass, the
//! `row_reader`, gives the values.

#![allow(missing_docs, reason = "it is internal")]

#[cfg(feature = "arrow")]
mod arrow;
mod cell;
mod declared;
mod error;
mod guess;
mod new_columns;
mod options;
mod profile;
mod reading;
mod records;
mod row_reader;
mod rules;
mod spelling;
mod survey;
mod surveyed;
mod table;
mod typing;
mod vectors;

#[cfg(feature = "arrow")]
pub use arrow::{ArrowRecords, opaque, wanted_columns};
pub use cell::{Cell, Origin};
pub use error::{Error, Result, fail};
pub use options::{ColumnRule, Decimal, Front, TableOptions};
pub use records::{Fill, Implied, MAX_CELLS, Part, Records, UNNAMED};
pub use row_reader::RowReader;
pub use rules::Rules;
pub use spelling::{is_missing, is_numeric, serial_date, unguarded, whole_float};
pub use surveyed::Surveyed;
pub use table::{Table, single_cells, table_of_parts};
pub use vectors::encode_vector;
