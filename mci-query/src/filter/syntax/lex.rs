//! Splits a filter's text into tokens.

use std::borrow::Cow;

use super::expr::Comparison;
use super::hints;
use super::scalar::Scalar;
use crate::error::FilterError;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token<'a> {
    /// A keyword or a bare column name. `&&`, `||` and `!` come out as their keywords.
    Word(&'a str),
    QuotedName(Cow<'a, str>),
    Literal(Scalar<'a>),
    Comparison(Comparison),
    /// `:name`, or `?`.
    Placeholder(Option<&'a str>),
    Symbol(char),
    End,
}

pub(super) struct Lexer<'a> {
    pub source: &'a str,
    /// The byte offset of the token last returned.
    pub start: usize,
    end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a str) -> Self {
        Self { source, start: 0, end: 0 }
    }

    pub fn error(&self, problem: impl Into<String>) -> FilterError {
        FilterError::new(self.source, self.start, problem)
    }

    /// The text before the token last returned.
    pub fn before(&self) -> &'a str {
        &self.source[..self.start]
    }

    pub fn next(&mut self) -> Result<Token<'a>, FilterError> {
        if let Some(token) = self.next_in_list() {
            return Ok(token);
        }
        let mut rest = self.source[self.end..].trim_start();
        while rest.starts_with("--") {
            rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
        }
        self.start = self.source.len() - rest.len();
        let (token, length) = token(self.before(), rest).map_err(|problem| self.error(problem))?;
        self.end = self.start + length;
        Ok(token)
    }

    /// A comma, or a plain whole number before one. Long lists hold little else.
    #[inline]
    fn next_in_list(&mut self) -> Option<Token<'a>> {
        /// So many digits always fit in 64 bits.
        const MOST_DIGITS: usize = 18;
        let bytes = self.source.as_bytes();
        let start = self.end + usize::from(*bytes.get(self.end)? == b' ');
        let mut end = start;
        let mut number = 0;
        while let Some(digit @ b'0'..=b'9') = bytes.get(end).filter(|_| end < start + MOST_DIGITS) {
            number = 10 * number + u64::from(digit - b'0');
            end += 1;
        }
        if *bytes.get(end)? != b',' {
            return None;
        }
        self.start = start;
        self.end = end.max(start + 1);
        Some(if end == start {
            Token::Symbol(',')
        } else {
            Token::Literal(Scalar::Int(number.into()))
        })
    }
}

fn is_name_part(c: char) -> bool {
    let is_quote = matches!(c, '‘' | '’' | '“' | '”');
    c.is_ascii_alphanumeric()
        || c == '_'
        || c == '.'
        || !(c.is_ascii() || c.is_whitespace() || is_quote)
}

/// The first token of `text`, and its length. What comes `before` it only shapes an error.
fn token<'a>(before: &str, text: &'a str) -> Result<(Token<'a>, usize), String> {
    let name = |text: &'a str| &text[..text.find(|c| !is_name_part(c)).unwrap_or(text.len())];
    let compare = |less, equal, greater| Token::Comparison(Comparison { less, equal, greater });
    let Some(first) = text.chars().next() else { return Ok((Token::End, 0)) };
    Ok(match (first, text.as_bytes().get(1)) {
        ('<', Some(b'=')) => (compare(true, true, false), 2),
        ('>', Some(b'=')) => (compare(false, true, true), 2),
        ('<', Some(b'>')) | ('!', Some(b'=')) => (compare(true, false, true), 2),
        ('=', Some(b'=')) => (compare(false, true, false), 2),
        ('=', Some(b'<' | b'>')) => return Err("write <= or >=, with the = last".into()),
        ('=', _) => (compare(false, true, false), 1),
        ('<', _) => (compare(true, false, false), 1),
        ('>', _) => (compare(false, false, true), 1),
        ('&', Some(b'&')) => (Token::Word("AND"), 2),
        ('|', Some(b'|')) => (Token::Word("OR"), 2),
        ('!', _) => (Token::Word("NOT"), 1),
        ('?', _) => (Token::Placeholder(None), 1),
        (':', _) if text[1..].starts_with(|c: char| c.is_alphabetic() || c == '_') => {
            let name = name(&text[1..]);
            (Token::Placeholder(Some(name)), 1 + name.len())
        }
        ('(' | ')' | ',' | '-' | '+', _) => (Token::Symbol(first), 1),
        ('\'', _) => {
            quoted(text, first).map(|(text, n)| (Token::Literal(Scalar::Text(text)), n))?
        }
        ('"' | '`', _) => quoted(text, first).map(|(name, n)| (Token::QuotedName(name), n))?,
        ('0'..='9' | '.', _) => number(text)?,
        _ if is_name_part(first) => {
            let word = name(text);
            (Token::Word(word), word.len())
        }
        _ => return Err(hints::for_symbol(before, text)),
    })
}

/// A doubled quote stands for one. Only then is the content a copy.
fn quoted(text: &str, quote: char) -> Result<(Cow<'_, str>, usize), String> {
    let mut content = String::new();
    let mut rest = &text[1..];
    loop {
        let unclosed =
            || format!("this {quote} is never closed; write a {quote} inside it as {quote}{quote}");
        let (part, after) = rest.split_once(quote).ok_or_else(unclosed)?;
        let Some(after) = after.strip_prefix(quote) else {
            let content = if content.is_empty() { part.into() } else { (content + part).into() };
            return Ok((content, text.len() - after.len()));
        };
        content.push_str(part);
        content.push(quote);
        rest = after;
    }
}

fn number(text: &str) -> Result<(Token<'_>, usize), String> {
    let mut before = ' ';
    let ends_number = |c: char| {
        let signs_exponent =
            matches!((std::mem::replace(&mut before, c), c), ('e' | 'E', '+' | '-'));
        !signs_exponent && !is_name_part(c)
    };
    let length = text.find(ends_number).unwrap_or(text.len());
    let goes_on = text[length..].starts_with(['-', '/', ':']) && !text[length..].starts_with("--");
    let number = Scalar::number(&text[..length]).filter(|_| !goes_on);
    Ok((Token::Literal(number.ok_or_else(|| hints::for_number(text))?), length))
}
