//! Tells why a column that looks like numbers or dates is text, where 120 comes before 20.

use crate::conventions::{FLOATS, TIMES};
use crate::profile::{Example, Kind, Mark, Profile};
use crate::rules::{Rules, flag};

/// `None` if nobody would expect the column to be anything else.
pub(crate) fn why_text(profile: &Profile, rules: &Rules) -> Option<String> {
    let has_some = |kinds: [Kind; 2]| kinds.iter().any(|&kind| profile.fitting(kind) > 0);
    let is_like = |kind: Kind, readable: [Kind; 2]| {
        profile.is_mostly(&[kind]) || has_some(readable) && profile.has_few_words()
    };
    let has_more_dates = profile.fitting(Kind::DateLike) >= profile.fitting(Kind::NumberLike);
    let (example, cause, remedy) = if is_like(Kind::DateLike, TIMES) && has_more_dates {
        about_dates(profile, rules, has_some(TIMES))?
    } else if is_like(Kind::NumberLike, FLOATS) {
        about_numbers(profile, rules, has_some(FLOATS))?
    } else {
        return None;
    };
    Some(format!("{example} {cause}, so \"{}\" is text; {remedy}", profile.name))
}

/// The first cell in the way, what is wrong with it, and what to do.
type Obstacle<'a> = (&'a Example, &'static str, String);

/// For a cell that is neither number nor date: among some that are, it may stand for none.
fn unreadable_remedy(example: &Example, has_some: bool, rewrite: &str, keep: &str) -> String {
    match has_some {
        true => format!("repair it or, {}", as_missing(example)),
        false => format!("{rewrite} or, if it is text, {keep}"),
    }
}

fn as_missing(example: &Example) -> String {
    format!("if it means missing, pass {}", flag("--null", &example.text))
}

fn about_numbers<'a>(profile: &'a Profile, rules: &Rules, has_some: bool) -> Option<Obstacle<'a>> {
    let keep = rules.how_to_make(&profile.name, &["text"]);
    let as_number = rules.how_to_make(&profile.name, &["float"]);
    if let Some(example) = profile.first(Mark::NotNumber) {
        let remedy = unreadable_remedy(example, has_some, "write the numbers alone", &keep);
        return Some((example, "is not a number", remedy));
    }
    if let Some(example) = profile.first(Mark::Code) {
        // A column of postcodes or keys is text to everyone.
        let remedy = format!("to read numbers all the same, {as_number}");
        return profile.is_mostly(&FLOATS).then_some((example, "would change as a number", remedy));
    }
    if profile.has_only_strings() {
        let kind = if profile.is(Kind::PointInt) { "int" } else { "float" };
        let remedy = format!("to compare numbers, {}", rules.how_to_make(&profile.name, &[kind]));
        return Some((profile.first(Mark::Value)?, "is in quotes", remedy));
    }
    if profile.is(Kind::CommaFloat) {
        let remedy = "if it has a decimal comma, pass --decimal comma".into();
        return Some((profile.first(Mark::NotPoint)?, "is no number with a decimal point", remedy));
    }
    let points_prevail = profile.fitting(Kind::PointFloat) >= profile.fitting(Kind::CommaFloat);
    let example = profile.first(if points_prevail { Mark::NotPoint } else { Mark::NotComma })?;
    let remedy = format!("repair it or, if it is text, {keep}");
    Some((example, "has another decimal mark than the rest", remedy))
}

fn about_dates<'a>(profile: &'a Profile, rules: &Rules, has_some: bool) -> Option<Obstacle<'a>> {
    let keep = rules.how_to_make(&profile.name, &["text"]);
    if let Some(example) = profile.first(Mark::NotTime) {
        let remedy =
            unreadable_remedy(example, has_some, "write it as 2024-06-30T12:00+02:00", &keep);
        return Some((example, "is not a date that MCI reads", remedy));
    }
    if TIMES.iter().any(|&kind| profile.is(kind)) {
        let remedy =
            format!("to compare dates, {}", rules.how_to_make(&profile.name, &["timestamp"]));
        return Some((profile.first(Mark::Value)?, "is in quotes", remedy));
    }
    let days_prevail = profile.fitting(Kind::DayFirst) >= profile.fitting(Kind::MonthFirst);
    let example =
        profile.first(if days_prevail { Mark::NotDayFirst } else { Mark::NotMonthFirst })?;
    let remedy = format!("repair it or, if it is text, {keep}");
    Some((example, "has the day and the month in another order than the rest", remedy))
}

/// Tells which words of a text column stay words, and which marks do not.
pub(crate) fn about_missing(profile: &Profile, notes: &mut Vec<String>) {
    let name = &profile.name;
    if let Some(example) = profile.first(Mark::MissingWord) {
        let remedy = as_missing(example);
        notes.push(format!("{example} in \"{name}\" is kept as text; {remedy}"));
    }
    if let Some(example) = profile.first(Mark::MissingSign) {
        let remedy = "put it in quotes to keep it as text";
        notes.push(format!("{example} in \"{name}\" is read as missing; {remedy}"));
    }
}
