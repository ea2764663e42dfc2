//! Splits delimited text into rows of cells.
//!
//! The `csv` crate does not say which cells were quoted, and takes an unclosed quote in silence.
//! The first tells `"007"` from 7, and the second would lose rows.

use mci_table::{Cell, MAX_CELLS, Origin, Result, fail};
use mci_text::Count;

use crate::lines::{Lines, MAX_ROW_BYTES};
use crate::source::Source;

pub(super) struct Splitter<'a> {
    lines: Lines<'a>,
    pub delimiter: u8,
    /// The line on which the last row starts.
    line: u64,
    text: String,
}

impl<'a> Splitter<'a> {
    pub fn new(source: &'a Source, delimiter: u8) -> Result<Self> {
        Ok(Self { lines: Lines::new(source)?, delimiter, line: 0, text: String::new() })
    }

    pub fn place(&self) -> String {
        format!("{}, line {}", self.lines.source.name, Count(self.line))
    }

    /// Appends a line with its end to `text`. False at the end of the file.
    fn read_line(&mut self) -> Result<bool> {
        let Some(line) = self.lines.next(MAX_ROW_BYTES - self.text.len())? else {
            let place = self.place();
            fail!("{place}: the row is longer than 16 MiB; look for a quote that is never closed");
        };
        self.text.push_str(line);
        Ok(!line.is_empty())
    }

    /// Replaces `cells` with the next row's, all of them text. False at the end of the file.
    pub fn next(&mut self, cells: &mut Vec<Cell>) -> Result<bool> {
        self.text.clear();
        self.line = self.lines.number + 1;
        if !self.read_line()? {
            return Ok(false);
        }
        let (delimiter, mut at, mut count) = (char::from(self.delimiter), 0, 0);
        loop {
            // Strings are reused from row to row.
            let mut text = match cells.get_mut(count).map(std::mem::take) {
                Some(Cell::Text(text, _)) => text,
                _ => String::new(),
            };
            text.clear();
            let is_padding = |c: char| c.is_whitespace() && (c != delimiter || delimiter == ' ');
            at = self.text.len() - self.text[at..].trim_start_matches(is_padding).len();
            let mut origin = Origin::Plain;
            if let Some(end) = self.quoted(at, &mut text)? {
                let needs_quotes = text.contains([delimiter, '"', '\n', '\r']);
                (at, origin) =
                    (end, if needs_quotes { Origin::Quoted } else { Origin::QuotedAsText });
            }
            let rest = &self.text[at..];
            let from = if origin == Origin::Plain { list_length(rest) } else { 0 };
            let ends =
                |&byte: &u8| byte == self.delimiter || self.delimiter == b' ' && byte == b'\t';
            let end = rest.as_bytes()[from..].iter().position(ends).map(|end| from + end);
            text.push_str(rest[..end.unwrap_or(rest.len())].trim_end());
            cells.resize_with(cells.len().max(count + 1), Cell::default);
            cells[count] = Cell::Text(text, origin);
            count += 1;
            if count > MAX_CELLS {
                let (place, most) = (self.place(), Count(MAX_CELLS));
                fail!(
                    "{place}: the row has more than {most} cells; put each vector on its own row"
                );
            }
            match end {
                Some(end) if delimiter != ' ' || !rest[end..].trim().is_empty() => at += end + 1,
                _ => break,
            }
        }
        cells.truncate(count);
        Ok(true)
    }

    /// Reads a cell in quotes at `at`, and returns where it ends. A quote that closes in the
    /// middle of a cell was part of the text.
    fn quoted(&mut self, start: usize, text: &mut String) -> Result<Option<usize>> {
        if !self.text[start..].starts_with('"') {
            return Ok(None);
        }
        let (mut at, first_line, mut uses_backslash) = (start + 1, self.lines.number, false);
        loop {
            let Some(length) = self.text[at..].find('"') else {
                text.push_str(&self.text[at..]);
                at = self.text.len();
                if !self.read_line()? {
                    fail!(
                        "{}: a quote is never closed; close it, and double any quote inside the cell",
                        self.place()
                    );
                }
                continue;
            };
            text.push_str(&self.text[at..at + length]);
            at += length + 1;
            let after = self.text[at..].trim_start_matches(|c| c == ' ' && self.delimiter != b' ');
            let ends_cell = after
                .bytes()
                .next()
                .is_none_or(|byte| [b'\r', b'\n', self.delimiter].contains(&byte));
            // Spark escapes a quote with a backslash. In a cell that does not, a backslash before
            // the closing quote or before a doubled one is plain text.
            let is_doubled = self.text[at..].starts_with('"');
            uses_backslash |= text.ends_with('\\') && !ends_cell && !is_doubled;
            if uses_backslash && text.ends_with('\\') {
                text.pop();
                text.push('"');
                continue;
            }
            if is_doubled {
                text.push('"');
            } else if ends_cell {
                return Ok(Some(at));
            } else if self.lines.number == first_line && !text.contains(char::from(self.delimiter))
            {
                text.clear();
                return Ok(None);
            } else {
                let place = self.place();
                fail!(
                    "{place}: text follows a closing quote; double any quote inside a quoted cell"
                );
            }
            at += 1;
        }
    }
}

/// The cells of one line, without their quotes and padding.
pub(crate) fn split_line(line: &str, delimiter: u8) -> Vec<String> {
    let mut is_quoted = false;
    let cells = line.split(|c| {
        is_quoted ^= c == '"';
        c == char::from(delimiter) && !is_quoted
    });
    let unquoted = |cell: &str| match cell.strip_prefix('"').and_then(|c| c.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => cell.to_owned(),
    };
    cells.map(str::trim).map(unquoted).collect()
}

/// The length of a bracketed list of numbers at the start of `text`, whose commas split nothing.
fn list_length(text: &str) -> usize {
    let inside = |c: char| c.is_ascii_digit() || ".,+-eE ".contains(c);
    let rest =
        text.strip_prefix('[').and_then(|rest| rest.trim_start_matches(inside).strip_prefix(']'));
    rest.map_or(0, |rest| text.len() - rest.len())
}
