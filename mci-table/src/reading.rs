//! Turns the cells of a column into values of its type.

use mci_format::{ColumnType, Timestamp, Value};
use mci_text::{DateOrder, Escaped, SpelledTime};

use crate::cell::{Cell, Origin};
use crate::options::Decimal;
use crate::profile::{FIRST_YEAR, Kind, Profile, SHOWN_CHARS};
use crate::rules::Rules;
use crate::spelling::amount::Amount;
use crate::spelling::{self, EXACT_IN_FLOAT, Number};

/// The days that a spreadsheet counts for the years 1927 to 2173. No other number is taken for a time.
const LIKELY_DAYS: std::ops::Range<f64> = 10_000.0..100_000.0;

pub(crate) struct Reading {
    pub column_type: ColumnType,
    pub decimal: Decimal,
    pub date_order: DateOrder,
}

impl Reading {
    /// The value, or what is wrong with the cell.
    pub fn value(&self, profile: &Profile, cell: &Cell, rules: &Rules) -> Result<Value, String> {
        let value = match cell {
            Cell::Null => Some(Value::Null),
            Cell::Text(text, origin) => self.of_text(profile, text, *origin, rules),
            Cell::Numbers(..) | Cell::List(_) => match self.column_type {
                ColumnType::Tags => Some(items(cell).into()),
                ColumnType::Text => Some(serde_json::Value::from(items(cell)).to_string().into()),
                _ => None,
            },
            single => self.of_typed(profile, single, rules),
        };
        value.ok_or_else(|| self.misfit(profile, cell, rules))
    }

    fn misfit(&self, profile: &Profile, cell: &Cell, rules: &Rules) -> String {
        let spelled = cell.spelled().unwrap_or_else(|| "[...]".into());
        let shown: String = spelled.chars().take(SHOWN_CHARS).collect();
        let is_whole = cell.as_f64().is_some_and(|number| number.fract() == 0.0);
        let is_number =
            Self { column_type: ColumnType::Float, ..*self }.parse(&spelled, rules).is_some();
        let rebuild = rules.how_to_make(&profile.name, &["float"]);
        let rebuild = format!("to allow fractions, rebuild the index and {rebuild}");
        let remedy = match (cell, self.column_type) {
            (Cell::Float(..), ColumnType::Int) if is_whole => {
                "a float this large may have been rounded, so keep the column as integers"
            }
            (Cell::Text(text, Origin::Typed), ColumnType::Timestamp) if text.ends_with("1970") => {
                "the years are 0 to 9999, so check its unit"
            }
            _ if profile.is_implied => "it is a folder's name, so skip the column with --column",
            _ if profile.is_id => "repair it",
            (_, ColumnType::Int) if is_number && !is_whole && profile.wanted.is_none() => &rebuild,
            _ => "repair or empty the cell",
        };
        let (name, column_type) = (&profile.name, self.column_type);
        format!("'{}' does not fit the {column_type} column \"{name}\"; {remedy}", Escaped(&shown))
    }

    fn of_text(&self, profile: &Profile, text: &str, from: Origin, rules: &Rules) -> Option<Value> {
        // Among tags that are plain text, NA is a word as it is in a text column.
        let keeps_words = from == Origin::Typed
            || self.column_type == ColumnType::Tags && profile.fitting(Kind::Tags) == 0;
        match self.column_type {
            _ if profile.is_null_text(text, from, rules) => Some(Value::Null),
            ColumnType::Text if profile.quoted == profile.filled => {
                Some(spelling::unguarded(text).into())
            }
            ColumnType::Text => Some(text.into()),
            _ if !keeps_words && spelling::is_missing(text.trim()) => Some(Value::Null),
            // The declared text '007' is another id than 7.
            ColumnType::Int
                if profile.is_id && from == Origin::Typed && profile.wanted.is_none() =>
            {
                text.parse().ok().filter(|id: &i64| id.to_string() == text).map(Value::Int)
            }
            ColumnType::Tags if from == Origin::Json && profile.lists.are_typed => {
                Some(vec![text.to_owned()].into())
            }
            _ => self.parse(text.trim(), rules),
        }
    }

    /// Of a number, a boolean or a time.
    fn of_typed(&self, profile: &Profile, cell: &Cell, rules: &Rules) -> Option<Value> {
        match (cell, self.column_type) {
            (Cell::Value(value), wanted) if value.column_type() == Some(wanted) => {
                Some(value.clone())
            }
            (Cell::Float(number, precision), ColumnType::Float) => {
                Some(precision.as_written(*number).into())
            }
            // An integer is rounded only where the user asks for floats.
            (Cell::Value(Value::Int(_)), ColumnType::Float) if profile.wanted.is_some() => {
                cell.as_f64().map(Value::Float)
            }
            (Cell::Digits(digits), ColumnType::Float) => {
                let may_round = digits.contains('.') || profile.wanted.is_some();
                cell.as_f64().filter(|_| may_round).map(Value::Float)
            }
            (_, ColumnType::Int) => cell.as_whole().map(Value::Int),
            (_, ColumnType::Text) => cell.spelled().map(Value::Text),
            // A declared number may count days or seconds from any start.
            (_, ColumnType::Timestamp) => None,
            _ => Self { decimal: Decimal::Point, ..*self }.parse(&cell.spelled()?, rules),
        }
    }

    fn parse(&self, text: &str, rules: &Rules) -> Option<Value> {
        let number = || spelling::number(&Amount::of(text).bare, self.decimal);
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
            ColumnType::Timestamp => {
                let first_year = rules.first_year.unwrap_or(FIRST_YEAR);
                let spelled = || {
                    Timestamp::from_unix_nanos(
                        SpelledTime::parse(text)?.instant(self.date_order, first_year)?,
                    )
                };
                let days = || text.parse().ok().filter(|days| LIKELY_DAYS.contains(days));
                spelled().or_else(|| spelling::serial_date(days()?)).map(Value::Timestamp)
            }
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
        Cell::Numbers(numbers, precision) => {
            let present = numbers.iter().filter(|number| !number.is_nan());
            present.map(|&number| precision.as_written(number).to_string()).collect()
        }
        Cell::List(items) => items.iter().flatten().cloned().collect(),
        _ => Vec::new(),
    }
}
