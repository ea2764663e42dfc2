//! The decimal mark and the order of dates, as one column or the whole table shows them.

use mci_format::ColumnType;

use super::profile::{Example, Kind, Profile};
use crate::options::{DateOrder, Decimal};
use crate::{ReadOptions, Result, fail};

/// What the table as a whole shows about how it was written.
#[derive(Default)]
pub(super) struct Conventions {
    pub semicolons: bool,
    /// `None` unless the table is delimited text.
    pub has_header: Option<bool>,
    pub decimal: Option<Decimal>,
    /// Whether some column can only be read with a decimal point.
    has_points: bool,
    date_order: Option<DateOrder>,
}

/// What a flag or the index says a column is. No type means that it is skipped.
pub(super) fn given_type(name: &str, options: &ReadOptions) -> Option<Option<ColumnType>> {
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

pub(super) const FLOATS: [Kind; 2] = [Kind::PointFloat, Kind::CommaFloat];
pub(super) const INTS: [Kind; 2] = [Kind::PointInt, Kind::CommaInt];
pub(super) const TIMES: [Kind; 2] = [Kind::DayFirst, Kind::MonthFirst];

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
                let ambiguous = || {
                    let cell = format!("{place}: '{text}' in \"{}\"", profile.name);
                    let remedy = "pass --decimal point or --decimal comma";
                    format!("{cell} has a decimal mark or a thousands mark; {remedy}")
                };
                match (self.decimal, profile.has_comma, self.semicolons) {
                    // Another column's commas may be lists, and must not turn 1.125 into 1125.
                    (Some(Decimal::Comma), false, false) => fail!("{}", ambiguous()),
                    (Some(mark), ..) => Some(mark),
                    (None, false, false) => Some(Decimal::Point),
                    (None, true, true) => Some(Decimal::Comma),
                    _ => fail!("{}", ambiguous()),
                }
            }
            (true, ..) => Some(Decimal::Point),
            (false, true, _) if comma_is_likely && options.decimal.is_none() => {
                Some(Decimal::Comma)
            }
            _ => None,
        })
    }

    pub fn date_order(
        &self,
        profile: &Profile,
        options: &ReadOptions,
    ) -> Result<Option<DateOrder>> {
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
