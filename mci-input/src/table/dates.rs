//! The usual spellings of dates and times.

use mci_format::Timestamp;

use crate::options::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

fn month_number(word: &str) -> Option<u32> {
    let word = word.to_ascii_lowercase();
    MONTHS
        .iter()
        .position(|month| word.len() >= 3 && month.starts_with(&word))
        .map(|at| at as u32 + 1)
}

/// A date with a four-digit year, and perhaps a time. `order` matters only for 01/02/2024.
pub(super) fn timestamp(text: &str, order: DateOrder) -> Option<Timestamp> {
    let text = text.trim();
    if !(8..64).contains(&text.len()) {
        return None;
    }
    text.parse().ok().or_else(|| {
        let (mut rest, mut parts) = (text, [""; 3]);
        for part in &mut parts {
            rest = rest.trim_start_matches(['/', '-', '.', ' ', ',']);
            (*part, rest) = rest
                .split_at(rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len()));
        }
        let small = |part: &str| part.parse::<u32>().ok().filter(|_| part.len() <= 2);
        let is_dotted = text[parts[0].len()..].starts_with('.');
        let (year, month, day) = match parts {
            _ if !text.starts_with(parts[0]) => return None,
            [year, month, day] if year.len() == 4 && small(month).is_some() => {
                (year, small(month)?, day)
            }
            [month, day, year] if month_number(month).is_some() => {
                (year, month_number(month)?, day)
            }
            [day, month, year] if month_number(month).is_some() => {
                (year, month_number(month)?, day)
            }
            [day, month, year] if is_dotted || order == DateOrder::Dmy => {
                (year, small(month)?, day)
            }
            [month, day, year] => (year, small(month)?, day),
        };
        let time = rest.trim_start_matches([',', ' ']);
        let time = if time.is_empty() { String::new() } else { format!("T{}", iso_time(time)?) };
        format!("{year}-{month:02}-{:02}{time}", small(day)?).parse().ok()
    })
}

/// Rewrites `9:30 PM` or `21:30:00 +0100` as ISO 8601 has it.
fn iso_time(text: &str) -> Option<String> {
    let (hour, rest) = text.split_once(':')?;
    let (clock, suffix) = rest.split_at(
        rest.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(rest.len()),
    );
    let (hour, suffix) = (hour.parse::<u32>().ok()?, suffix.trim().to_ascii_uppercase());
    let (hour, zone) = match (suffix.strip_prefix("AM"), suffix.strip_prefix("PM")) {
        (Some(zone), _) if hour <= 12 => (hour % 12, zone),
        (_, Some(zone)) if hour <= 12 => (hour % 12 + 12, zone),
        _ => (hour, suffix.as_str()),
    };
    Some(format!(
        "{hour:02}:{clock}{}",
        zone.trim().trim_start_matches("UTC").trim_start_matches("GMT")
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_give_one_instant() {
        let spellings = [
            "2024-03-05 21:30",
            "2024/3/5 21:30:00 UTC",
            "5.3.2024 21:30",
            "3/5/2024 9:30 PM",
            "5 Mar 2024 22:30 +01:00",
            "March 5, 2024, 9:30:00 pm",
            "05-Mar-2024 21:30",
        ];
        for text in spellings {
            assert_eq!(
                timestamp(text, DateOrder::Mdy),
                "2024-03-05T21:30:00Z".parse().ok(),
                "{text}"
            );
        }
        for text in [
            "1.2.3.4.5.6",
            "10.10.10.10",
            "30/02/2024",
            "5 Mar 24 ok",
            "2024-03-05 21:30 CET",
            "555-12-3456",
        ] {
            assert_eq!(timestamp(text, DateOrder::Dmy), None, "{text}");
        }
    }
}
