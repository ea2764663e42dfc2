//! Names the slip behind text that is no part of a filter.

use mci_text::{SpelledTime, is_currency_sign};

const BARE_NUMBER: &str = "write a number with no unit, currency sign or thousands mark";
const DATE: &str = "a date or time goes in single quotes, as in '2024-06-30'";
const PLACEHOLDER: &str = "a placeholder is ? or :name";

/// For a character that starts no token. `before` is the filter up to it, and `rest` from it on.
pub(crate) fn for_symbol(before: &str, rest: &str) -> String {
    let mut chars = rest.chars();
    let first = chars.next().unwrap_or(' ');
    let second = chars.next().unwrap_or(' ');
    let follows_digit = before.trim_end().ends_with(|c: char| c.is_ascii_digit());
    let hint = match first {
        '&' | '|' => "write AND or OR",
        '{' if before.trim().is_empty() => "a filter is SQL, not JSON; write it as brand = 'Nike'",
        '[' if before.trim().is_empty() => {
            "an odd name goes in double quotes, as in \"list price\""
        }
        '[' | '{' => "lists go in parentheses, as in color IN ('red', 'blue')",
        '‘' | '’' | '“' | '”' => "use straight quotes, as in 'red'",
        ';' => "leave out the semicolon; conditions are joined by AND or OR",
        ':' => "compare with =, as in brand = 'Nike'",
        '~' => "write NOT to negate, or LIKE to match a pattern",
        '$' if follows_digit || second.is_ascii_digit() => BARE_NUMBER,
        '%' if follows_digit && !rest[1..].trim_start().starts_with(char::is_numeric) => {
            BARE_NUMBER
        }
        '%' if matches!(second, 's' | 'd' | '(') && !rest[2..].starts_with(char::is_alphabetic) => {
            PLACEHOLDER
        }
        '$' | '@' => PLACEHOLDER,
        '%' | '*' if before.trim_end().to_ascii_uppercase().ends_with("LIKE") => {
            "a pattern goes in single quotes, as in LIKE '%violin%'"
        }
        '*' | '/' | '%' | '^' => "filters have no arithmetic",
        _ => return format!("'{first}' means nothing here; leave it out"),
    };
    hint.into()
}

/// For a word that starts with a digit and is no number, or that goes on after one.
pub(crate) fn for_number(rest: &str) -> &'static str {
    let word = rest.split([' ', ')', ',']).next().unwrap_or_default();
    let after = word.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.' || c == '_');
    if SpelledTime::parse(word).is_some() || after.starts_with(':') {
        DATE
    } else if after.starts_with(['-', '/']) && word.chars().all(|c| !c.is_alphabetic()) {
        "filters have no arithmetic; for a range, use BETWEEN"
    } else if after.chars().count() <= 3 && !after.contains(char::is_numeric) {
        BARE_NUMBER
    } else {
        "this is not a number; text goes in single quotes and odd names in double quotes"
    }
}

/// For a word that is read as a column's name, but was hardly meant as one.
pub(crate) fn for_word(word: &str) -> Option<&'static str> {
    let is = |words: &[&str]| words.iter().any(|other| word.eq_ignore_ascii_case(other));
    Some(match word {
        _ if word.contains('≥') => "write >= for ≥",
        _ if word.contains('≤') => "write <= for ≤",
        _ if word.contains('≠') => "write != for ≠",
        _ if word.starts_with(['−', '–']) => "write a minus as -",
        _ if word.starts_with(is_currency_sign) => BARE_NUMBER,
        _ if word.trim().parse::<f64>().is_ok_and(f64::is_finite) => "a number needs no quotes",
        _ if is(&["None", "NaN", "nil"]) => "test for a missing value with IS NULL",
        _ if is(&["SELECT", "ORDER", "LIMIT", "GROUP"]) => "a filter is only what follows WHERE",
        _ => return None,
    })
}

/// For what follows a whole condition. `before` is the filter up to it, and `rest` from it on.
pub(crate) fn for_leftover(before: &str, rest: &str) -> Option<&'static str> {
    let follows_digit = before.trim_end().ends_with(|c: char| c.is_ascii_digit());
    match rest.as_bytes() {
        [b',', b'0'..=b'9', ..] if follows_digit => {
            Some("write a number with a decimal point and no thousands mark")
        }
        [b':', ..] => Some("compare with =, as in brand = 'Nike'"),
        _ => for_word(rest.split_whitespace().next()?)
            .filter(|_| !rest.starts_with(char::is_numeric)),
    }
}
