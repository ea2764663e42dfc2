//! What one cell of text spells: a number, an amount, a boolean, a list or a missing value.

pub(crate) mod amount;
mod cells;

pub(crate) use cells::{
    EXACT_IN_FLOAT, Number, boolean, is_escaped, is_missing_mark, is_shortened_list, list, number,
    numbers,
};
pub use cells::{is_missing, is_numeric, serial_date, unguarded, whole_float};
