//! The usual spellings of numbers, booleans, lists and missing values.

use std::borrow::Cow;

use mci_format::Timestamp;
use mci_text::needs_formula_guard;

use crate::options::Decimal;

/// A float holds every whole number up to this size.
pub(crate) const EXACT_IN_FLOAT: u64 = 1 << 53;
/// What marks thousands under either decimal mark.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Number {
    Int(i64),
    Float(f64),
    /// Digits that are a name or too many to hold: `00123`, a telephone number, a 30-digit key.
    Code(f64),
}

impl Number {
    pub fn as_f64(self) -> f64 {
        match self {
            Self::Int(number) => number as f64,
            Self::Float(number) | Self::Code(number) => number,
        }
    }
}

/// Marks that mean "missing" in any column.
pub(crate) fn is_missing_mark(text: &str) -> bool {
    matches!(text, "" | "NULL" | "\\N" | "N/A" | "n/a" | "#N/A" | "<NA>" | "NaN" | "NaT")
}

/// Also words that mean it only among numbers, booleans and times: NA is Namibia too.
pub fn is_missing(text: &str) -> bool {
    is_missing_mark(text)
        || ["na", "nan", "-nan", "null", "none", "nil", "n/a", "-"]
            .iter()
            .any(|word| text.eq_ignore_ascii_case(word))
}

/// The value, and whether it was spelled out as true or false.
pub(crate) fn boolean(text: &str) -> Option<(bool, bool)> {
    let words = ["false", "true", "no", "yes", "f", "t", "n", "y"];
    words.iter().position(|word| text.eq_ignore_ascii_case(word)).map(|at| (at % 2 == 1, at < 2))
}

pub(crate) fn number(text: &str, mark: Decimal) -> Option<Number> {
    let (point, group) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let is_group = |c: char| c == group || GROUP_MARKS.contains(&c);
    let text = text.trim();
    let is_mark = |byte: u8| matches!(byte, b',' | b' ' | b'\'' | 0x80..) || byte == group as u8;
    if !text.bytes().any(is_mark) {
        return plain_number(text);
    }
    if !text.starts_with(|c| matches!(narrow(c), '0'..='9' | '+' | '-' | '.' | ',')) {
        return None;
    }
    let text: Cow<str> =
        if text.is_ascii() { text.into() } else { text.chars().map(narrow).collect() };
    let (whole, fraction) = text.split_at(text.find(point).unwrap_or(text.len()));
    let digits = whole.trim_start_matches(['-', '+']);
    let is_grouped_right = |mark: char| {
        let is_telephone = mark == ' ' && whole.starts_with('+');
        !is_telephone && are_thousands(digits, mark)
    };
    if !digits.chars().find(|&c| is_group(c)).is_none_or(is_grouped_right)
        || fraction.contains(is_group)
    {
        return None;
    }
    plain_number(&(whole.replace(is_group, "") + &fraction.replace(point, ".")))
}

/// The ASCII for a typeset minus, and for the wide digits and marks of East Asian keyboards.
pub(crate) fn narrow(c: char) -> char {
    match c {
        '\u{2212}' => '-',
        '＋'..='９' => char::from_u32(c as u32 + '0' as u32 - '０' as u32).unwrap_or(c),
        _ => c,
    }
}

/// The instant that a spreadsheet means by this count of days, to a millisecond.
pub fn serial_date(days: f64) -> Option<Timestamp> {
    const DAYS_TO_1970: f64 = 25_569.0;
    let millis = ((days - DAYS_TO_1970) * 86_400_000.0).round() as i64;
    Timestamp::from_unix_nanos(i128::from(millis) * 1_000_000)
}

/// Whether `mark` splits the digits in threes or, as in India's 12,34,567, in twos and a three.
fn are_thousands(digits: &str, mark: char) -> bool {
    let Some((first, rest)) = digits.split_once(mark) else { return false };
    let (middle, last) = rest.split_at(rest.rfind(mark).map_or(0, |at| at + mark.len_utf8()));
    let all_have = |length: usize| {
        first.len() <= length && middle.split_terminator(mark).all(|group| group.len() == length)
    };
    last.len() == 3
        && first.starts_with(|c| c != '0')
        && digits.chars().all(|c| c.is_ascii_digit() || c == mark)
        && (all_have(3) || mark == ',' && all_have(2))
}

/// The integer in `7.0`, as pandas writes one among gaps, or in R's `1e+05`.
pub fn whole_float(text: &str) -> Option<i64> {
    let Some(Number::Float(number)) = plain_number(text) else { return None };
    let is_exact = number.fract() == 0.0 && number.abs() < EXACT_IN_FLOAT as f64;
    // A spreadsheet writes 1.23457E+11 for an id whose last digits it has dropped.
    let is_spelled_so = text.ends_with(".0") || text.contains("e+");
    (is_exact && is_spelled_so).then_some(number as i64)
}

/// Whether the text is a number under either decimal mark, or a list of numbers.
pub fn is_numeric(text: &str) -> bool {
    let is_number = |mark| number(text, mark).is_some();
    is_number(Decimal::Point) || is_number(Decimal::Comma) || numbers(text, &mut Vec::new())
}

/// Takes off the apostrophe that keeps a spreadsheet from running exported text as a formula.
pub fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_formula_guard(rest)).unwrap_or(text)
}

/// Whether each backslash starts one of the common escapes of PostgreSQL's COPY or MySQL.
pub(crate) fn is_escaped(text: &str) -> bool {
    // Such as C:\temp\new.
    if matches!(text.as_bytes(), [drive, b':', b'\\', b'a'..=b'z', ..] if drive.is_ascii_uppercase())
    {
        return false;
    }
    let mut bytes = text.bytes();
    while bytes.any(|byte| byte == b'\\') {
        if !bytes.next().is_some_and(|next| b"\\nrt".contains(&next)) {
            return false;
        }
    }
    true
}

fn plain_number(text: &str) -> Option<Number> {
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text).as_bytes();
    let is_padded = matches!(digits, [b'0', b'0'..=b'9', ..]);
    if digits.iter().all(u8::is_ascii_digit) {
        let is_code = is_padded || text.starts_with('+') && digits.len() > 6;
        return text
            .parse()
            .ok()
            .filter(|_| !is_code)
            .map(Number::Int)
            .or_else(|| text.parse().ok().map(Number::Code));
    }
    let number = text.parse().ok().filter(|number: &f64| !number.is_nan())?;
    let overflowed = number.is_infinite() && digits[0].is_ascii_digit();
    Some(if is_padded || overflowed { Number::Code(number) } else { Number::Float(number) })
}

/// What is inside `[...]`, or inside PostgreSQL's `{...}`.
fn inside(text: &str) -> Option<&str> {
    let braced = || text.strip_prefix('{')?.strip_suffix('}').filter(|inner| !inner.contains(':'));
    text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).or_else(braced)
}

/// Replaces `out` with a bracketed list of numbers, split by commas or, as NumPy does, spaces.
pub(crate) fn numbers(text: &str, out: &mut Vec<f64>) -> bool {
    let Some(inner) = inside(text.trim()) else { return false };
    out.clear();
    let mut push = |item: &str| {
        let item = item.trim();
        // NumPy 2 prints a list's items as np.float32(0.1).
        let item = item
            .strip_suffix(')')
            .and_then(|call| call.strip_prefix("np.")?.split_once('('))
            .map_or(item, |call| call.1);
        item.parse()
            .ok()
            .or(is_missing(item).then_some(f64::NAN))
            .map(|number| out.push(number))
            .is_some()
    };
    if inner.contains(',') {
        inner.split(',').all(push)
    } else {
        inner.split_whitespace().all(&mut push)
    }
}

/// Whether the text is a list of numbers whose middle NumPy or PyTorch printed as `...`.
pub(crate) fn is_shortened_list(text: &str) -> bool {
    let Some((before, _)) = text.split_once("...") else { return false };
    let start = before.rfind('[').map(|at| before[at + 1..].trim_end_matches([',', ' ', '\n']));
    start.is_some_and(|start| !start.is_empty() && numbers(&format!("[{start}]"), &mut Vec::new()))
}

/// The items of a bracketed list as JSON, Python or PostgreSQL write it. One that is missing is `None`.
pub(crate) fn list(text: &str) -> Option<Vec<Option<String>>> {
    let (text, mut items) = (text.trim(), Vec::new());
    let mut rest = inside(text)?.trim();
    if let Ok(items) = serde_json::from_str(text) {
        return Some(items);
    }
    let by_spaces = !rest.contains(',') && numbers(text, &mut Vec::new());
    while let Some(first) = rest.chars().next() {
        let end = if matches!(first, '\'' | '"') {
            let (item, end) = unquote(rest, first)?;
            items.push(Some(item));
            end
        } else {
            let end = rest
                .find(|c: char| c == ',' || by_spaces && c.is_whitespace())
                .unwrap_or(rest.len());
            let item = rest[..end].trim();
            // Words in square brackets are more often a remark, such as [deleted], than a list.
            if text.starts_with('[')
                && !is_missing(item)
                && item.parse::<f64>().is_err()
                && !text.contains(',')
                || item.contains(['[', ']', '{', '}'])
            {
                return None;
            }
            items.push((!matches!(item, "None" | "null" | "NULL")).then(|| item.to_owned()));
            end
        };
        rest = rest[end..].trim_start();
        rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
    }
    Some(items)
}

/// A string with backslash escapes at the start of `text`, and its length there.
fn unquote(text: &str, quote: char) -> Option<(String, usize)> {
    let (mut item, mut chars) = (String::new(), text[1..].chars());
    loop {
        let code = |chars: &mut std::str::Chars<'_>, digits| {
            char::from_u32(u32::from_str_radix(&chars.take(digits).collect::<String>(), 16).ok()?)
        };
        item.push(match chars.next()? {
            c if c == quote => return Some((item, text.len() - chars.as_str().len())),
            '\\' => match chars.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'x' => code(&mut chars, 2)?,
                'u' => code(&mut chars, 4)?,
                'U' => code(&mut chars, 8)?,
                other => other,
            },
            other => other,
        });
    }
}
