//! Judges a column that would be text, where 120 comes before 20, but has numbers or dates in it.

use crate::error::{Result, fail};
use crate::guess::conventions::{FLOATS, INTS, TIMES};
use crate::profile::{Example, Kind, Mark, Profile};
use crate::rules::{Rules, flag};

/// With this share of numbers and some fractions, a few other texts are slips, whatever they are.
const NEARLY_ALL: f64 = 0.9;

/// Fails if the column is plainly of numbers or dates, and some cell is in the way. Otherwise it is
/// text, with a note if it might be expected to be something else.
pub(crate) fn judge(profile: &Profile, rules: &Rules) -> Result<Option<String>> {
    let has_some = |kinds: [Kind; 2]| kinds.iter().any(|&kind| profile.fitting(kind) > 0);
    let is_like = |kind: Kind, readable: [Kind; 2]| {
        profile.is_mostly(&[kind]) || has_some(readable) && profile.has_few_words()
    };
    let has_more_dates = profile.fitting(Kind::DateLike) >= profile.fitting(Kind::NumberLike);
    let (obstacle, is_plain) = if is_like(Kind::DateLike, TIMES) && has_more_dates {
        let are_most = 2 * profile.fitting(Kind::DateLike) > profile.values;
        (about_dates(profile, rules, has_some(TIMES)), are_most)
    } else if is_like(Kind::NumberLike, FLOATS) {
        (about_numbers(profile, rules, has_some(FLOATS)), is_of_numbers(profile))
    } else {
        return Ok(None);
    };
    let Some((example, cause, remedy)) = obstacle else { return Ok(None) };
    let name = &profile.name;
    let keep = rules.how_to_make(name, &["text"]);
    if is_plain && !profile.is_quoted_as_text() {
        fail!("{example} in \"{name}\" {cause}; {remedy}; if the column is text, {keep}");
    }
    Ok(Some(format!(
        "{example} {cause}, so \"{name}\" is text; {remedy}; to say that it is, {keep}"
    )))
}

/// Whether it holds amounts, and not codes, sizes or titles among which some are numbers.
fn is_of_numbers(profile: &Profile) -> bool {
    if profile.has_only_strings() || profile.first(Mark::Code).is_some() {
        return false;
    }
    let Some(odd) = profile.first(Mark::NotNumber) else {
        // Commas in every cell may be lists, and dots alone addresses such as 192.168.100.200.
        return profile.has_comma && !profile.is(Kind::CommaFloat);
    };
    let most = |kinds: [Kind; 2]| profile.fitting(kinds[0]).max(profile.fitting(kinds[1]));
    let numbers = most(FLOATS);
    let share = numbers as f64 / profile.values as f64;
    let has_fractions = numbers > most(INTS);
    let has_measures = profile.fitting(Kind::NumberLike) > numbers;
    let is_formula_error = odd.text.starts_with('#') && odd.text.ends_with(['!', '?']);
    let are_most = if has_fractions || is_formula_error { share >= 0.5 } else { share > 0.5 };
    are_most && !has_measures && profile.has_only_stand_ins()
        || has_fractions && share >= NEARLY_ALL && profile.has_few_words()
}

/// The first cell in the way, what is wrong with it, and what to do.
type Obstacle<'a> = (&'a Example, &'static str, String);

/// For a cell that is neither number nor date: among some that are, it may stand for none.
fn unreadable_remedy(example: &Example, has_some: bool, rewrite: &str) -> String {
    match has_some {
        true => format!("repair it or, {}", as_missing(example)),
        false => rewrite.into(),
    }
}

fn as_missing(example: &Example) -> String {
    format!("if it means missing in every column, pass {}", flag("--null", &example.text))
}

fn about_numbers<'a>(profile: &'a Profile, rules: &Rules, has_some: bool) -> Option<Obstacle<'a>> {
    let as_number = rules.how_to_make(&profile.name, &["float"]);
    if let Some(example) = profile.first(Mark::NotNumber) {
        let remedy = unreadable_remedy(example, has_some, "write the numbers alone");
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
    Some((example, "has another decimal mark than the rest", "repair it".into()))
}

fn about_dates<'a>(profile: &'a Profile, rules: &Rules, has_some: bool) -> Option<Obstacle<'a>> {
    if let Some(example) = profile.first(Mark::NotTime) {
        let remedy = unreadable_remedy(example, has_some, "write it as 2024-06-30T12:00+02:00");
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
    Some((example, "has the day and the month in another order than the rest", "repair it".into()))
}

/// Tells which words of a text column stay words, and which marks do not.
pub(crate) fn about_missing(profile: &Profile, notes: &mut Vec<String>) {
    let name = &profile.name;
    if let Some(example) = profile.first(Mark::MissingWord) {
        let remedy = as_missing(example);
        notes.push(format!("{example} in \"{name}\" is kept as text; {remedy}"));
    }
    if let Some(example) = profile.first(Mark::MissingSign) {
        let remedy = "to keep it as text in CSV, put it in quotes, below a header without any";
        notes.push(format!("{example} in \"{name}\" is read as missing; {remedy}"));
    }
}
