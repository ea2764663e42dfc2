//! Numbers as prices and shares are written: `$9.99`, `9,99 EUR`, `($5.00)`, `12%`.

use std::borrow::Cow;

use mci_text::is_currency_sign;

use super::cells::is_numeric;

/// Currencies that are written as a word. It needs a space, since CAD123 is a part number.
const WORDS: &str = "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR \
                     ILS INR ISK JPY KES KRW MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RMB RON RUB \
                     SAR SEK SGD THB TRY TWD UAH USD VND ZAR Ft Kč kr kr. lei RM Rp Rs Rs. zł руб руб.";
/// Currencies that follow the number directly.
const ENDINGS: [char; 3] = ['円', '元', '원'];
/// No amount is longer, in bytes.
const LONGEST: usize = 48;

pub(crate) struct Amount<'a> {
    /// What is left, with its sign. It need not be a number.
    pub bare: Cow<'a, str>,
    /// A currency or `%`. Empty if there is none.
    pub unit: &'a str,
}

impl<'a> Amount<'a> {
    pub fn plain(text: &'a str) -> Self {
        Self { bare: text.into(), unit: "" }
    }

    #[inline]
    pub fn of(text: &'a str) -> Self {
        let text = text.trim();
        let unsigned = text.trim_start_matches(['-', '+']);
        let is_bare = unsigned.starts_with(|c: char| c.is_ascii_digit())
            && unsigned.ends_with(|c: char| c.is_ascii_digit());
        if is_bare || text.len() > LONGEST {
            return Self::plain(text);
        }
        // The sign of a loss may stand outside the currency, or inside it.
        let (outer_minus, rest) = without_minus(text);
        let (unit, rest) = without_unit(rest);
        let (inner_minus, rest) = without_minus(rest);
        let bare = match (outer_minus, inner_minus) {
            // A spreadsheet's accounting format shows zero so.
            _ if rest == "-" && unit.contains(is_currency_sign) => "0".into(),
            (false, false) => rest.into(),
            // (2019) and (3) are no losses.
            _ if unit.is_empty() && !rest.contains(['.', ',']) => return Self::plain(text),
            (true, true) => return Self::plain(text),
            _ => format!("-{rest}").into(),
        };
        Self { bare, unit }
    }
}

/// Whether the text is marked as negative, and the rest of it.
fn without_minus(text: &str) -> (bool, &str) {
    let in_parentheses = || text.strip_prefix('(')?.strip_suffix(')');
    let after_digit = |rest: &&str| rest.ends_with(|c: char| c.is_ascii_digit());
    let trailing = || text.strip_suffix('-').filter(after_digit);
    match text.strip_prefix(['-', '\u{2212}']).or_else(in_parentheses).or_else(trailing) {
        Some(rest) if !rest.is_empty() => (true, rest.trim()),
        _ => (false, text),
    }
}

fn is_unit(word: &str) -> bool {
    // As in US$ and R$.
    let country = word.trim_end_matches(is_currency_sign);
    let is_sign = word[country.len()..].chars().count() == 1
        && country.len() <= 2
        && country.bytes().all(|byte| byte.is_ascii_uppercase());
    is_sign || word == "%" || word.strip_prefix(ENDINGS) == Some("")
}

/// The unit at either end, and the rest.
fn without_unit(text: &str) -> (&str, &str) {
    let in_number = |c: char| c.is_ascii_digit() || "-\u{2212}()".contains(c);
    let is_word = |word: &str| WORDS.split(' ').any(|known| known == word);
    let first = text.trim_start_matches(|c| !in_number(c));
    let last = text.trim_end_matches(|c| !in_number(c));
    let before = &text[..text.len() - first.len()];
    // $.99 has its point before the first digit.
    let before = before.strip_suffix('.').filter(|sign| is_unit(sign.trim())).unwrap_or(before);
    let after = &text[last.len()..];
    let fits = |unit: &str| is_unit(unit.trim()) || unit.trim() != unit && is_word(unit.trim());
    match (before, after) {
        (unit, "") if fits(unit) => (unit.trim(), &text[unit.len()..]),
        (_, unit) if fits(unit) => (unit.trim(), last),
        _ => ("", text),
    }
}

/// Whether the text is a number with a short unit, as `5 kg`, `1.2K` and `RM12.50` are.
pub(crate) fn is_measure(text: &str) -> bool {
    let Some(start) = text.find(|c: char| c.is_ascii_digit()) else { return false };
    let (before, rest) = text.split_at(start);
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit() || "., ".contains(c));
    let number = rest[..rest.len() - after.len()].trim_end_matches([' ', ',', '.']);
    // A word and a whole number, as in A4 or No. 5, are more often a name.
    let is_name = before.contains(char::is_alphabetic) && !number.contains(['.', ',']);
    [before, after].iter().all(|unit| unit.trim().chars().count() <= 4)
        && !after.contains(|c: char| c.is_ascii_digit())
        && !is_name
        && !before.eq_ignore_ascii_case("v")
        && is_numeric(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_unit_and_the_sign_come_off_in_any_order() {
        let cases = [
            ("$9.99", "9.99", "$"),
            ("$.99", ".99", "$"),
            ("-$5", "-5", "$"),
            ("$-5", "-5", "$"),
            ("($1,200.00)", "-1,200.00", "$"),
            ("$ (5.00)", "-5.00", "$"),
            (" $-   ", "0", "$"),
            ("-9,99\u{a0}€", "-9,99", "€"),
            ("R$ 9,99", "9,99", "R$"),
            ("CHF 1'200.50", "1'200.50", "CHF"),
            ("1,200円", "1,200", "円"),
            ("12.5 %", "12.5", "%"),
            ("5.00-", "-5.00", ""),
            ("(2019)", "(2019)", ""),
            ("CAD123", "CAD123", ""),
            ("$$", "$$", ""),
        ];
        for (text, bare, unit) in cases {
            let amount = Amount::of(text);
            assert_eq!((&*amount.bare, amount.unit), (bare, unit), "{text}");
        }
    }
}
