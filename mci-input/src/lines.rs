//! Lines of text, whatever ends them.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use mci_table::{Error, Result, fail};
use mci_text::Count;

use crate::options::{Format, ReadOptions};
use crate::source::Source;

/// The longest line, row or JSON record.
pub(crate) const MAX_ROW_BYTES: usize = 16 << 20;

/// The error for text that is not UTF-8.
pub(crate) fn not_utf8(name: &str, line: u64) -> Error {
    Error(format!(
        "{name}, line {line}: the text is not UTF-8; save it as that or, if no other input has UTF-8 beyond ASCII, name its code page as in --encoding windows-1252 (Western Europe), --encoding windows-1250 (Central Europe) or --encoding shift_jis"
    ))
}

pub(crate) struct Lines<'a> {
    pub source: &'a Source,
    reader: BufReader<File>,
    /// The number of the last line read, from 1.
    pub number: u64,
    bytes: Vec<u8>,
}

impl<'a> Lines<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        Ok(Self { source, reader: source.reader()?, number: 0, bytes: Vec::new() })
    }

    /// The next line with its end; empty at the end of the file. `None` if it exceeds `room` bytes.
    pub fn next(&mut self, room: usize) -> Result<Option<&str>> {
        self.bytes.clear();
        self.number += 1;
        loop {
            let buffer = self.reader.fill_buf().map_err(|cause| self.source.failed(cause))?;
            let taken = match (self.bytes.last(), buffer.first()) {
                (Some(b'\r'), Some(b'\n')) => 1,
                (Some(b'\r' | b'\n'), _) | (_, None) => break,
                _ => buffer
                    .iter()
                    .position(|&byte| byte == b'\n' || byte == b'\r')
                    .map_or(buffer.len(), |end| end + 1),
            };
            self.bytes.extend_from_slice(&buffer[..taken]);
            self.reader.consume(taken);
            if self.bytes.len() > room {
                return Ok(None);
            }
        }
        str::from_utf8(&self.bytes).map(Some).map_err(|_| not_utf8(&self.source.name, self.number))
    }
}

/// Calls `each` with the number and the text of every line.
pub fn read_lines<E: From<Error>>(
    path: &Path,
    options: &ReadOptions,
    each: impl FnMut(u64, &str) -> std::result::Result<(), E>,
) -> std::result::Result<(), E> {
    let source = Source::open(path, &ReadOptions { input_format: None, ..options.clone() })?;
    if source.is_sheet || !matches!(source.format, Format::Csv | Format::Json) {
        fail!("{} is not a text file; it needs one item a line", source.name);
    }
    each_line(&source, each)
}

pub(crate) fn each_line<E: From<Error>>(
    source: &Source,
    mut each: impl FnMut(u64, &str) -> std::result::Result<(), E>,
) -> std::result::Result<(), E> {
    let name = &source.name;
    let mut lines = Lines::new(source)?;
    for number in 1.. {
        match lines.next(MAX_ROW_BYTES)? {
            Some("") => break,
            Some(line) => each(number, line.trim_end_matches(['\r', '\n']))?,
            None => fail!(
                "{name}, line {}: it is longer than 16 MiB; put one item on each line",
                Count(number)
            ),
        }
    }
    Ok(())
}
