//! Tries every reading on one cell, and adds the outcome to its column's profile.

use mci_format::{ColumnType, Value};
use mci_text::{DateOrder, SpelledTime, resembles_date};

use super::{Example, FIRST_YEAR, KINDS, Kind, Lists, Mark, Profile, SHOWN_CHARS};
use crate::cell::{Cell, Origin};
use crate::options::Decimal;
use crate::rules::Rules;
use crate::spelling::amount::{self, Amount};
use crate::spelling::{self, EXACT_IN_FLOAT, Number};

/// The two-digit years that spreadsheets, which start at 1930, and POSIX read differently.
const TWO_CENTURIES: std::ops::Range<u32> = 30..69;

/// The days that a spreadsheet counts for the years 2000 to 2039.
const SERIAL_DATES: std::ops::Range<f64> = 36_526.0..51_136.0;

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
    #[inline]
    fn mark(&mut self, mark: Mark, text: &str, seen: &Seen<'_>) {
        if self.first(mark).is_none() {
            self.examples.resize_with(self.examples.len().max(mark as usize + 1), || None);
            let text = text.chars().take(SHOWN_CHARS).collect();
            self.examples[mark as usize] = Some(Example { place: (seen.place)(), text });
        }
    }

    pub fn observe(&mut self, cell: &Cell, rules: &Rules, place: &dyn Fn() -> String) {
        let seen = &mut Seen { fits: [false; KINDS], place };
        match cell {
            Cell::Null => return,
            Cell::Text(text, origin) if self.is_null_text(text, *origin, rules) => {
                if spelling::is_missing_mark(text) && !text.is_empty() {
                    self.mark(Mark::MissingSign, text, seen);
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
        if origin == Origin::Plain && text.contains('\\') {
            let mark = if spelling::is_escaped(text) { Mark::Escape } else { Mark::LoneBackslash };
            self.mark(mark, text, seen);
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
        if self.is_id && text.contains(|c| matches!(c, ' ' | '\'' | '’' | '０'..='９')) {
            return false;
        }
        let Amount { bare, unit } = if self.is_id { Amount::plain(text) } else { Amount::of(text) };
        let point = spelling::number(&bare, Decimal::Point);
        let has_mark = bare.bytes().any(|byte| matches!(byte, b'.' | b',' | 0x80..));
        let comma = if has_mark { spelling::number(&bare, Decimal::Comma) } else { point };
        if point.or(comma).is_none() {
            return false;
        }
        seen.fit(&[Kind::NumberLike]);
        self.mark(Mark::Number, text, seen);
        if matches!(point, Some(Number::Code(_))) && bare.starts_with('0') {
            self.mark(Mark::Padded, text, seen);
        }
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
        self.least_width = Some(self.least_width.unwrap_or(usize::MAX).min(bare.len()));
        self.mark(Mark::NotTime, text, seen);
        let is_serial = point.is_some_and(|number| SERIAL_DATES.contains(&number.as_f64()));
        seen.fits[Kind::Serial as usize] = is_serial && bare.len() == text.len() && !self.has_comma;
        if !unit.is_empty() {
            self.mark(Mark::Unit, text, seen);
        }
        seen.fits[Kind::Bracketed as usize] = unit.is_empty() && text.starts_with('(');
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
            if spelled.is_short_numbers() {
                self.mark(Mark::ShortNumbers, text, seen);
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
