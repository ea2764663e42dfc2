//! Decides a column's type from its profile, and then turns its cells into values.

use mci_format::{ColumnType, Value};

use super::cell::{Cell, Origin};
use super::conventions::{Conventions, FLOATS, INTS, TIMES, given_type};
use super::dates;
use super::dialect::UNNAMED;
use super::profile::{Booleans, Example, Kind, Profile, SHOWN_CHARS};
use super::spelling::{self, EXACT_IN_FLOAT, Number};
use crate::options::{DateOrder, Decimal};
use crate::{ReadOptions, Result};

pub(super) struct Reading {
    pub column_type: ColumnType,
    decimal: Decimal,
    date_order: DateOrder,
}

impl Reading {
    /// `None` if the column is left out.
    pub fn decide(
        profile: &Profile,
        options: &ReadOptions,
        conventions: &Conventions,
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let name = &profile.name;
        let rule = given_type(name, options);
        let is_padding = profile.filled == 0
            && name.strip_prefix(UNNAMED).is_some_and(|number| number.parse::<u32>().is_ok());
        if rule == Some(None) || is_padding && rule.is_none() {
            return Ok(None);
        }
        let given = rule.flatten().or(profile.declared.filter(|_| profile.filled == 0));
        let is_text = given
            .map_or(profile.quoted_as_text && profile.quoted == profile.filled, |given| {
                given == ColumnType::Text
            });
        let decimal = if is_text { None } else { conventions.decimal(profile, options)? };
        let date_order = if is_text || profile.is_id {
            None
        } else {
            conventions.date_order(profile, options)?
        };
        let Booleans { has_false, has_true, is_spelled_out } = profile.booleans;
        let column_type = given.unwrap_or(match decimal {
            _ if is_text => ColumnType::Text,
            Some(mark) if profile.is(INTS[mark as usize]) => ColumnType::Int,
            _ if profile.is_id => ColumnType::Text,
            Some(_) => ColumnType::Float,
            _ if date_order.is_some() => ColumnType::Timestamp,
            _ if profile.is(Kind::Bool) && (is_spelled_out || has_false && has_true) => {
                ColumnType::Bool
            }
            _ if profile.is(Kind::Tags) || profile.has_lists => ColumnType::Tags,
            _ => ColumnType::Text,
        });
        if column_type == ColumnType::Tags && profile.has_missing_items {
            notes.push(format!(
                "lists in \"{name}\" have missing items, which tags cannot hold; they are left out"
            ));
        }
        if column_type == ColumnType::Text && !profile.is_id {
            text_notes(profile, given.is_none() && !is_text, notes);
        }
        let decimal = decimal.or(options.decimal).or(conventions.decimal).unwrap_or(Decimal::Point);
        Ok(Some(Self {
            column_type,
            decimal,
            date_order: date_order.or(options.date_order).unwrap_or(DateOrder::Dmy),
        }))
    }

    pub fn value(
        &self,
        profile: &Profile,
        cell: &Cell,
        options: &ReadOptions,
    ) -> std::result::Result<Value, String> {
        let (name, column_type) = (&profile.name, self.column_type);
        // Among tags that are plain text, NA is a word as it is in a text column.
        let keeps_words = column_type == ColumnType::Tags && profile.fitting(Kind::Tags) == 0;
        let value = match (cell, column_type) {
            (Cell::Null, _) => Some(Value::Null),
            (Cell::Text(text, origin), _) if profile.is_null_text(text, *origin, options) => {
                Some(Value::Null)
            }
            (Cell::Text(text, _), ColumnType::Text) if profile.quoted == profile.filled => {
                Some(unguarded(text).into())
            }
            (Cell::Text(text, _), ColumnType::Text) => Some(text.as_str().into()),
            (Cell::Text(text, origin), _)
                if *origin != Origin::Typed
                    && !keeps_words
                    && spelling::is_missing(text.trim()) =>
            {
                Some(Value::Null)
            }
            (Cell::Text(text, Origin::Json), ColumnType::Tags) if profile.has_lists => {
                Some(vec![text.clone()].into())
            }
            (Cell::Text(text, _), _) => self.parse(text.trim()),
            (Cell::Value(value), _) if value.column_type() == Some(column_type) => {
                Some(value.clone())
            }
            (Cell::Value(value), ColumnType::Text) => Some(value.to_string().into()),
            (Cell::Value(value), _) => {
                Self { decimal: Decimal::Point, ..*self }.parse(&value.to_string())
            }
            (_, ColumnType::Tags) => Some(items(cell).into()),
            (_, ColumnType::Text) => Some(serde_json::Value::from(items(cell)).to_string().into()),
            _ => None,
        };
        value.ok_or_else(|| {
            let shown = match cell {
                Cell::Text(text, _) => text.chars().take(SHOWN_CHARS).collect(),
                Cell::Value(value) => value.to_string(),
                _ => "[...]".into(),
            };
            format!(
                "'{}' does not fit the {column_type} column \"{name}\"; repair or empty the cell",
                mci_format::internal::Escaped(&shown)
            )
        })
    }

    fn parse(&self, text: &str) -> Option<Value> {
        let number = || spelling::number(text, self.decimal);
        match self.column_type {
            ColumnType::Int => match number()? {
                Number::Int(number) => Some(number),
                other => Some(other.as_f64())
                    .filter(|n| n.fract() == 0.0 && n.abs() < EXACT_IN_FLOAT as f64)
                    .map(|n| n as i64)
                    .or(text.parse().ok()),
            }
            .map(Value::Int),
            ColumnType::Float => match number()? {
                Number::Int(number) if number as f64 as i128 != i128::from(number) => None,
                other => Some(other.as_f64().into()),
            },
            ColumnType::Bool => {
                let digit = || {
                    [0.0, 1.0]
                        .iter()
                        .position(|&digit| number().map(Number::as_f64) == Some(digit))
                        .map(|at| at == 1)
                };
                spelling::boolean(text).map(|(value, _)| value).or_else(digit).map(Value::Bool)
            }
            ColumnType::Timestamp => dates::timestamp(text, self.date_order).map(Value::Timestamp),
            _ => Some(Value::Tags(match spelling::list(text) {
                Some(items) => items.into_iter().flatten().collect(),
                None => text
                    .split([',', ';', '|'])
                    .map(str::trim)
                    .filter(|tag| !tag.is_empty())
                    .map(Into::into)
                    .collect(),
            })),
        }
    }
}

fn items(cell: &Cell) -> Vec<String> {
    match cell {
        Cell::Numbers(numbers) => {
            numbers.iter().filter(|number| !number.is_nan()).map(f64::to_string).collect()
        }
        Cell::List(items) => items.iter().flatten().cloned().collect(),
        _ => Vec::new(),
    }
}

/// Takes off the apostrophe that keeps a spreadsheet from running exported text as a formula.
pub(super) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'')
        .filter(|rest| mci_format::internal::needs_formula_guard(rest))
        .unwrap_or(text)
}

fn text_notes(profile: &Profile, was_guessed: bool, notes: &mut Vec<String>) {
    let name = &profile.name;
    let mostly = |kinds: [Kind; 2]| {
        was_guessed && kinds.iter().any(|&kind| 2 * profile.fitting(kind) > profile.values)
    };
    let odd = [(FLOATS, &profile.not_number, "a number"), (TIMES, &profile.not_time, "a date")];
    match odd.into_iter().find(|(kinds, ..)| mostly(*kinds)) {
        Some((_, Some(Example { place, text }), what)) => {
            notes.push(format!("{place}: '{text}' is not {what}, so \"{name}\" is text; repair it or pass --null '{text}'"));
        }
        Some(_) => notes.push(format!("no one type holds every value of \"{name}\" as written, so it is text; --column sets another")),
        None => {}
    }
    if let Some(Example { place, text }) = &profile.missing_word {
        notes.push(format!("{place}: '{text}' in \"{name}\" is kept as text; if it means missing, pass --null {text}"));
    }
    if let Some(Example { place, text }) = &profile.missing_mark {
        notes.push(format!("{place}: '{text}' in \"{name}\" is read as missing; put it in quotes to keep it as text"));
    }
}
