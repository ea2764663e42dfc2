//! The decimal mark and the order of dates, as one column or the whole table shows them.

use mci_format::ColumnType;
use mci_text::DateOrder;

use crate::error::{Result, fail};
use crate::options::Decimal;
use crate::profile::{Kind, Mark, Profile};
use crate::rules::Rules;

/// What the table as a whole shows about how it was written.
#[derive(Default)]
pub(crate) struct Conventions {
    pub semicolons: bool,
    pub tabs: bool,
    /// `None` unless the table is delimited text.
    pub has_header: Option<bool>,
    pub decimal: Option<Decimal>,
    /// Whether some column can only be read with a decimal point.
    has_points: bool,
    date_order: Option<DateOrder>,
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

pub(crate) const FLOATS: [Kind; 2] = [Kind::PointFloat, Kind::CommaFloat];
pub(crate) const INTS: [Kind; 2] = [Kind::PointInt, Kind::CommaInt];
pub(crate) const TIMES: [Kind; 2] = [Kind::DayFirst, Kind::MonthFirst];
/// After these, a comma before three digits marks thousands.
const POINT_CURRENCIES: [&str; 8] = ["$", "US$", "USD", "£", "GBP", "¥", "円", "₹"];

impl Conventions {
    pub fn learn(&mut self, profiles: &[Profile]) {
        let has_say = |profile: &&Profile| {
            let is_text = matches!(profile.given(), Some(ColumnType::Text | ColumnType::Tags));
            !is_text && profile.wanted != Some(None) && !profile.is_implied
        };
        let profiles: &[&Profile] = &profiles.iter().filter(has_say).collect::<Vec<_>>();
        let only = |kinds: [Kind; 2], profile: &Profile, at: usize| {
            profile.is(kinds[at]) && !profile.is(kinds[1 - at])
        };
        let only_mark = |profile: &Profile, at: usize| {
            only(FLOATS, profile, at) && (at == 0 || profile.has_comma) && profile.is_plain()
        };
        let only_order = |profile: &Profile, at: usize| {
            only(TIMES, profile, at) && profile.first(Mark::DateOrCode).is_none()
        };
        self.has_points = profiles.iter().any(|profile| only_mark(profile, 0));
        self.decimal = needed(profiles, [Decimal::Point, Decimal::Comma], only_mark);
        self.date_order = needed(profiles, [DateOrder::Dmy, DateOrder::Mdy], only_order);
    }

    /// The mark under which the column is all numbers, if there is one.
    pub fn decimal(&self, profile: &Profile, rules: &Rules) -> Result<Option<Decimal>> {
        let fits =
            |mark: Decimal| profile.is(FLOATS[mark as usize]) || profile.is(INTS[mark as usize]);
        let unit = profile.unit.as_deref();
        // Dots alone, as in 192.168.100.200, are no sign of a decimal comma.
        let comma_is_likely = profile.has_comma && !self.has_points
            || self.semicolons
            || self.decimal == Some(Decimal::Comma)
            || unit.is_some();
        Ok(match (fits(Decimal::Point), fits(Decimal::Comma), profile.first(Mark::TwoNumbers)) {
            _ if rules.decimal.is_some_and(fits) => rules.decimal,
            (true, true, Some(example)) => {
                let ambiguous = || {
                    let cell = format!("{example} in \"{}\"", profile.name);
                    let remedy = "pass --decimal point or --decimal comma";
                    format!("{cell} has a decimal mark or a thousands mark; {remedy}")
                };
                let has_point_currency = unit.is_some_and(|unit| POINT_CURRENCIES.contains(&unit));
                match (self.decimal, profile.has_comma, self.semicolons) {
                    // Another column's commas may be lists, and must not turn 1.125 into 1125.
                    (Some(Decimal::Comma), false, false) => fail!("{}", ambiguous()),
                    (_, true, false) if has_point_currency => Some(Decimal::Point),
                    (Some(mark), ..) => Some(mark),
                    (None, false, false) if unit.is_none() => Some(Decimal::Point),
                    (None, true, true) if unit.is_none() => Some(Decimal::Comma),
                    _ => fail!("{}", ambiguous()),
                }
            }
            (true, ..) => Some(Decimal::Point),
            (false, true, _) if comma_is_likely && rules.decimal.is_none() => Some(Decimal::Comma),
            _ => None,
        })
    }

    /// The order under which the column is all dates, if there is one.
    pub fn date_order(&self, profile: &Profile, rules: &Rules) -> Result<Option<DateOrder>> {
        Ok(match (TIMES.map(|kind| profile.is(kind)), profile.first(Mark::TwoTimes)) {
            ([false, false], _) => None,
            _ if rules.date_order == Some(DateOrder::Ymd) => rules.date_order,
            ([true, true], Some(example)) => match rules.date_order.or(self.date_order) {
                None => fail!(
                    "{example} in \"{}\" may start with the day or the month; pass --date-order dmy or --date-order mdy",
                    profile.name
                ),
                known => known,
            },
            ([true, _], _) => Some(DateOrder::Dmy),
            _ => Some(DateOrder::Mdy),
        })
    }
}
