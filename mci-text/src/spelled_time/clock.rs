//! The time of day and the zone in a spelled date.

/// The zones whose short name has one meaning, with their hours east of UTC.
const ZONES: [(&str, i32); 25] = [
    ("Z", 0),
    ("UT", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("HKT", 8),
    ("SGT", 8),
    ("JST", 9),
    ("KST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    ("NZST", 12),
    ("NZDT", 13),
    ("EDT", -4),
    ("EST", -5),
    ("CDT", -5),
    ("MDT", -6),
    ("MST", -7),
    ("PDT", -7),
    ("PST", -8),
];

/// What the words after the digits of a time say.
#[derive(Default)]
struct Suffix<'a> {
    is_afternoon: Option<bool>,
    /// As in `+01:00`.
    offset: Option<String>,
    zone: Option<&'a str>,
    /// The year, or the whole date.
    others: Vec<&'a str>,
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Where the hour starts, and the colon after it.
fn find_hour(text: &str) -> Option<(usize, usize)> {
    // A camera writes the date with colons too: 2024:03:25 10:00:00.
    let has_colon_date = matches!(text.as_bytes(), [_, _, _, _, b':', _, _, b':', _, _, b' ', ..]);
    let hour = |(colon, _)| {
        let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
        matches!(colon - start, 1 | 2).then_some((start, colon))
    };
    text.match_indices(':').skip(if has_colon_date { 2 } else { 0 }).find_map(hour)
}

/// `+0100`, `-08:00` or `GMT+2`, as ISO 8601 has it.
fn offset(word: &str) -> Option<String> {
    let word = word.strip_prefix("GMT").or(word.strip_prefix("UTC")).unwrap_or(word);
    let digits = word.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "00"),
    };
    (is_digits(hours) && is_digits(minutes)).then(|| format!("{}{hours:0>2}:{minutes}", &word[..1]))
}

impl<'a> Suffix<'a> {
    fn parse(text: &'a str, date_may_follow: bool) -> Option<Self> {
        // Mail and JavaScript name the zone again in parentheses.
        let remark = text.strip_suffix(')').and_then(|text| text.split_once('('));
        let mut suffix = Self::default();
        for word in remark.map_or(text, |(before, _)| before).split_whitespace() {
            let is = |spellings: [&str; 2]| spellings.iter().any(|s| word.eq_ignore_ascii_case(s));
            if is(["am", "a.m."]) || is(["pm", "p.m."]) {
                suffix.is_afternoon = Some(is(["pm", "p.m."]));
            } else if let Some(offset) = offset(word) {
                suffix.offset = Some(offset);
            } else if !date_may_follow && word.bytes().all(|byte| byte.is_ascii_alphabetic()) {
                if suffix.zone.replace(word).is_some() {
                    return None;
                }
            } else {
                suffix.others.push(word);
            }
        }
        (remark.is_none() || suffix.offset.is_some() || suffix.zone.is_some()).then_some(suffix)
    }

    /// Empty if none is given, and `None` if it is unclear.
    fn iso_offset(&self, is_mail: bool) -> Option<String> {
        let hours = match (&self.offset, self.zone) {
            (Some(offset), _) => return Some(offset.clone()),
            (None, None) => return Some(String::new()),
            // RFC 5322 gives this name to Chicago. Elsewhere it is as often China's.
            (None, Some("CST")) if is_mail => -6,
            (None, Some(zone)) => ZONES.iter().find(|(name, _)| zone.eq_ignore_ascii_case(name))?.1,
        };
        Some(format!("{hours:+03}:00"))
    }
}

/// Splits a text into the parts that spell the date, and the time in ISO 8601 from its `T` on.
/// The time is empty if there is none. `None` if it cannot be read.
pub(super) fn take_out(text: &str) -> Option<(Vec<&str>, String)> {
    let Some((start, colon)) = find_hour(text) else { return Some((vec![text], String::new())) };
    let date = &text[..start];
    let rest = &text[colon + 1..];
    let ends_digits = |c: char| !c.is_ascii_digit() && !":.,".contains(c);
    let (minutes, suffix) = rest.split_at(rest.find(ends_digits).unwrap_or(rest.len()));
    let suffix = Suffix::parse(suffix, date.is_empty())?;
    let hour: u32 = text[start..colon].parse().ok()?;
    let hour = match suffix.is_afternoon {
        Some(_) if hour > 12 => return None,
        Some(is_afternoon) => hour % 12 + 12 * u32::from(is_afternoon),
        None => hour,
    };
    let is_mail = date.get(3..5) == Some(", ");
    let minutes = minutes.trim_end_matches(',');
    let time = format!("T{hour:02}:{minutes}{}", suffix.iso_offset(is_mail)?);
    Some(([date].into_iter().chain(suffix.others).collect(), time))
}
