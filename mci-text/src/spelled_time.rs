//! Dates and times as people, mail, feeds, logs and spreadsheets spell them.
//!
//! The crates that parse such spellings give one reading, and guess where a text has several or names
//! a zone. So this only finds the fields, and `jiff` checks them and makes the instant.

use crate::iso::{UnixNanos, parse_iso};

mod clock;

use clock::is_digits;

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// With the words for year, month and day in Chinese, Japanese and Korean.
const SEPARATORS: &str = "/-., \u{a0}\u{202f}年月日년월일";
/// No spelling is longer, in bytes.
const LONGEST: usize = 80;

/// The order of a date's numbers, where its spelling does not tell it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
    /// Year, month, day.
    Ymd,
}

/// A date, perhaps with a time, that may have more than one reading.
#[derive(Debug)]
pub struct SpelledTime<'a>(Spelling<'a>);

#[derive(Debug)]
enum Spelling<'a> {
    Iso(UnixNanos),
    Other {
        /// Each is digits or a month's name.
        fields: [&'a str; 3],
        /// What follows the first field, and the second.
        separators: [&'a str; 2],
        /// In ISO 8601 from its `T` on, or empty.
        time: String,
    },
}

/// The place, from 1, of the name that `word` is or shortens to three or more letters.
fn place_among(names: &str, word: &str) -> Option<u32> {
    let starts = |name: &str| name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word));
    let place = names.split(' ').position(starts).filter(|_| word.len() >= 3)?;
    Some(place as u32 + 1)
}

/// Runs of digits and runs of letters, each with what follows it up to the next.
fn runs(mut text: &str) -> impl Iterator<Item = (&str, &str)> {
    std::iter::from_fn(move || {
        let is_number = text.chars().next()?.is_ascii_digit();
        let ends = |c: char| !c.is_ascii_alphanumeric() || c.is_ascii_digit() != is_number;
        let (run, rest) = text.split_at(text.find(ends).unwrap_or(text.len()));
        let next = rest.find(|c: char| c.is_ascii_alphanumeric()).unwrap_or(rest.len());
        text = &rest[next..];
        Some((run, &rest[..next]))
    })
}

fn is_filler(word: &str) -> bool {
    let fillers = ["st", "nd", "rd", "th", "of", "at", "t"];
    place_among(WEEKDAYS, word).is_some() || fillers.iter().any(|f| word.eq_ignore_ascii_case(f))
}

/// `20240325T101500Z`, as calendars write it.
fn compact(text: &str) -> Option<UnixNanos> {
    let (date, time) = text.split_once('T').filter(|(date, _)| date.len() == 8)?;
    let is_compact = is_digits(date) && time.get(..6).is_some_and(is_digits);
    parse_iso(&is_compact.then(|| format!("{}-{}-{}T{time}", &date[..4], &date[4..6], &date[6..]))?)
}

impl<'a> SpelledTime<'a> {
    /// `None` if the text is not shaped like a date. One that is may still name no day.
    pub fn parse(text: &'a str) -> Option<Self> {
        let text = text.trim();
        if text.len() > LONGEST || !text.bytes().any(|byte| byte.is_ascii_digit()) {
            return None;
        }
        if let Some(instant) = parse_iso(text).or_else(|| compact(text)) {
            return Some(Self(Spelling::Iso(instant)));
        }
        let (date_parts, time) = clock::take_out(text)?;
        let mut fields = [""; 3];
        let mut separators = [""; 3];
        let mut count = 0;
        for (run, separator) in date_parts.into_iter().flat_map(runs) {
            let is_separator = |c: char| SEPARATORS.contains(c) || c == ':' && !time.is_empty();
            if !separator.chars().all(is_separator) {
                return None;
            }
            if is_digits(run) || place_among(MONTHS, run).is_some() {
                *fields.get_mut(count)? = run;
                separators[count] = separator;
                count += 1;
            } else if !is_filler(run) {
                return None;
            }
        }
        let separators = [separators[0], separators[1]];
        (count == 3).then_some(Self(Spelling::Other { fields, separators, time }))
    }

    /// The year as written, the month and the day.
    fn date(&self, order: DateOrder) -> Option<(&'a str, u32, u32)> {
        let Spelling::Other { fields, separators, .. } = self.0 else { return None };
        let small = |field: &str| field.parse::<u32>().ok().filter(|_| field.len() <= 2);
        let is_named = |field: &str| !is_digits(field);
        let has_short_year = fields.iter().all(|field| field.len() <= 2);
        let is_dotted = separators[0].starts_with('.') && !has_short_year;
        let [year, month, day] = match fields {
            [year, month, day] if year.len() == 4 && !is_named(year) => [year, month, day],
            [month, day, year] if is_named(month) => [year, month, day],
            [year, month, day] if is_named(month) && order == DateOrder::Ymd && day.len() <= 2 => {
                [year, month, day]
            }
            [day, month, year] if is_named(month) => [year, month, day],
            [year, month, day] if separators[0].starts_with(['年', '년']) => [year, month, day],
            _ if has_short_year && !matches!(separators, ["/", "/"] | ["-", "-"] | [".", "."]) => {
                return None;
            }
            [year, month, day] if order == DateOrder::Ymd => [year, month, day],
            [day, month, year] if order == DateOrder::Dmy || is_dotted => [year, month, day],
            [month, day, year] => [year, month, day],
        };
        let month = small(month).or_else(|| place_among(MONTHS, month))?;
        (is_digits(year) && matches!(year.len(), 2 | 4)).then_some((year, month, small(day)?))
    }

    /// The year, if it is written with two digits.
    pub fn short_year(&self, order: DateOrder) -> Option<u32> {
        self.date(order).filter(|(year, ..)| year.len() == 2)?.0.parse().ok()
    }

    /// Whether it is three numbers of up to two digits, and nothing else.
    pub fn is_short_numbers(&self) -> bool {
        let Spelling::Other { fields, time, .. } = &self.0 else { return false };
        time.is_empty() && fields.iter().all(|field| field.len() <= 2)
    }

    /// Whether a version or a part number is as likely, as for `1.2.23`, `20-11-45` and `1MAY23`.
    pub fn may_be_code(&self) -> bool {
        let Spelling::Other { fields, separators, time } = &self.0 else { return false };
        let has_long_year = fields.iter().any(|field| field.len() == 4 && is_digits(field));
        self.is_short_numbers() && matches!(separators[0], "." | "-")
            || separators[0].is_empty() && !has_long_year && time.is_empty()
    }

    /// A two-digit year is one of the hundred from `first_year` on.
    pub fn instant(&self, order: DateOrder, first_year: u32) -> Option<UnixNanos> {
        let time = match &self.0 {
            Spelling::Iso(instant) => return Some(*instant),
            Spelling::Other { time, .. } => time,
        };
        let (year, month, day) = self.date(order)?;
        let year = match self.short_year(order) {
            Some(short) => first_year + (short + 100 - first_year % 100) % 100,
            None => year.parse().ok()?,
        };
        parse_iso(&format!("{year:04}-{month:02}-{day:02}{time}"))
    }

    /// Whether it is a real day under some order.
    pub fn names_a_day(&self) -> bool {
        let orders = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];
        orders.into_iter().any(|order| self.instant(order, 2000).is_some())
    }

    /// The instant, if the text has a whole year and one reading.
    pub fn only_instant(&self) -> Option<UnixNanos> {
        let read = |order| self.instant(order, 0).filter(|_| self.short_year(order).is_none());
        match [DateOrder::Dmy, DateOrder::Mdy].map(read) {
            [Some(one), Some(other)] if one != other => None,
            [one, other] => one.or(other),
        }
    }
}

/// Whether a reader would take the text for a date, even one in another language or zone.
pub fn resembles_date(text: &str) -> bool {
    if text.len() > LONGEST {
        return false;
    }
    let words = || text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let is_number_in = |word: &str, range: std::ops::RangeInclusive<u32>| {
        word.parse().is_ok_and(|number| range.contains(&number))
    };
    let is_year = |word: &str| word.len() == 4 && is_number_in(word, 1800..=2199);
    let is_day = |word: &str| word.len() <= 2 && is_number_in(word, 1..=31);
    let is_month = |word: &str| place_among(MONTHS, word).is_some();
    let Some(first) = words().next() else { return false };
    let starts_right = is_day(first)
        || is_month(first)
        || place_among(WEEKDAYS, first).is_some()
        // A month such as 2024-03 sorts rightly as text.
        || is_year(first) && words().skip(1).take(2).filter(|word| is_day(word)).count() == 2;
    let names = words().filter(|word| word.chars().all(char::is_alphabetic)).count();
    let has_short_year = match words().collect::<Vec<_>>()[..] {
        [month, year] => is_month(month) && is_digits(year),
        [_, month, year, ..] => is_month(month) && is_digits(year),
        _ => false,
    };
    starts_right && names <= 3 && (has_short_year || words().any(is_year))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, order: DateOrder) -> Option<UnixNanos> {
        SpelledTime::parse(text)?.instant(order, 1969)
    }

    #[test]
    fn the_usual_spellings_give_one_instant() {
        let spellings = [
            "2024-03-05 21:30",
            "2024/3/5 21:30:00 UTC",
            "5.3.2024 21:30",
            "3/5/2024 9:30 PM",
            "3/5/24 21:30",
            "3/5/2024, 9:30:00\u{202f}PM",
            "5 Mar 2024 22:30 +01:00",
            "March 5, 2024, 9:30:00 pm",
            "Tuesday, March 5th, 2024 at 9:30 p.m.",
            "05-Mar-2024 21:30",
            "5-Mar-24 21:30",
            "05MAR2024:21:30:00",
            "Tue, 05 Mar 2024 21:30:00 GMT",
            "Tue, 5 Mar 2024 13:30:00 -0800 (PST)",
            "Tue, 5 Mar 2024 16:30:00 EST",
            "Tue, 5 Mar 2024 15:30:00 CST",
            "Tuesday, 05-Mar-24 21:30:00 GMT",
            "Tue Mar  5 21:30:00 2024",
            "Tue Mar 05 22:30:00 +0100 2024",
            "Tue Mar 5 22:30:00 2024 +0100",
            "Tue Mar 05 2024 22:30:00 GMT+0100 (Central European Standard Time)",
            "06/Mar/2024:03:00:00 +0530",
            "2024-03-05 22:30 CET",
            "2024-03-06 03:00:00 +0530 IST",
            "2024-03-05 21:30:00,000",
            "2024/03/05 23:30 GMT+2",
            "2024:03:05 21:30:00",
            "2024年3月5日 21:30",
            "20240305T213000Z",
        ];
        for text in spellings {
            assert_eq!(read(text, DateOrder::Mdy), parse_iso("2024-03-05T21:30:00Z"), "{text}");
        }
    }

    #[test]
    fn other_numbers_and_unclear_zones_are_no_dates() {
        for text in [
            "1.2.3.4.5.6",
            "10.10.10.10",
            "10 11 12",
            "1.2.3",
            "30/02/2024",
            "5 Mar 24 ok",
            "555-12-3456",
            "2024-03-05 21:30 IST",
            "Tue Mar 5 21:30:00 CST 2024",
            "3/5/2024 21:30 (Tokyo)",
            "3/5/2024 13:30 PM",
        ] {
            assert_eq!(read(text, DateOrder::Dmy), None, "{text}");
        }
    }

    #[test]
    fn a_short_year_lies_in_the_hundred_that_is_asked_for() {
        let spelled = SpelledTime::parse("45/03/25").unwrap();
        let year = |first| spelled.instant(DateOrder::Ymd, first);
        assert_eq!([year(1945), year(1946)], ["1945-03-25", "2045-03-25"].map(parse_iso));
    }
}
