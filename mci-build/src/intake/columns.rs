//! The columns of the file being written: their names and types, and what fits them.

use std::collections::HashMap;

use mci_format::internal::{
    Heading, MAX_COLUMNS, MAX_NAME_BYTES, MAX_TAGS, MAX_VALUE_BYTES, encode_keys,
};
use mci_format::{ColumnType, Id, Value};
use mci_text::{Count, Escaped, nearest_name};

use crate::error::{Error, Result};

/// Why `value` cannot go into a column, if it cannot.
fn misfit(name: &str, column_type: ColumnType, value: &Value) -> Option<String> {
    let name = Escaped(name);
    let fits = match (value, column_type) {
        (Value::Int(number), ColumnType::Float) => *number as f64 as i128 == i128::from(*number),
        _ => value.column_type().is_none_or(|found| found == column_type),
    };
    let mut bytes = 0;
    let mut keys = 0;
    encode_keys(value, |key| {
        bytes += key.len();
        keys += 1;
    });
    if keys > MAX_TAGS {
        return Some(format!(
            "\"{name}\" holds {} tags, above the limit of {}; skip the column",
            Count(keys),
            Count(MAX_TAGS)
        ));
    }
    if bytes > MAX_VALUE_BYTES {
        return Some(format!(
            "\"{name}\" holds {} bytes, above the limit of 1 MiB; shorten it or skip the column",
            Count(bytes)
        ));
    }
    (!fits).then(|| {
        format!(
            "'{}' does not fit the {column_type} column \"{name}\"; correct it, or build with another type",
            Escaped(&value.to_string())
        )
    })
}

/// An untyped column takes the type of its first value, unless its floats can stand for that.
fn type_with(column: &Heading, value: &Value) -> ColumnType {
    match (value.column_type(), column.column_type) {
        (Some(ColumnType::Int), ColumnType::Float) => ColumnType::Float,
        (Some(found), _) if column.is_untyped => found,
        (_, own) => own,
    }
}

#[derive(Default)]
pub(crate) struct Columns {
    /// The ids, then the attributes.
    pub headings: Vec<Heading>,
    positions: HashMap<String, usize>,
    /// How many of them are those of the file that an update starts from.
    pub inherited: usize,
    /// The position of an attribute that is called `id`, in any case.
    pub called_id: Option<usize>,
}

impl Columns {
    /// Returns the new column's position.
    pub fn add(&mut self, heading: Heading) -> Result<usize> {
        let name = heading.name.as_str();
        let mut old_names = self.headings[..self.inherited].iter().map(|old| old.name.as_str());
        let twin = old_names.find(|old| old.to_lowercase() == name.to_lowercase());
        let problem = if self.positions.contains_key(name) {
            format!("there are two columns named \"{}\"; rename one", Escaped(name))
        } else if let Some(twin) = twin {
            // It would take over the filters that spell the old one this way.
            let (name, twin) = (Escaped(name), Escaped(twin));
            format!("the new column \"{name}\" differs from \"{twin}\" only in case; rename it")
        } else if heading.analyser.is_some() && heading.column_type != ColumnType::Text {
            let (name, found) = (Escaped(name), heading.column_type);
            format!(
                "\"{name}\" is of type {found}, but a full-text column must be text; make it text"
            )
        } else if name.len() > MAX_NAME_BYTES {
            format!(
                "a column's name has {} bytes, above the limit of {MAX_NAME_BYTES}; shorten it",
                Count(name.len())
            )
        } else if self.headings.len() > MAX_COLUMNS {
            format!("there are more than {} attribute columns; leave some out", Count(MAX_COLUMNS))
        } else {
            if !self.headings.is_empty() && name.eq_ignore_ascii_case("id") {
                self.called_id.get_or_insert(self.headings.len());
            }
            self.positions.insert(name.into(), self.headings.len());
            self.headings.push(heading);
            return Ok(self.headings.len() - 1);
        };
        Err(Error::BadSchema { problem })
    }

    /// The position of an attribute, or why there is none.
    pub fn position(&self, name: &str) -> std::result::Result<usize, String> {
        self.positions.get(name).copied().filter(|&position| position > 0).ok_or_else(|| {
            let remedy =
                nearest_name(name, self.headings[1..].iter().map(|column| column.name.as_str()));
            format!("there is no attribute \"{}\"; {remedy}", Escaped(name))
        })
    }

    /// The id of a row that was given none, unless its `values` have another that is called so.
    pub fn check_number(
        &self,
        number: i64,
        values: &[(usize, Value)],
    ) -> std::result::Result<Id, String> {
        let own = values.iter().find(|(position, _)| Some(*position) == self.called_id);
        let Some((position, value)) = own.filter(|(_, value)| !value.is_null_or_id(&number.into()))
        else {
            return Ok(Id::Int(number));
        };
        let name = &self.headings[*position].name;
        let remedy = match self.inherited {
            0 => format!("to make that column the ids, pass --id-column {name} or ids=\"{name}\""),
            _ => format!("give the ids in a column \"{}\", or in ids=", self.headings[0].name),
        };
        Err(format!(
            "it would get its row number {number} as its id, but has '{}' in \"{name}\"; {remedy}; \
             otherwise rename that column",
            Escaped(&value.to_string())
        ))
    }

    /// What is wrong with the first of `values` that does not fit the column at its position.
    pub fn check_values(&self, values: &[(usize, Value)]) -> std::result::Result<(), String> {
        let misfit_of = |(position, value): &(usize, Value)| {
            let column = &self.headings[*position];
            misfit(&column.name, type_with(column, value), value)
        };
        values.iter().find_map(misfit_of).map_or(Ok(()), Err)
    }

    /// The type of a column that is given this value, which settles it if it was untyped.
    pub fn settle_type(&mut self, position: usize, value: &Value) -> ColumnType {
        let column = &mut self.headings[position];
        let is_missing = *value == Value::Null || value.as_f64().is_some_and(f64::is_nan);
        if column.is_untyped && !is_missing {
            column.column_type = type_with(column, value);
            column.is_untyped = false;
        }
        column.column_type
    }
}
