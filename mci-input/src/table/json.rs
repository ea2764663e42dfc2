//! JSON Lines and JSON arrays, one record at a time.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Bytes, Read};
use std::iter::Peekable;
use std::ops::Range;

use mci_format::Value;
use mci_format::internal::MAX_TAGS;
use mci_table::{Cell, Error, Fill, MAX_CELLS, Origin, Records, Result, Rules, fail};
use mci_text::{Count, Precision};
use serde_json::Value as Json;

use super::json_advice;
use crate::lines::{MAX_ROW_BYTES, not_utf8};
use crate::source::Source;

/// Values in one record. Each takes about 100 bytes while it is read.
const MAX_ITEMS: usize = MAX_CELLS + MAX_TAGS;
/// Starts a string that stands for a number which `serde_json` would refuse or round.
const NUMBER_MARK: &str = "\u{fdd0}";
/// Starts a string whose first letter or digit has an escape that it does not need, which is how
/// `export` marks text that looks like a date.
const TEXT_MARK: &str = "\u{fdd1}";

pub(super) struct JsonRecords<'a> {
    source: &'a Source,
    bytes: Peekable<Bytes<BufReader<File>>>,
    /// Whether the records are the items of one array that is still open.
    in_array: bool,
    lines_read: u64,
    line: u64,
    record: Vec<u8>,
    names: Vec<String>,
    positions: HashMap<String, usize>,
    records_read: u64,
    /// Whether a key that a record lacks erases a value.
    sets_values: bool,
    holds_vectors: bool,
    /// The positions of this record's keys.
    given: Vec<usize>,
    /// How to get at the rows, if the first record seems to hold several.
    advice: Option<String>,
    notes: Vec<String>,
}

impl<'a> JsonRecords<'a> {
    pub fn new(source: &'a Source, rules: &Rules) -> Result<Self> {
        let [first, second] = source.first_visible()?;
        if first.is_none() {
            fail!("{} is empty; write or copy it again, or leave it out", source.name);
        }
        let mut records = Self {
            source,
            bytes: source.reader()?.bytes().peekable(),
            in_array: first == Some(b'[') && matches!(second, Some(b'{' | b'[' | b']')),
            lines_read: 1,
            line: 1,
            record: Vec::new(),
            names: Vec::new(),
            positions: HashMap::new(),
            records_read: 0,
            sets_values: rules.sets_values,
            holds_vectors: rules.holds_vectors,
            given: Vec::new(),
            advice: None,
            notes: Vec::new(),
        };
        while records.in_array && records.byte()? != Some(b'[') {}
        Ok(records)
    }

    #[inline]
    fn byte(&mut self) -> Result<Option<u8>> {
        let byte = self.bytes.next().transpose().map_err(|cause| self.source.failed(cause))?;
        let is_lone_return = byte == Some(b'\r') && !matches!(self.bytes.peek(), Some(Ok(b'\n')));
        self.lines_read += u64::from(byte == Some(b'\n') || is_lone_return);
        Ok(byte)
    }

    /// Copies the next object or array into `record`. False at the end of the file.
    fn split(&mut self) -> Result<bool> {
        self.record.clear();
        while self.record.is_empty() {
            let byte = self.byte()?;
            self.line = self.lines_read;
            match byte {
                None if self.in_array => {
                    fail!("{}: the array is never closed; copy the file again", self.place())
                }
                None => return Ok(false),
                Some(b']') if self.in_array => self.in_array = false,
                Some(byte @ (b'{' | b'[')) => self.record.push(byte),
                Some(byte) if byte == b',' || byte.is_ascii_whitespace() => {}
                Some(_) => fail!(
                    "{}: expected a JSON object; put one on each line, or all in one array",
                    self.place()
                ),
            }
        }
        let (mut depth, mut in_string, mut is_escaped, mut word_start) = (1usize, false, false, 1);
        let mut items = 0;
        let mut escapes = Vec::new();
        while depth > 0 {
            if items > MAX_ITEMS {
                let (place, most) = (self.place(), Count(MAX_ITEMS));
                fail!(
                    "{place}: the record has more than {most} values; give each row its own, outside any wrapping object"
                );
            }
            let Some(byte) = self.byte()?.filter(|_| self.record.len() < MAX_ROW_BYTES) else {
                fail!(
                    "{}: the record is cut off or longer than 16 MiB; close its brackets and quotes, and put the rows outside any wrapping object",
                    self.place()
                );
            };
            let in_word = !in_string && (byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
            if !in_word && word_start < self.record.len() {
                mark_odd_number(&mut self.record, word_start);
            }
            self.record.push(byte);
            word_start = if in_word { word_start } else { self.record.len() };
            match byte {
                b'u' if std::mem::take(&mut is_escaped) => escapes.push(self.record.len() - 2),
                _ if std::mem::take(&mut is_escaped) => {}
                b'\\' => is_escaped = in_string,
                b'"' => in_string = !in_string,
                b'{' | b'[' if !in_string => depth += 1,
                b'}' | b']' if !in_string => depth -= 1,
                b',' if !in_string => items += 1,
                _ => {}
            }
        }
        self.mend_escapes(&escapes);
        Ok(true)
    }

    /// Goes through the `\u` escapes that start at these places in the record. Half of a surrogate
    /// pair, as a text that was cut in an emoji has, is no character and would be refused.
    fn mend_escapes(&mut self, starts: &[usize]) {
        const LENGTH: usize = "\\u0000".len();
        let unit_at = |start: usize| {
            let digits = self.record.get(start + 2..start + LENGTH)?;
            starts.binary_search(&start).ok()?;
            u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
        };
        let mut mended = Vec::new();
        let mut copied = 0;
        for &start in starts {
            let is_whole = |other: Option<usize>, half: Range<u16>| {
                other.and_then(unit_at).is_some_and(|unit| half.contains(&unit))
            };
            let is_lone = match unit_at(start) {
                Some(0xd800..0xdc00) => !is_whole(Some(start + LENGTH), 0xdc00..0xe000),
                Some(0xdc00..0xe000) => !is_whole(start.checked_sub(LENGTH), 0xd800..0xdc00),
                _ => false,
            };
            let is_needless =
                unit_at(start).is_some_and(|u| u < 0x80 && (u as u8).is_ascii_alphanumeric());
            let starts_value = self.record[..start].ends_with(b"\":\"");
            if is_lone || is_needless && starts_value {
                mended.extend_from_slice(&self.record[copied..start]);
                mended.extend_from_slice(if is_lone { "\u{fffd}" } else { TEXT_MARK }.as_bytes());
                copied = if is_lone { start + LENGTH } else { start };
            }
            if is_lone && self.notes.is_empty() {
                let found = "a text has half of a character, such as a cut emoji";
                self.notes.push(format!("{}: {found}, which is read as U+FFFD", self.place()));
            }
        }
        self.record.splice(..copied, mended);
    }

    fn flatten(&mut self, name: String, json: Json, cells: &mut Vec<Cell>) -> Result<()> {
        if let Json::Object(fields) = json {
            return fields.into_iter().try_for_each(|(key, json)| {
                self.flatten(format!("{name}.{}", key.trim()), json, cells)
            });
        }
        let position = self.positions.get(&name).copied().unwrap_or_else(|| {
            self.positions.insert(name.clone(), self.names.len());
            self.names.push(name);
            self.names.len() - 1
        });
        self.given.push(position);
        cells.resize_with(self.names.len(), Cell::default);
        if std::mem::replace(&mut cells[position], cell(json)) != Cell::Null {
            fail!(
                "{}: two fields are both named \"{}\"; rename one",
                self.place(),
                self.names[position]
            );
        }
        Ok(())
    }

    /// Fails unless this record has just the `earlier` keys.
    fn check_same_keys(&self, earlier: usize) -> Result<()> {
        let lacks_some = self.given.len() < self.names.len();
        let lacking = lacks_some.then(|| (0..earlier).find(|at| !self.given.contains(at)));
        let Some(odd) = self.names.get(lacking.flatten().unwrap_or(earlier)) else { return Ok(()) };
        fail!(
            "{}: only some records have the key \"{odd}\", and the others would erase its values; \
             give each the same keys, or set each group of them from a file of its own",
            self.place()
        )
    }
}

/// Quotes the word at the end of `record` if it is NaN, infinite, or an integer beyond 64 bits.
fn mark_odd_number(record: &mut Vec<u8>, start: usize) {
    let word = &record[start..];
    let digits = word.strip_prefix(b"-").unwrap_or(word);
    let parsed = || str::from_utf8(word).unwrap_or_default();
    let is_odd = matches!(digits, b"NaN" | b"Infinity")
        || digits.len() >= 19
            && digits.iter().all(u8::is_ascii_digit)
            && parsed().parse::<i64>().is_err()
        || matches!(word, [.., b'e' | b'E' | b'+', _, _, _])
            && parsed().parse().is_ok_and(f64::is_infinite);
    if is_odd {
        record.splice(start..start, format!("\"{NUMBER_MARK}").into_bytes());
        record.push(b'"');
    }
}

/// The text of a nested value, with the marked numbers as they stood in the file.
fn as_written(json: &Json) -> String {
    let (text, opening) = (json.to_string().replace(TEXT_MARK, ""), format!("\"{NUMBER_MARK}"));
    let mut parts = text.split(&opening);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| text + &part.replacen('"', "", 1))
}

fn cell(json: Json) -> Cell {
    match json {
        Json::Null => Cell::Null,
        Json::Bool(value) => Cell::Value(value.into()),
        Json::Number(number) => match number.as_i64() {
            Some(whole) => Cell::Value(Value::Int(whole)),
            None => Cell::float(number.as_f64().unwrap_or(f64::NAN), Precision::Double),
        },
        Json::String(text) => {
            match text.strip_prefix(NUMBER_MARK).map(|word| (word, word.parse::<f64>())) {
                Some((_, Ok(number))) if !number.is_finite() => {
                    Cell::float(number, Precision::Double)
                }
                Some((digits, Ok(_))) => Cell::Text(digits.into(), Origin::Plain),
                _ => match text.strip_prefix(TEXT_MARK) {
                    Some(marked) => Cell::Text(marked.into(), Origin::Typed),
                    None => Cell::Text(text, Origin::Json),
                },
            }
        }
        Json::Array(items) => {
            let nested = |item: Json| Cell::Text(as_written(&item), Origin::Typed);
            Cell::list(
                items
                    .into_iter()
                    .map(|item| if item.is_array() { nested(item) } else { cell(item) })
                    .collect(),
            )
        }
        object => Cell::Text(as_written(&object), Origin::Typed),
    }
}

impl Records for JsonRecords<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>> {
        if !self.split()? {
            return Ok(None);
        }
        let text =
            str::from_utf8(&self.record).map_err(|_| not_utf8(&self.source.name, self.line))?;
        let json: Json = serde_json::from_str(text).map_err(|cause| {
            let (line, cause) =
                (self.line + cause.line().saturating_sub(1) as u64, cause.to_string());
            let cause = cause.split(" at line ").next().unwrap_or_default();
            Error(format!(
                "{}, line {}: this is not JSON ({cause}); repair the record",
                self.source.name,
                Count(line)
            ))
        })?;
        cells.clear();
        self.records_read += 1;
        if self.records_read == 1 {
            self.advice = json_advice::for_record(&json, self.holds_vectors);
        }
        let earlier_keys = self.names.len();
        self.given.clear();
        let is_column = |field: &Json| {
            field.as_object().is_some_and(|rows| rows.contains_key("0") && rows.contains_key("1"))
        };
        match json {
            Json::Object(fields)
                if !self.in_array && !fields.is_empty() && fields.values().all(is_column) =>
            {
                fail!(
                    "{} holds columns, not rows; in pandas, save it with to_json(orient='records')",
                    self.source.name
                )
            }
            Json::Object(fields) => fields
                .into_iter()
                .try_for_each(|(key, json)| self.flatten(key.trim().into(), json, cells))?,
            list => self.flatten("vector".into(), list, cells)?,
        }
        if self.sets_values && self.records_read > 1 {
            self.check_same_keys(earlier_keys)?;
        }
        Ok(Some(Fill::Values))
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    fn advice(&self) -> Option<String> {
        self.advice.clone()
    }

    fn place(&self) -> String {
        format!("{}, line {}", self.source.name, Count(self.line))
    }
}
