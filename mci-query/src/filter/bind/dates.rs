//! Refuses to put dates that are kept as text in an order, where their bytes would give another.

use mci_format::ColumnType;
use mci_format::internal::Column;
use mci_text::{Escaped, SpelledTime};

use super::{Binder, Result};
use crate::filter::syntax::expr::Operand;
use crate::filter::syntax::scalar::Scalar;

/// The texts that are looked at, besides those at the ends of the digits.
const SAMPLED_TEXTS: u32 = 8;

/// How a date is spelled, as far as its order goes.
#[derive(Clone, PartialEq)]
enum Shape {
    /// As in 2024-06-30, with this separator.
    YearFirst(u8, Option<Clock>),
    Other,
}

/// How the time after a date is spelled.
#[derive(Clone, PartialEq)]
struct Clock {
    separator: char,
    /// Empty for UTC.
    zone: String,
}

impl Clock {
    /// `None` unless it starts as T09:30 does.
    fn of(text: &str) -> Option<Self> {
        let mut chars = text.chars();
        let (separator, time) = (chars.next()?, chars.as_str());
        time.get(..2).filter(|hour| hour.bytes().all(|byte| byte.is_ascii_digit()))?;
        let zone =
            time.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c)).trim();
        let is_utc = ["Z", "UTC", "+00", "+0000", "+00:00"].contains(&zone);
        let is_of_half_day = zone.to_lowercase().starts_with(['a', 'p']);
        (!is_of_half_day).then(|| Self { separator, zone: if is_utc { "" } else { zone }.into() })
    }
}

impl Shape {
    /// `None` if the text is neither a date nor a month.
    fn of(text: &str) -> Option<Self> {
        let has_year_last =
            text.len() > 4 && text.bytes().rev().take(4).all(|b| b.is_ascii_digit());
        let first_days = ["01/", "1 "].into_iter().filter(|_| has_year_last);
        Self::of_day(text)
            .or_else(|| Self::of_day(&format!("{text}-01")).filter(|own| *own != Self::Other))
            .or_else(|| {
                first_days.map(|day| format!("{day}{text}")).find_map(|own| Self::of_day(&own))
            })
    }

    fn of_day(text: &str) -> Option<Self> {
        SpelledTime::parse(text).filter(SpelledTime::names_a_day)?;
        let are_digits = |places: &[usize]| {
            places.iter().all(|&at| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit))
        };
        let (separator, time) = match are_digits(&[0, 1, 2, 3, 5, 6, 8, 9]) {
            true => (text.as_bytes()[4], &text[10..]),
            false if are_digits(&[0, 1, 2, 3, 4, 5, 6, 7]) => (0, &text[8..]),
            false => return Some(Self::Other),
        };
        Some(match Clock::of(time) {
            None if !time.is_empty() => Self::Other,
            clock => Self::YearFirst(separator, clock),
        })
    }

    fn sorts_with(&self, other: &Self) -> bool {
        let (Self::YearFirst(own, clock), Self::YearFirst(other, other_clock)) = (self, other)
        else {
            return false;
        };
        own == other && (clock == other_clock || clock.is_none() || other_clock.is_none())
    }
}

/// Some of a text column's dates. The keys are sorted, so a spelling that starts otherwise than the
/// rest lies at an end of those that start with a digit, or beyond it.
fn sampled_dates<'a>(column: &Column<'a>) -> Vec<(&'a str, Shape)> {
    if column.column_type != ColumnType::Text {
        return Vec::new();
    }
    let [digits, letters] =
        [b"0", b":"].map(|first| column.partition_point(|key| key < &first[..]));
    let last = column.code_end().saturating_sub(1);
    let spread = (1..=SAMPLED_TEXTS).map(|step| last - last / SAMPLED_TEXTS * (step - 1));
    let codes = [digits, letters - 1, letters].into_iter().chain(spread);
    let texts = codes.filter_map(|code| str::from_utf8(column.key(code)).ok());
    texts.filter_map(|text| Some((text, Shape::of(text)?))).collect()
}

impl<'a> Binder<'a, '_> {
    /// For `<` and its kin, between a column and a literal.
    pub(super) fn check_text_order(
        self,
        column: &Column<'a>,
        literal: &Scalar<'_>,
        place: &Operand,
    ) -> Result<()> {
        let (Scalar::Text(text), ColumnType::Text) = (literal, column.column_type) else {
            return Ok(());
        };
        // A year bounds dates that start with theirs.
        if text.len() == 4 && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return self.check_dates(column, |own| *own != Shape::Other, place);
        }
        let check = |shape| self.check_dates(column, |own| own.sorts_with(&shape), place);
        Shape::of(text).map_or(Ok(()), check)
    }

    /// The same between two columns.
    pub(super) fn check_text_orders(self, [a, b]: [&Column<'a>; 2], place: &Operand) -> Result<()> {
        let others = sampled_dates(b);
        self.check_dates(a, |own| others.iter().all(|(_, shape)| own.sorts_with(shape)), place)
    }

    fn check_dates(
        self,
        column: &Column<'a>,
        suits: impl Fn(&Shape) -> bool,
        place: &Operand,
    ) -> Result<()> {
        let misfit = sampled_dates(column).into_iter().find(|(_, shape)| !suits(shape));
        let Some((date, _)) = misfit else { return Ok(()) };
        let remedy = format!(
            "its dates, such as '{}', would compare letter by letter here; spell them and the \
             value alike, as 2024-06-30T12:00:00 in one zone, or store them as times or numbers",
            Escaped(date)
        );
        Err(self.mismatch(place, column, &remedy))
    }
}
