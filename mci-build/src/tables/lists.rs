//! Tables of one column that stand for a list: of ids, or of values for a placeholder.

use mci_format::{Id, Value};
use mci_query::Parameter;
use mci_table::{Cell, Table, single_cells};
use mci_text::Precision;

use super::feed::bad_input;
use crate::error::Result;

/// The ids in a table of one column, without the missing ones that pad a search's hits.
///
/// A float counts if it is exactly an integer, and an integer beyond 64 bits is text.
pub fn ids_in(table: &Table) -> Result<Vec<Id>> {
    let name = table.name();
    let id = |cell: Cell| match (cell.as_whole(), cell) {
        (Some(number), _) => Ok(Id::Int(number)),
        (_, Cell::Text(text, _)) => Ok(Id::Text(text)),
        (_, Cell::Digits(digits)) if !digits.contains('.') => Ok(Id::Text(digits)),
        (_, Cell::Value(Value::Bool(_))) => Err(bad_input(format!(
            "{name} must be integers or text, not bool; for a mask, give the ids that it selects"
        ))),
        (_, other) => Err(bad_input(format!(
            "{name} has {}, which is not exactly an integer; give integers or text",
            other.spelled().unwrap_or_default()
        ))),
    };
    single_cells(table)?.into_iter().filter(|cell| *cell != Cell::Null).map(id).collect()
}

/// The values in a table of one column, as a filter compares them. A narrow float equals both its
/// exact value and the number that it was written as.
pub fn parameters_in(table: &Table) -> Result<Vec<Parameter>> {
    let parameter = |cell| match cell {
        Cell::Float(number, Precision::Double) => Parameter::widened(number),
        Cell::Float(number, narrow) => Parameter::between(number, narrow.as_written(number)),
        Cell::Digits(digits) if digits.contains('.') => digits.parse::<f64>().ok().into(),
        // A column of numbers reads digits at any width, and ids this wide are text.
        Cell::Text(text, _) | Cell::Digits(text) => text.into(),
        Cell::Value(value) => value.into(),
        Cell::Null | Cell::Numbers(..) | Cell::List(_) => Value::Null.into(),
    };
    Ok(single_cells(table)?.into_iter().map(parameter).collect())
}
