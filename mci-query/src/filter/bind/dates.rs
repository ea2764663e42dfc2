//! Refuses to put dates that are kept as text in an order, where their bytes would give another.

use mci_format::ColumnType;
use mci_format::internal::{Column, Escaped, SpelledTime};

use super::{Binder, Result};
use crate::filter::syntax::expr::Operand;
use crate::filter::syntax::scalar::Scalar;

/// The texts that are looked at, besides those at the ends of the digits.
const SAMPLED_TEXTS: u32 = 8;

/// How a date is spelled, as far as its order goes.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// As in 2024-06-30, with this separator. Those with one separator sort rightly.
    YearFirst(u8),
    Other,
}

impl Shape {
    /// `None` if the text is no date.
    fn of(text: &str) -> Option<Self> {
        SpelledTime::parse(text).filter(SpelledTime::names_a_day)?;
        let are_digits = |places: &[usize]| {
            places.iter().all(|&at| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit))
        };
        Some(match are_digits(&[0, 1, 2, 3, 5, 6, 8, 9]) {
            true => Self::YearFirst(text.as_bytes()[4]),
            false if are_digits(&[0, 1, 2, 3, 4, 5, 6, 7]) => Self::YearFirst(0),
            false => Self::Other,
        })
    }

    fn sorts_with(self, other: Self) -> bool {
        self == other && self != Self::Other
    }
}

/// Some of a text column's dates. The keys are sorted, so a spelling that starts otherwise than the
/// rest lies at an end of those that start with a digit, or beyond it.
fn sampled_dates<'a>(column: &Column<'a>) -> Vec<(&'a str, Shape)> {
    if column.column_type != ColumnType::Text {
        return Vec::new();
    }
    let [digits, letters] = [b"0", b":"].map(|first| column.partition_point(|key| key < first));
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
        // A year or a month, as in '2024-06', bounds dates that start with theirs.
        let completed = ["", "-01", "-01-01"].into_iter().map(|rest| format!("{text}{rest}"));
        let is_year_first = |shape: &Shape| *shape != Shape::Other;
        let shape = Shape::of(text)
            .or_else(|| completed.filter_map(|whole| Shape::of(&whole)).find(is_year_first));
        let is_year = text.len() == 4;
        let suits = |own: Shape, shape| own.sorts_with(shape) || is_year && is_year_first(&own);
        shape.map_or(Ok(()), |shape| self.check_dates(column, |own| suits(own, shape), place))
    }

    /// The same between two columns.
    pub(super) fn check_text_orders(self, [a, b]: [&Column<'a>; 2], place: &Operand) -> Result<()> {
        let others = sampled_dates(b);
        self.check_dates(a, |own| others.iter().all(|(_, shape)| own.sorts_with(*shape)), place)
    }

    fn check_dates(
        self,
        column: &Column<'a>,
        suits: impl Fn(Shape) -> bool,
        place: &Operand,
    ) -> Result<()> {
        let misfit = sampled_dates(column).into_iter().find(|(_, shape)| !suits(*shape));
        let Some((date, _)) = misfit else { return Ok(()) };
        let remedy = format!(
            "its dates, such as '{}', would compare letter by letter here; write both sides as \
             2024-06-30, or build the index from its source with that column as a timestamp",
            Escaped(date)
        );
        Err(self.mismatch(place, column, &remedy))
    }
}
