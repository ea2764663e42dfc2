//! Decides a column's type from its profile, and then turns its cells into values.

use mci_format::{ColumnType, Value};

use super::cell::{Cell, Origin};
use super::dates;
use super::dialect::UNNAMED;
use super::profile::{Example, Kind, Profile};
use super::spelling::{self, Number};
use crate::options::{DateOrder, Decimal};
use crate::{ReadOptions, Result, fail};

/// What the table as a whole shows about how it was written.
#[derive(Default)]
pub(super) struct Conventions {
    pub semicolons: bool,
    /// `None` unless the table is delimited text.
    pub has_header: Option<bool>,
    decimal: Option<Decimal>,
    /// Whether some column can only be read with a decimal point.
    has_points: bool,
    date_order: Option<DateOrder>,
}

/// What a flag or the index says a column is. No type means that it is skipped.
fn given_type(name: &str, options: &ReadOptions) -> Option<Option<ColumnType>> {
    let rule = options.rules.iter().rfind(|rule| rule.name == name).map(|rule| rule.column_type);
    rule.or_else(|| {
        options.known_types.iter().find(|known| known.0 == name).map(|known| Some(known.1))
    })
}

/// The one of two choices that some column needs, if no column needs the other.
fn needed<T: Copy>(
    profiles: &[&Profile],
    choices: [T; 2],
    only: impl Fn(&Profile, usize) -> bool,
) -> Option<T> {
    match [0, 1].map(|choice| profiles.iter().any(|profile| only(profile, choice))) {
        [true, false] => Some(choices[0]),
        [false, true] => Some(choices[1]),
        _ => None,
    }
}

const FLOATS: [Kind; 2] = [Kind::PointFloat, Kind::CommaFloat];
const INTS: [Kind; 2] = [Kind::PointInt, Kind::CommaInt];
const TIMES: [Kind; 2] = [Kind::DayFirst, Kind::MonthFirst];

impl Conventions {
    pub fn learn(&mut self, profiles: &[Profile], options: &ReadOptions) {
        let has_say = |profile: &&Profile| {
            let is_text = |kind| matches!(kind, None | Some(ColumnType::Text | ColumnType::Tags));
            !given_type(&profile.name, options).is_some_and(is_text)
        };
        let profiles: &[&Profile] = &profiles.iter().filter(has_say).collect::<Vec<_>>();
        self.has_points =
            profiles.iter().any(|profile| profile.is(FLOATS[0]) && !profile.is(FLOATS[1]));
        let only = |kinds: [Kind; 2]| {
            move |profile: &Profile, at: usize| profile.is(kinds[at]) && !profile.is(kinds[1 - at])
        };
        let only_mark = |profile: &Profile, at: usize| {
            only(FLOATS)(profile, at) && (at == 0 || profile.has_comma)
        };
        self.decimal = needed(profiles, [Decimal::Point, Decimal::Comma], only_mark);
        self.date_order = needed(profiles, [DateOrder::Dmy, DateOrder::Mdy], only(TIMES));
    }

    /// The mark under which the column is all numbers, if there is one.
    pub fn decimal(&self, profile: &Profile, options: &ReadOptions) -> Result<Option<Decimal>> {
        let fits =
            |mark: Decimal| profile.is(FLOATS[mark as usize]) || profile.is(INTS[mark as usize]);
        // Dots alone, as in 192.168.100.200, are no sign of a decimal comma.
        let comma_is_likely = profile.has_comma && !self.has_points
            || self.semicolons
            || self.decimal == Some(Decimal::Comma);
        Ok(match (fits(Decimal::Point), fits(Decimal::Comma), &profile.two_numbers) {
            _ if options.decimal.is_some_and(fits) => options.decimal,
            (true, true, Some(Example { place, text })) => {
                match (self.decimal, profile.has_comma, self.semicolons) {
                    (Some(mark), ..) => Some(mark),
                    (None, false, false) => Some(Decimal::Point),
                    (None, true, true) => Some(Decimal::Comma),
                    _ => fail!(
                        "{place}: '{text}' in \"{}\" has a decimal mark or a thousands mark; pass --decimal point or --decimal comma",
                        profile.name
                    ),
                }
            }
            (true, ..) => Some(Decimal::Point),
            (false, true, _) if comma_is_likely && options.decimal.is_none() => {
                Some(Decimal::Comma)
            }
            _ => None,
        })
    }

    fn date_order(&self, profile: &Profile, options: &ReadOptions) -> Result<Option<DateOrder>> {
        Ok(match (TIMES.map(|kind| profile.is(kind)), &profile.two_times) {
            ([true, true], Some(Example { place, text })) => {
                match options.date_order.or(self.date_order) {
                    None => fail!(
                        "{place}: '{text}' in \"{}\" may start with the day or the month; pass --date-order dmy or --date-order mdy",
                        profile.name
                    ),
                    known => known,
                }
            }
            ([true, _], _) => Some(DateOrder::Dmy),
            ([_, true], _) => Some(DateOrder::Mdy),
            _ => None,
        })
    }
}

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
        let [has_false, has_true, is_spelled_out] = profile.booleans;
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
                if *origin != Origin::Typed && spelling::is_missing(text.trim()) =>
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
                Cell::Text(text, _) => text.chars().take(60).collect(),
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
                    .filter(|n| n.fract() == 0.0 && n.abs() < 9e15)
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
