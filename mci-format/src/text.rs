//! How numbers, names and users' text appear in messages.

use std::fmt::{self, Display, Write};

/// A count with thousands separators.
pub struct Count<T>(pub T);

impl<T: Display> Display for Count<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.0.to_string();
        let mut grouped = String::new();
        for (at, digit) in digits.chars().enumerate() {
            if at > 0 && (digits.len() - at).is_multiple_of(3) {
                grouped.push(',');
            }
            grouped.push(digit);
        }
        f.pad(&grouped)
    }
}

/// A count and its noun: "1 row", "2,000 rows".
pub struct Counted(pub u64, pub &'static str);

impl Display for Counted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}{}", Count(self.0), self.1, if self.0 == 1 { "" } else { "s" })
    }
}

/// Whether a terminal may obey `c` instead of showing it: a control, a break or a reordering.
pub fn steers_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text with the characters that steer a terminal written as escapes.
pub struct Escaped<'a>(pub &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for c in self.0.chars() {
            if steers_terminal(c) {
                write!(f, "{}", c.escape_default())?;
            } else {
                f.write_char(c)?;
            }
        }
        Ok(())
    }
}

/// Whether exported CSV puts an apostrophe before this text: a spreadsheet would run it as a
/// formula, or it looks like text that was guarded already.
pub fn needs_formula_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// Whether `c` is a sign such as $, € or ₹.
pub fn is_currency_sign(c: char) -> bool {
    matches!(c, '$' | '¢'..='¥' | '฿' | '\u{20a0}'..='\u{20c0}' | '＄' | '￡' | '￥' | '￦')
}

/// The one of `names` that `wanted` means: itself, or else the only one that differs just in case.
pub fn in_any_case<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    fn folded(name: &str) -> impl Iterator<Item = char> {
        name.chars().flat_map(char::to_lowercase)
    }
    let alike: Vec<&str> = names.into_iter().filter(|&n| folded(n).eq(folded(wanted))).collect();
    let only = alike.first().filter(|&first| alike.iter().all(|name| name == first));
    alike.iter().find(|&&name| name == wanted).or(only).copied()
}

/// Whether two names differ by one slip of the keyboard, apart from case. Names that differ in a
/// number, and very short ones, are meant to.
pub fn is_one_slip(name: &str, other: &str) -> bool {
    const SHORTEST: usize = 4;
    let lengths = [name, other].map(|own| own.chars().count());
    if lengths[0].abs_diff(lengths[1]) > 1 || lengths[0].max(lengths[1]) < SHORTEST {
        return false;
    }
    let digits = |name: &str| name.chars().filter(char::is_ascii_digit).collect::<String>();
    digits(name) == digits(other)
        && strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()) == 1
}

/// The remedy for a column name that is not among `names`: the nearest one, or a list.
pub fn nearest_name<'a>(wanted: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 12;
    const COMPARED_CHARS: usize = 64;
    let folded = |name: &str| name.chars().take(COMPARED_CHARS).collect::<String>().to_lowercase();
    let names: Vec<&str> = names.into_iter().collect();
    let wanted = folded(wanted);
    let likeness = |name: &&str| strsim::normalized_damerau_levenshtein(&wanted, &folded(name));
    match names.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there are no columns".to_owned(),
        Some(name) if likeness(name) >= 0.5 => format!("did you mean \"{}\"?", Escaped(name)),
        Some(_) => {
            let shown: Vec<_> = names.iter().take(LISTED).map(|n| Escaped(n).to_string()).collect();
            let more = if names.len() > LISTED { ", ..." } else { "" };
            format!("the columns are {}{more}", shown.join(", "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_grouped_in_threes() {
        let shown = [0, 999, 1000, 48_211_968].map(|n| Count(n).to_string());
        assert_eq!(shown, ["0", "999", "1,000", "48,211,968"]);
    }

    #[test]
    fn terminal_controls_are_escaped() {
        assert_eq!(Escaped("é\x1b[2J\n\u{202e}").to_string(), r"é\u{1b}[2J\n\u{202e}");
    }
}
