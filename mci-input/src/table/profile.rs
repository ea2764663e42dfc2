//! What the first pass learns about a column: which readings fit every one of its cells.

use mci_format::{ColumnType, Value};

use super::cell::{Cell, Origin};
use super::dates;
use super::spelling::{self, EXACT_IN_FLOAT, Number};
use crate::ReadOptions;
use crate::options::{DateOrder, Decimal};

/// A way to read a cell. The pairs are in the order of [`Decimal`] and of [`DateOrder`].
#[derive(Clone, Copy)]
pub(super) enum Kind {
    PointInt,
    CommaInt,
    PointFloat,
    CommaFloat,
    DayFirst,
    MonthFirst,
    Bool,
    Numbers,
    Tags,
}

const KINDS: usize = Kind::Tags as usize + 1;

/// How much of a cell a message quotes.
pub(super) const SHOWN_CHARS: usize = 60;

/// A cell that a message can point to.
pub(super) struct Example {
    pub place: String,
    pub text: String,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Booleans {
    pub has_false: bool,
    pub has_true: bool,
    /// Whether one was written as true or false, not as yes, n and the like.
    pub is_spelled_out: bool,
}

#[derive(Default)]
pub(super) struct Profile {
    pub name: String,
    pub is_id: bool,
    pub declared: Option<ColumnType>,
    /// Cells that are not NULL in a text column.
    pub filled: u64,
    /// Cells that are not NULL in any column.
    pub values: u64,
    /// The values that each kind fits.
    fitting: [u64; KINDS],
    /// The first value that is no number, and the first that is no time.
    pub not_number: Option<Example>,
    pub not_time: Option<Example>,
    /// The first value that the other decimal mark, or the other date order, reads differently.
    pub two_numbers: Option<Example>,
    pub two_times: Option<Example>,
    /// The first word such as NA, and the first mark such as N/A.
    pub missing_word: Option<Example>,
    pub missing_mark: Option<Example>,
    pub has_comma: bool,
    pub booleans: Booleans,
    pub quoted: u64,
    pub quoted_as_text: bool,
    /// The shortest and the longest list of numbers.
    pub lengths: Option<(usize, usize)>,
    pub has_lists: bool,
    pub has_missing_items: bool,
    spare: Vec<f64>,
}

impl Profile {
    pub fn new(name: &str, declared: Option<ColumnType>, options: &ReadOptions) -> Self {
        Self {
            name: name.into(),
            declared,
            is_id: options.id_columns.iter().any(|id| id == name),
            ..Self::default()
        }
    }

    pub fn fitting(&self, kind: Kind) -> u64 {
        self.fitting[kind as usize]
    }

    /// Whether there are values, and all are of this kind.
    pub fn is(&self, kind: Kind) -> bool {
        self.values > 0 && self.fitting(kind) == self.values
    }

    /// Whether a text cell is NULL even in a text column.
    pub fn is_null_text(&self, text: &str, origin: Origin, options: &ReadOptions) -> bool {
        origin == Origin::Plain
            && (text.is_empty() || !self.is_id && spelling::is_missing_mark(text))
            || options.nulls.iter().any(|null| null == text)
    }

    pub fn observe(&mut self, cell: &Cell, options: &ReadOptions, place: impl Fn() -> String) {
        let example =
            |text: &str| Example { place: place(), text: text.chars().take(SHOWN_CHARS).collect() };
        let mut fits = [false; KINDS];
        let mut fit = |kinds: &[Kind]| kinds.iter().for_each(|&kind| fits[kind as usize] = true);
        match cell {
            Cell::Null => return,
            Cell::Value(Value::Int(number)) if number.unsigned_abs() > EXACT_IN_FLOAT => {
                fit(&[Kind::PointInt])
            }
            Cell::Value(Value::Int(_)) => fit(&[Kind::PointInt, Kind::PointFloat]),
            Cell::Value(Value::Float(_)) => fit(&[Kind::PointFloat]),
            Cell::Value(Value::Bool(_)) => {
                self.booleans.is_spelled_out = true;
                fit(&[Kind::Bool]);
            }
            Cell::Value(_) => fit(&[Kind::DayFirst, Kind::MonthFirst]),
            Cell::Numbers(numbers) => {
                self.note_numbers(numbers.len(), numbers.iter().any(|number| number.is_nan()));
                self.has_lists = true;
                fit(&[Kind::Numbers, Kind::Tags]);
            }
            Cell::List(items) => {
                (self.has_lists, self.has_missing_items) =
                    (true, self.has_missing_items || items.contains(&None));
                fit(&[Kind::Tags]);
            }
            Cell::Text(text, origin) if self.is_null_text(text, *origin, options) => {
                if spelling::is_missing_mark(text) && !text.is_empty() {
                    self.missing_mark.get_or_insert_with(|| example(text));
                }
                return;
            }
            Cell::Text(text, origin) => {
                self.quoted += u64::from(matches!(origin, Origin::Quoted | Origin::QuotedAsText));
                self.quoted_as_text |= *origin == Origin::QuotedAsText && !text.is_empty();
                if !self.is_id && *origin != Origin::Typed && spelling::is_missing(text.trim()) {
                    self.filled += 1;
                    if *origin == Origin::Plain && text != "-" {
                        self.missing_word.get_or_insert_with(|| example(text));
                    }
                    return;
                }
                self.observe_text(text, *origin, &mut fits, example);
            }
        }
        (self.filled, self.values) = (self.filled + 1, self.values + 1);
        self.fitting.iter_mut().zip(fits).for_each(|(count, fits)| *count += u64::from(fits));
    }

    fn observe_text(
        &mut self,
        text: &str,
        origin: Origin,
        fits: &mut [bool; KINDS],
        example: impl Fn(&str) -> Example,
    ) {
        if origin.may_spell_values() {
            let point = spelling::number(text, Decimal::Point);
            let has_mark = text.contains(['.', ',']);
            let comma = if has_mark { spelling::number(text, Decimal::Comma) } else { point };
            for (number, [int, float]) in [
                (point, [Kind::PointInt, Kind::PointFloat]),
                (comma, [Kind::CommaInt, Kind::CommaFloat]),
            ] {
                (fits[int as usize], fits[float as usize]) = match number {
                    Some(Number::Int(number)) => (true, number.unsigned_abs() <= EXACT_IN_FLOAT),
                    Some(Number::Float(_)) => (false, true),
                    _ => (false, false),
                };
            }
            if point.or(comma).is_some() {
                self.has_comma |= has_mark && text.contains(',');
                if point.zip(comma).is_some_and(|(a, b)| a.as_f64() != b.as_f64()) {
                    self.two_numbers.get_or_insert_with(|| example(text));
                }
                return;
            }
            if let Some((value, is_spelled_out)) = spelling::boolean(text.trim()) {
                self.booleans.has_true |= value;
                self.booleans.has_false |= !value;
                self.booleans.is_spelled_out |= is_spelled_out;
                fits[Kind::Bool as usize] = true;
            }
        }
        self.not_number.get_or_insert_with(|| example(text));
        if spelling::numbers(text, &mut self.spare) {
            self.note_numbers(self.spare.len(), self.spare.iter().any(|number| number.is_nan()));
            (fits[Kind::Numbers as usize], fits[Kind::Tags as usize]) =
                (true, origin.may_spell_values());
        } else if let Some(items) = spelling::list(text).filter(|_| origin.may_spell_values()) {
            self.has_missing_items |= items.contains(&None);
            fits[Kind::Tags as usize] = true;
        }
        // Once most values are no times, the column is text whatever follows.
        if origin != Origin::Typed
            && self.values
                <= 2 * self.fitting(Kind::DayFirst).max(self.fitting(Kind::MonthFirst)) + 100
        {
            let [day_first, month_first] =
                [DateOrder::Dmy, DateOrder::Mdy].map(|order| dates::timestamp(text, order));
            (fits[Kind::DayFirst as usize], fits[Kind::MonthFirst as usize]) =
                (day_first.is_some(), month_first.is_some());
            match (day_first, month_first) {
                (None, None) => _ = self.not_time.get_or_insert_with(|| example(text)),
                (Some(a), Some(b)) if a != b => {
                    _ = self.two_times.get_or_insert_with(|| example(text))
                }
                _ => {}
            }
        }
    }

    fn note_numbers(&mut self, length: usize, has_missing: bool) {
        let (shortest, longest) = self.lengths.unwrap_or((length, length));
        self.lengths = Some((shortest.min(length), longest.max(length)));
        self.has_missing_items |= has_missing;
    }
}
