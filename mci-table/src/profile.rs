//! What the first pass learns about a column: which readings fit every one of its cells.

use std::fmt;

use mci_format::internal::{DateOrder, Heading, SpelledTime, resembles_date};
use mci_format::{ColumnType, Value};

use crate::amount::{self, Amount};
use crate::spelling::{self, EXACT_IN_FLOAT, Number};
use crate::{Cell, Decimal, Declared, Origin, Rules};

/// A way to read a cell. The pairs are in the order of [`Decimal`] and of [`DateOrder`].
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    PointInt,
    CommaInt,
    PointFloat,
    CommaFloat,
    DayFirst,
    MonthFirst,
    Bool,
    Numbers,
    Tags,
    /// An integer, or one written as `7.0`.
    Whole,
    /// Anything that a reader would take for a number, or for a date.
    NumberLike,
    DateLike,
}

const KINDS: usize = Kind::DateLike as usize + 1;

/// A reason to remember a cell. The first of each is kept for a message to point to.
#[derive(Clone, Copy)]
pub(crate) enum Mark {
    Value,
    NotNumber,
    NotTime,
    /// Not a number with a decimal point, and not one with a decimal comma.
    NotPoint,
    NotComma,
    /// Not a date with the day first, and not one with the month first.
    NotDayFirst,
    NotMonthFirst,
    /// The other decimal mark, or the other date order, reads it differently.
    TwoNumbers,
    TwoTimes,
    /// Digits that would change as a number: padded, or too many.
    Code,
    /// Digits in groups with spaces between them.
    Spaced,
    Percent,
    OtherUnit,
    /// A year of two digits,
    ShortYear,
    /// one that spreadsheets and POSIX put in different centuries,
    TwoCenturies,
    /// and a date that may be a version or a part number.
    DateOrCode,
    /// A word such as NA, and a mark such as N/A.
    MissingWord,
    MissingMark,
    /// A list that NumPy cut short with `...`.
    Shortened,
    /// Bytes that are not UTF-8.
    Hexadecimal,
}

/// How much of a cell a message quotes.
pub(crate) const SHOWN_CHARS: usize = 60;
/// Two-digit years start here unless the user says otherwise, as in POSIX,
pub(crate) const FIRST_YEAR: u32 = 1969;
/// but spreadsheets start them at 1930.
const TWO_CENTURIES: std::ops::Range<u32> = 30..69;
/// Up to this many different words among numbers or dates may all stand for "none".
const FEW_WORDS: usize = 3;

/// A cell that a message can point to.
pub(crate) struct Example {
    pub place: String,
    pub text: String,
}

impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: '{}'", self.place, self.text)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Booleans {
    pub has_false: bool,
    pub has_true: bool,
    /// Whether one was written as true or false, not as yes, n and the like.
    pub is_spelled_out: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Lists {
    /// The shortest and the longest list of numbers.
    pub lengths: Option<(usize, usize)>,
    /// The shortest that is not empty.
    pub shortest_filled: Option<usize>,
    pub has_fractions: bool,
    pub has_missing_items: bool,
    /// Whether some cell is a list and does not only spell one.
    pub are_typed: bool,
}

#[derive(Default)]
pub(crate) struct Profile {
    pub name: String,
    /// Whether it may hold the ids, whose cells are never read as missing words, amounts or dates.
    pub is_id: bool,
    /// What the user says it is. No type means that it is skipped.
    pub wanted: Option<Option<ColumnType>>,
    /// What it is in the index being updated.
    pub known: Option<Heading>,
    /// `None` if some file with values for it declares no type.
    pub declared: Option<Declared>,
    /// Whether no file has cells for it.
    pub is_implied: bool,
    /// Cells that are not NULL in a text column.
    pub filled: u64,
    /// Cells that are not NULL in any column.
    pub values: u64,
    /// The values that each kind fits.
    fitting: [u64; KINDS],
    examples: Vec<Option<Example>>,
    pub has_comma: bool,
    /// The first currency or percent sign.
    pub unit: Option<String>,
    /// The least and the most bytes that a number is written with.
    pub widths: Option<(usize, usize)>,
    /// The first few different texts that are neither numbers nor dates.
    words: Vec<String>,
    pub booleans: Booleans,
    pub quoted: u64,
    pub quoted_as_text: bool,
    /// Values that are JSON strings or declared as text.
    pub strings: u64,
    pub lists: Lists,
    spare: Vec<f64>,
}

/// The cell being observed.
struct Seen<'a> {
    fits: [bool; KINDS],
    place: &'a dyn Fn() -> String,
}

impl Seen<'_> {
    fn fit(&mut self, kinds: &[Kind]) {
        kinds.iter().for_each(|&kind| self.fits[kind as usize] = true);
    }
}

impl Profile {
    /// For the column that a file, whose columns are `names`, calls `spelled`.
    pub fn new(name: &str, spelled: &str, names: &[String], rules: &Rules) -> Self {
        Self {
            name: name.into(),
            is_id: rules.names_ids(spelled, names),
            wanted: rules.override_of(spelled, names),
            known: rules.known.iter().find(|known| known.name == name).cloned(),
            is_implied: true,
            ..Self::default()
        }
    }

    /// The type that the user or the index has settled.
    pub fn given(&self) -> Option<ColumnType> {
        let known = self.known.as_ref().filter(|known| !known.is_untyped);
        self.wanted.flatten().or(known.map(|known| known.column_type))
    }

    pub fn fitting(&self, kind: Kind) -> u64 {
        self.fitting[kind as usize]
    }

    /// Whether there are values, and all are of this kind.
    pub fn is(&self, kind: Kind) -> bool {
        self.values > 0 && self.fitting(kind) == self.values
    }

    /// Whether there are values, and at least half are of one of these kinds.
    pub fn is_mostly(&self, kinds: &[Kind]) -> bool {
        kinds.iter().any(|&kind| 2 * self.fitting(kind) >= self.values.max(1))
    }

    /// Whether its numbers, if it has any, were all marked as text by their writer.
    pub fn has_only_strings(&self) -> bool {
        self.strings == self.values || self.is_id && self.strings > 0 || self.is_quoted_as_text()
    }

    pub fn is_quoted_as_text(&self) -> bool {
        self.quoted_as_text && self.quoted == self.filled
    }

    pub fn has_few_words(&self) -> bool {
        self.words.len() <= FEW_WORDS
    }

    pub fn first(&self, mark: Mark) -> Option<&Example> {
        self.examples.get(mark as usize)?.as_ref()
    }

    fn mark(&mut self, mark: Mark, text: &str, seen: &Seen<'_>) {
        if self.first(mark).is_none() {
            self.examples.resize_with(self.examples.len().max(mark as usize + 1), || None);
            let text = text.chars().take(SHOWN_CHARS).collect();
            self.examples[mark as usize] = Some(Example { place: (seen.place)(), text });
        }
    }

    /// Whether a text cell is NULL even in a text column.
    pub fn is_null_text(&self, text: &str, origin: Origin, rules: &Rules) -> bool {
        origin == Origin::Plain
            && (text.is_empty() || !self.is_id && spelling::is_missing_mark(text))
            || rules.nulls.iter().any(|null| null == text)
    }

    pub fn observe(&mut self, cell: &Cell, rules: &Rules, place: &dyn Fn() -> String) {
        let seen = &mut Seen { fits: [false; KINDS], place };
        match cell {
            Cell::Null => return,
            Cell::Text(text, origin) if self.is_null_text(text, *origin, rules) => {
                if spelling::is_missing_mark(text) && !text.is_empty() {
                    self.mark(Mark::MissingMark, text, seen);
                }
                return;
            }
            Cell::Text(text, origin) => {
                self.quoted += u64::from(matches!(origin, Origin::Quoted | Origin::QuotedAsText));
                self.quoted_as_text |= *origin == Origin::QuotedAsText && !text.is_empty();
                if !self.is_id && *origin != Origin::Typed && spelling::is_missing(text.trim()) {
                    self.filled += 1;
                    if *origin == Origin::Plain && text != "-" {
                        self.mark(Mark::MissingWord, text, seen);
                    }
                    return;
                }
                self.observe_text(text, *origin, rules, seen);
            }
            typed => self.observe_typed(typed, seen),
        }
        self.filled += 1;
        self.values += 1;
        self.fitting.iter_mut().zip(seen.fits).for_each(|(count, fits)| *count += u64::from(fits));
    }

    fn observe_typed(&mut self, cell: &Cell, seen: &mut Seen<'_>) {
        if cell.as_whole().is_some() {
            seen.fit(&[Kind::Whole]);
        }
        match cell {
            Cell::Value(Value::Int(number)) if number.unsigned_abs() > EXACT_IN_FLOAT => {
                if self.first(Mark::Code).is_none() {
                    self.mark(Mark::Code, &number.to_string(), seen);
                }
                seen.fit(&[Kind::PointInt, Kind::NumberLike])
            }
            Cell::Value(Value::Int(_)) => {
                seen.fit(&[Kind::PointInt, Kind::PointFloat, Kind::NumberLike])
            }
            Cell::Digits(digits) if !digits.contains('.') => {
                self.mark(Mark::NotNumber, digits, seen)
            }
            Cell::Float(..) | Cell::Digits(_) => seen.fit(&[Kind::PointFloat, Kind::NumberLike]),
            Cell::Value(Value::Bool(value)) => {
                self.booleans.is_spelled_out = true;
                self.mark(Mark::NotNumber, if *value { "true" } else { "false" }, seen);
                seen.fit(&[Kind::Bool]);
            }
            Cell::Value(_) => seen.fit(&[Kind::DayFirst, Kind::MonthFirst, Kind::DateLike]),
            Cell::Numbers(numbers, _) => {
                self.lists.take_numbers(numbers);
                self.lists.are_typed = true;
                seen.fit(&[Kind::Numbers, Kind::Tags]);
            }
            Cell::List(items) => {
                self.lists.are_typed = true;
                self.lists.has_missing_items |= items.contains(&None);
                seen.fit(&[Kind::Tags]);
            }
            Cell::Null | Cell::Text(..) => {}
        }
    }

    fn observe_text(&mut self, text: &str, origin: Origin, rules: &Rules, seen: &mut Seen<'_>) {
        self.mark(Mark::Value, text, seen);
        self.strings += u64::from(!origin.may_spell_values());
        // Declared text is read as something else only if the user or the index asks for it.
        let is_read =
            origin != Origin::Typed || self.given().is_some_and(|t| t != ColumnType::Text);
        if is_read && self.observe_number(text, seen) {
            return;
        }
        self.mark(Mark::NotNumber, text, seen);
        if origin == Origin::Typed && text.starts_with("\\x") {
            self.mark(Mark::Hexadecimal, text, seen);
        }
        if origin.may_spell_values()
            && let Some((value, is_spelled_out)) = spelling::boolean(text.trim())
        {
            self.booleans.has_true |= value;
            self.booleans.has_false |= !value;
            self.booleans.is_spelled_out |= is_spelled_out;
            seen.fit(&[Kind::Bool]);
        }
        self.observe_list(text, origin, seen);
        // Once most values are no dates, the column is text whatever follows.
        let may_be_dates = self.values <= 2 * self.fitting(Kind::DateLike) + 100;
        if is_read
            && (may_be_dates || self.has_few_words())
            && !self.observe_date(text, rules, seen)
        {
            if amount::is_measure(text) {
                seen.fit(&[Kind::NumberLike]);
            } else if self.has_few_words() && !self.words.iter().any(|word| word == text) {
                self.words.push(text.into());
            }
        }
    }

    /// Says whether the text is a number under either decimal mark.
    fn observe_number(&mut self, text: &str, seen: &mut Seen<'_>) -> bool {
        if self.is_id && text.contains([' ', '\'', '’']) {
            return false;
        }
        let Amount { bare, unit } = if self.is_id { Amount::plain(text) } else { Amount::of(text) };
        let point = spelling::number(&bare, Decimal::Point);
        let has_mark = bare.contains(['.', ',']);
        let comma = if has_mark { spelling::number(&bare, Decimal::Comma) } else { point };
        if point.or(comma).is_none() {
            return false;
        }
        seen.fit(&[Kind::NumberLike]);
        for (number, int, float, misfit) in [
            (point, Kind::PointInt, Kind::PointFloat, Mark::NotPoint),
            (comma, Kind::CommaInt, Kind::CommaFloat, Mark::NotComma),
        ] {
            match number {
                Some(Number::Int(number)) if number.unsigned_abs() > EXACT_IN_FLOAT => {
                    seen.fit(&[int]);
                    self.mark(Mark::Code, text, seen);
                }
                Some(Number::Int(_)) => seen.fit(&[int, float]),
                Some(Number::Float(_)) => seen.fit(&[float]),
                Some(Number::Code(_)) => self.mark(Mark::Code, text, seen),
                None => self.mark(misfit, text, seen),
            }
        }
        if self.is_id
            && (seen.fits[Kind::PointInt as usize] || spelling::whole_float(text).is_some())
        {
            seen.fit(&[Kind::Whole]);
        }
        self.has_comma |= has_mark && bare.contains(',');
        if point.zip(comma).is_some_and(|(a, b)| a.as_f64() != b.as_f64()) {
            self.mark(Mark::TwoNumbers, text, seen);
        }
        let (least, most) = self.widths.unwrap_or((usize::MAX, 0));
        self.widths = Some((least.min(bare.len()), most.max(bare.len())));
        if unit.is_empty() && !has_mark && bare.contains(' ') {
            self.mark(Mark::Spaced, text, seen);
        } else if unit == "%" {
            self.mark(Mark::Percent, text, seen);
        }
        if !unit.is_empty() && self.unit.get_or_insert_with(|| unit.into()) != unit {
            self.mark(Mark::OtherUnit, text, seen);
        }
        true
    }

    fn observe_list(&mut self, text: &str, origin: Origin, seen: &mut Seen<'_>) {
        if spelling::numbers(text, &mut self.spare) {
            self.lists.take_numbers(&self.spare);
            seen.fit(&[Kind::Numbers]);
            seen.fits[Kind::Tags as usize] = origin.may_spell_values();
        } else if spelling::is_shortened_list(text) {
            self.mark(Mark::Shortened, text, seen);
        } else if let Some(items) = spelling::list(text).filter(|_| origin.may_spell_values()) {
            self.lists.has_missing_items |= items.contains(&None);
            seen.fit(&[Kind::Tags]);
        }
    }

    /// Says whether the text is a date, or looks like one.
    fn observe_date(&mut self, text: &str, rules: &Rules, seen: &mut Seen<'_>) -> bool {
        let spelled = SpelledTime::parse(text);
        let orders = match rules.date_order {
            Some(DateOrder::Ymd) => [DateOrder::Ymd; 2],
            _ => [DateOrder::Dmy, DateOrder::Mdy],
        };
        let read = |order| spelled.as_ref()?.instant(order, rules.first_year.unwrap_or(FIRST_YEAR));
        let (Some(spelled), [day_first, month_first]) = (&spelled, orders.map(read)) else {
            return self.observe_no_date(text, resembles_date(text), seen);
        };
        match (day_first, month_first) {
            (None, None) => {
                let is_year_first = read(DateOrder::Ymd).is_some();
                if is_year_first {
                    self.mark(Mark::DateOrCode, text, seen);
                }
                return self.observe_no_date(text, is_year_first || resembles_date(text), seen);
            }
            (Some(one), Some(other)) if one != other => self.mark(Mark::TwoTimes, text, seen),
            (None, _) => self.mark(Mark::NotDayFirst, text, seen),
            (_, None) => self.mark(Mark::NotMonthFirst, text, seen),
            _ => {}
        }
        seen.fits[Kind::DayFirst as usize] = day_first.is_some();
        seen.fits[Kind::MonthFirst as usize] = month_first.is_some();
        seen.fit(&[Kind::DateLike]);
        if let Some(year) = orders.into_iter().find_map(|order| spelled.short_year(order)) {
            self.mark(Mark::ShortYear, text, seen);
            if rules.first_year.is_none() && TWO_CENTURIES.contains(&year) {
                self.mark(Mark::TwoCenturies, text, seen);
            }
            if spelled.may_be_code() {
                self.mark(Mark::DateOrCode, text, seen);
            }
        }
        true
    }

    fn observe_no_date(&mut self, text: &str, resembles_one: bool, seen: &mut Seen<'_>) -> bool {
        self.mark(Mark::NotTime, text, seen);
        seen.fits[Kind::DateLike as usize] = resembles_one;
        resembles_one
    }
}

impl Lists {
    fn take_numbers(&mut self, numbers: &[f64]) {
        let length = numbers.len();
        let (shortest, longest) = self.lengths.unwrap_or((length, length));
        self.lengths = Some((shortest.min(length), longest.max(length)));
        if length > 0 {
            self.shortest_filled = Some(self.shortest_filled.unwrap_or(length).min(length));
        }
        self.has_missing_items |= numbers.iter().any(|number| number.is_nan());
        self.has_fractions = self.has_fractions || numbers.iter().any(|n| n.fract().abs() > 0.0);
    }
}
