//! What the cells of a column spell, taken together.

use mci_format::ColumnType;
use mci_format::internal::{DateOrder, SpelledTime};

use crate::conventions::{Conventions, INTS};
use crate::error::{Error, Result, fail};
use crate::profile::{Booleans, FIRST_YEAR, Kind, Mark, Profile};
use crate::rules::{Decimal, Front, Rules};

/// The length of `612345678`. A column of whole numbers in groups, none of them
/// shorter, may be of telephones.
const TELEPHONE_BYTES: usize = 9;

/// How a column's texts are read. Each is known if all the values can be read that way.
#[derive(Default)]
pub(crate) struct Guess {
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    /// Why they are not, although they look like numbers or dates, and the flag that settles it.
    pub doubt: Option<String>,
}

impl Guess {
    /// A doubt is an error where the column's type is given, and where its numbers or dates are
    /// plainly that and only their reading is open.
    pub fn new(profile: &Profile, rules: &Rules, conventions: &Conventions) -> Result<Self> {
        let given = profile.given();
        let is_guessed = given.is_none();
        if given == Some(ColumnType::Text) || is_guessed && profile.is_quoted_as_text() {
            return Ok(Self::default());
        }
        let doubted = |Error(doubt): Error, may_be_text: bool| match is_guessed && may_be_text {
            true => Ok(Self { doubt: Some(doubt), ..Self::default() }),
            false if rules.front == Front::Python => {
                let (name, given) = (&profile.name, given.unwrap_or(ColumnType::Text));
                fail!("the texts in \"{name}\" have no one reading as {given}; convert them first")
            }
            false => Err(Error(doubt)),
        };
        let mut guess = Self::default();
        if given != Some(ColumnType::Tags) && !(is_guessed && profile.has_only_strings()) {
            match decimal(profile, rules, conventions) {
                Ok(decimal) => guess.decimal = decimal,
                Err(doubt) => return doubted(doubt, !profile.is_plain() || profile.is_implied),
            }
        }
        if given != Some(ColumnType::Tags) && !profile.is_id {
            let is_short =
                [Mark::ShortYear, Mark::DateOrCode].iter().any(|&m| profile.first(m).is_some());
            match date_order(profile, rules, conventions) {
                Ok(order) => guess.date_order = order,
                Err(doubt) => return doubted(doubt, is_short || profile.is_implied),
            }
        }
        Ok(guess)
    }

    pub fn column_type(&self, profile: &Profile) -> ColumnType {
        let Booleans { has_false, has_true, is_spelled_out } = profile.booleans;
        match self.decimal {
            _ if profile.is_quoted_as_text() => ColumnType::Text,
            Some(mark) if profile.is(INTS[mark as usize]) => ColumnType::Int,
            // pandas writes integers as 1.0 once their column has had a gap.
            Some(Decimal::Point) if profile.is_id && profile.is(Kind::Whole) => ColumnType::Int,
            _ if profile.is_id => ColumnType::Text,
            Some(_) => ColumnType::Float,
            _ if self.date_order.is_some() => ColumnType::Timestamp,
            _ if profile.is(Kind::Bool) && (is_spelled_out || has_false && has_true) => {
                ColumnType::Bool
            }
            _ if profile.is(Kind::Tags) || profile.lists.are_typed => ColumnType::Tags,
            _ => ColumnType::Text,
        }
    }

    /// Says how a date such as 10/12/14 was read, which could be another day or a size.
    pub fn short_date_note(&self, profile: &Profile, rules: &Rules) -> Option<String> {
        let example = profile.first(Mark::ShortNumbers).filter(|_| profile.given().is_none())?;
        let spelled = SpelledTime::parse(&example.text)?;
        let read = |order| spelled.instant(order, rules.first_year.unwrap_or(FIRST_YEAR));
        let taken = read(self.date_order?)?;
        let name = &profile.name;
        let mut remedy = format!("if it is no date, {}", rules.how_to_make(name, &["text"]));
        if rules.date_order.is_none() && read(DateOrder::Ymd).is_some_and(|other| other != taken) {
            remedy += "; if it starts with the year, --date-order ymd";
        }
        Some(format!("{example} in \"{name}\" is read as {}; {remedy}", &taken.to_string()[..10]))
    }
}

fn decimal(profile: &Profile, rules: &Rules, conventions: &Conventions) -> Result<Option<Decimal>> {
    let name = &profile.name;
    if profile.wanted.is_none() && profile.first(Mark::NotNumber).is_none() {
        let as_float =
            rules.how_to_make(name, &[profile.given().map_or("float", ColumnType::name)]);
        if let Some(example) = profile.first(Mark::OtherUnit) {
            let first = profile.unit.as_deref().unwrap_or_default();
            fail!("{example} in \"{name}\" is not in {first}; to ignore the units, {as_float}");
        }
        if let Some(example) = profile.first(Mark::Percent) {
            fail!("{example} in \"{name}\" is a percentage; to read 12% as 12, {as_float}");
        }
    }
    let first = profile.first(Mark::Value).filter(|_| profile.first(Mark::NotNumber).is_none());
    if let (None, Some(first)) = (profile.given(), first) {
        let as_number = |kind| rules.how_to_make(name, &[kind]);
        let are_long = profile.least_width.is_some_and(|width| width >= TELEPHONE_BYTES);
        if let Some(example) = profile.first(Mark::Spaced).filter(|_| are_long) {
            fail!("{example} in \"{name}\" may be a code; if it is a number, {}", as_number("int"));
        }
        if profile.is(Kind::Bracketed) {
            fail!(
                "{first} in \"{name}\" is in parentheses; if it is a loss, {}",
                as_number("float")
            );
        }
        // Folders named v=1.1 and v=1.10 hold different rows.
        if profile.is_implied && profile.is(Kind::PointFloat) && !profile.is(Kind::PointInt) {
            fail!("\"{name}\" may be versions; if its values are numbers, {}", as_number("float"));
        }
    }
    conventions.decimal(profile, rules)
}

fn date_order(
    profile: &Profile,
    rules: &Rules,
    conventions: &Conventions,
) -> Result<Option<DateOrder>> {
    let name = &profile.name;
    let are_dates = profile.is(Kind::DateLike) || profile.given() == Some(ColumnType::Timestamp);
    let may_be_code = profile.first(Mark::DateOrCode).filter(|_| rules.date_order.is_none());
    // A spreadsheet that separates with semicolons writes its dates as 25.03.24.
    let are_continental = conventions.semicolons
        && profile.is(Kind::DayFirst)
        && may_be_code.is_some_and(|code| code.text.split('.').all(|field| field.len() == 2));
    if let Some(example) = may_be_code.filter(|_| are_dates && !are_continental) {
        let remedy = "pass --date-order dmy, --date-order mdy or --date-order ymd";
        fail!("{example} in \"{name}\" may be a date or a code; if it is a date, {remedy}");
    }
    if let Some(example) = profile.first(Mark::TwoCenturies).filter(|_| are_dates) {
        let remedy = "pass --first-year 1930 for the past, or --first-year 1969";
        fail!("{example} in \"{name}\" may lie in either century; {remedy}");
    }
    if are_continental {
        return Ok(Some(DateOrder::Dmy));
    }
    let order = conventions.date_order(profile, rules)?;
    // The other cells would be read one way, and this one refused or read the other.
    if let (None, None, Some(example)) = (order, rules.date_order, profile.first(Mark::TwoTimes))
        && profile.given() == Some(ColumnType::Timestamp)
        && profile.first(Mark::NotTime).is_none()
    {
        fail!("{example} in \"{name}\" is among dates of both orders; write them all one way");
    }
    Ok(order)
}
