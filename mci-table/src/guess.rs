//! What the cells of a column spell, taken together.

use mci_format::ColumnType;
use mci_text::{DateOrder, SpelledTime};

use crate::error::{Error, Result, fail};
use crate::options::{Decimal, Front};
use crate::profile::{Booleans, Example, FIRST_YEAR, Kind, Mark, Profile};
use crate::rules::Rules;

pub(crate) mod conventions;
pub(crate) mod text_columns;

use conventions::{Conventions, INTS};

/// The length of `612345678`. A column of whole numbers in groups, none of them
/// shorter, may be of telephones.
const TELEPHONE_BYTES: usize = 9;

/// How a column's texts are read. Each is known if all the values can be read that way.
#[derive(Default)]
pub(crate) struct Guess {
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    /// Why they are kept as the codes that they may be, and the flag that makes them numbers.
    pub doubt: Option<String>,
}

impl Guess {
    /// Fails if the values are numbers or dates, and their reading is open.
    pub fn new(profile: &Profile, rules: &Rules, conventions: &Conventions) -> Result<Self> {
        let given = profile.given();
        let is_guessed = given.is_none();
        let may_be_parsed = !matches!(given, Some(ColumnType::Text | ColumnType::Tags));
        if !may_be_parsed || is_guessed && profile.is_quoted_as_text() {
            return Ok(Self::default());
        }
        let name = &profile.name;
        let refusal = |Error(doubt)| match given {
            Some(given) if rules.front == Front::Python => Error(format!(
                "the texts in \"{name}\" have no one reading as {given}; convert them first"
            )),
            Some(_) => Error(doubt),
            None => {
                Error(format!("{doubt}; if it is text, {}", rules.how_to_make(name, &["text"])))
            }
        };
        let mut guess = Self::default();
        if !(is_guessed && profile.has_only_strings()) {
            if let Some(doubt) = why_codes(profile, rules) {
                return Ok(Self { doubt: Some(doubt), ..guess });
            }
            guess.decimal = decimal(profile, rules, conventions).map_err(refusal)?;
        }
        if !profile.is_id {
            guess.date_order = date_order(profile, rules, conventions).map_err(refusal)?;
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
}

/// For a column of no given type whose numbers are as likely telephones, pairs or versions.
fn why_codes(profile: &Profile, rules: &Rules) -> Option<String> {
    if profile.given().is_some() {
        return None;
    }
    let name = &profile.name;
    if let Some(example) = unpadded_version(profile).filter(|_| rules.date_order.is_none()) {
        let remedy = "if it is a date, pass --date-order ymd";
        return Some(format!("{example} in \"{name}\" may be a version; {remedy}"));
    }
    if profile.first(Mark::NotNumber).is_some() {
        return None;
    }
    let as_number = |kind| rules.how_to_make(name, &[kind]);
    let are_long = profile.least_width.is_some_and(|width| width >= TELEPHONE_BYTES);
    if let Some(example) = profile.first(Mark::Spaced).filter(|_| are_long) {
        let remedy = as_number("int");
        return Some(format!("{example} in \"{name}\" may be a code; if it is a number, {remedy}"));
    }
    if let Some(first) = profile.first(Mark::Value).filter(|_| profile.is(Kind::Bracketed)) {
        let remedy = as_number("float");
        return Some(format!("{first} in \"{name}\" is in parentheses; if it is a loss, {remedy}"));
    }
    // Folders named v=1.1 and v=1.10 hold different rows.
    let has_fractions = profile.is(Kind::PointFloat) && !profile.is(Kind::PointInt);
    (profile.is_implied && has_fractions).then(|| {
        format!("\"{name}\" may be versions; if its values are numbers, {}", as_number("float"))
    })
}

/// A cell such as 22.04.1, which is a date only if that starts with a short year.
fn unpadded_version(profile: &Profile) -> Option<&Example> {
    let is_in_doubt = profile.is(Kind::DateLike) && profile.first(Mark::DateOrCode).is_some();
    let ends_in_one_digit =
        |text: &str| text.rsplit_once('.').is_some_and(|(_, end)| end.len() == 1);
    profile.first(Mark::NotTime).filter(|example| is_in_doubt && ends_in_one_digit(&example.text))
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
    let starts_with_year = |example: &&Example| {
        let read = |order| SpelledTime::parse(&example.text)?.instant(order, FIRST_YEAR);
        read(DateOrder::Ymd).is_some_and(|other| order.is_some_and(|own| read(own) != Some(other)))
    };
    let short = profile.first(Mark::ShortNumbers).filter(|_| rules.date_order.is_none());
    if let Some(example) = short.filter(starts_with_year) {
        let own = if order == Some(DateOrder::Mdy) { "mdy" } else { "dmy" };
        let remedy = format!("pass --date-order {own} or --date-order ymd");
        fail!("{example} in \"{name}\" may end with the year or start with it; {remedy}");
    }
    // The other cells would be read one way, and this one refused or read the other.
    if let (None, None, Some(example)) = (order, rules.date_order, profile.first(Mark::TwoTimes))
        && profile.given() == Some(ColumnType::Timestamp)
        && profile.first(Mark::NotTime).is_none()
    {
        fail!("{example} in \"{name}\" is among dates of both orders; write them all one way");
    }
    Ok(order)
}
