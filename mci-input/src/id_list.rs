//! A list of ids, however it was saved: one a line, a JSON array, an array file or a table.

use std::io::Read;
use std::path::Path;

use mci_format::internal::Heading;
use mci_format::{ColumnType, Id, Value};
use mci_table::{Error, Result, RowReader, Rules, Surveyed, Table, fail, unguarded, whole_float};
use mci_text::{Count, Escaped, in_any_case};
use serde_json::Value as Json;

use crate::array::{Flat, integer_rows};
use crate::lines::{Lines, MAX_ROW_BYTES, each_line};
use crate::options::{Format, ReadOptions};
use crate::source::Source;
use crate::table::{split_line, table_of};

const FIRST_LINES: usize = 8;
const DELIMITERS: [u8; 4] = *b",;\t|";

/// The index whose ids are listed.
pub struct IdList<'a> {
    pub id_type: ColumnType,
    /// Whether a row has this id. A line that is one needs no other reading.
    pub has: &'a dyn Fn(&str) -> bool,
    /// The names that a column of its ids may have, the likeliest first.
    pub id_columns: Vec<String>,
    /// Whether the user gave the name, so that no other column will do.
    pub column_is_named: bool,
    pub attributes: Vec<(&'a str, ColumnType)>,
    pub options: &'a ReadOptions,
}

/// How a list was read.
#[derive(Default)]
pub struct Listing {
    /// The column that had the ids, if the list is a table.
    pub column: Option<String>,
    pub notes: Vec<String>,
}

fn is_named_as_table(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    [".csv", ".tsv", ".xlsx"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending))
}

impl IdList<'_> {
    /// Calls `each` with every id in the file. After an error, none of them is to be trusted.
    pub fn read(&self, path: &Path, mut each: impl FnMut(Id)) -> Result<Listing> {
        let options = &ReadOptions { input_format: None, ..self.options.clone() };
        let source = Source::open(path, options)?;
        let lines = match source.format {
            Format::Csv | Format::Json => first_lines(&source)?,
            Format::Parquet => {
                return self.read_table(table_of(vec![source], options), each);
            }
            _ => {
                let take = |ids: &[i64]| -> Result<()> {
                    ids.iter().for_each(|&id| each(id.into()));
                    Ok(())
                };
                return integer_rows(source, Flat::Column, take).map(|_| Listing::default());
            }
        };
        let first = lines.first().cloned().unwrap_or_default();
        let second = lines.get(1).cloned();
        if !self.is_id(&first) {
            if let Some(ids) = json_array(&source) {
                ids.into_iter().for_each(each);
                return Ok(Listing::default());
            }
            let is_table =
                source.format == Format::Json && first.trim_start().starts_with(['{', '[']);
            let mut below_title = lines.iter().take_while(|line| !self.is_id(line)).skip(1);
            let has_header = self.is_header(&first, second.as_deref())
                || below_title
                    .any(|line| line.contains([',', ';', '\t', '|']) && self.is_header(line, None));
            if is_table || has_header {
                return self.read_table(table_of(vec![source], options), each);
            }
        }
        if is_named_as_table(path) && second.is_some_and(|next| self.may_be_header(&first, &next)) {
            fail!(
                "{}, line 1: '{}' may be a header or an id; if the column has the index's ids, start \
                 the file with a line \"{}\", above an id or in place of a header",
                source.name,
                Escaped(&first),
                self.id_columns[0]
            );
        }
        // A spreadsheet pads every line alike.
        let padding = first.chars().last().filter(|&c| ",;".contains(c) && !(self.has)(&first));
        each_line(&source, |number, line| -> Result<()> {
            let placed =
                |problem| Error(format!("{}, line {}: {problem}", source.name, Count(number)));
            self.id_in(line, padding).map_err(placed)?.into_iter().for_each(&mut each);
            Ok(())
        })?;
        Ok(Listing::default())
    }

    fn is_id(&self, line: &str) -> bool {
        (self.has)(line) || (self.has)(line.trim())
    }

    fn read_table(&self, table: Table, mut each: impl FnMut(Id)) -> Result<Listing> {
        let rules = Rules {
            // The list's other columns are not read, so nothing in them may stand in the way.
            skips_attributes: true,
            id_columns: self.id_columns.clone(),
            id_type: Some(self.id_type),
            known: self.attributes.iter().map(|&(name, own)| Heading::typed(name, own)).collect(),
            ..Rules::new(&self.options.for_tables(None))
        };
        let table = Surveyed::new(table, rules)?;
        let names: Vec<&str> = table.columns().iter().map(|column| column.name.as_str()).collect();
        let column = match (table.id_column(), &names[..]) {
            (Some(name), _) => name,
            // pandas and R write a bare list beside its index, under a name of their own.
            (None, &[name @ ("0" | "x" | "ids")] | &["index", name @ ("0" | "x")])
                if !self.column_is_named =>
            {
                name
            }
            _ => {
                let names = table.names().take(8).collect::<Vec<_>>().join(", ");
                fail!(
                    "{} has no column of ids, only {names}; if one of those has them, pass \
                     --id-column with its name, and to delete by an attribute, use --delete-where",
                    table.name
                )
            }
        };
        let position = names.iter().position(|&name| name == column).unwrap_or(0);
        let mut rows = RowReader::new(&table);
        let mut values = Vec::new();
        while rows.next(&mut values)? {
            match values.swap_remove(position) {
                Value::Null => {}
                Value::Int(number) => each(number.into()),
                Value::Text(text) => each(text.into()),
                other => {
                    fail!(
                        "{}: '{other}' is no id; name the column of ids with --id-column",
                        rows.place()
                    )
                }
            }
            values.clear();
        }
        Ok(Listing { column: Some(column.into()), notes: table.notes.clone() })
    }

    /// Whether the line names the ids or an attribute, is the header that pandas or R gives a bare
    /// list, or is a word above integers.
    fn is_header(&self, line: &str, next: Option<&str>) -> bool {
        let is_word = line.trim_start_matches(['"', '#', ' ']).starts_with(char::is_alphabetic);
        if self.id_type == ColumnType::Int
            && is_word
            && next.is_some_and(|n| self.id_in(n, None).is_ok())
        {
            return true;
        }
        let names_ids = |cells: Vec<String>| {
            let cells: Vec<&str> = cells.iter().map(String::as_str).collect();
            let attributes = self.attributes.iter().map(|(name, _)| *name);
            let mut names = self.id_columns.iter().map(String::as_str).chain(attributes);
            names.any(|name| in_any_case(name, cells.clone()).is_some())
                || matches!(cells[..], ["", name] if !name.is_empty())
        };
        line == "\"x\"" || DELIMITERS.into_iter().map(|d| split_line(line, d)).any(names_ids)
    }

    /// pandas calls a column `0` if it has no name, and any text may be another column's name.
    fn may_be_header(&self, line: &str, next: &str) -> bool {
        let names_row = |line| match self.id_in(line, None) {
            Ok(Some(id)) => (self.has)(&id.to_string()),
            _ => false,
        };
        match self.id_type {
            _ if line == "0" => names_row(line),
            ColumnType::Text => !names_row(line) && names_row(next),
            _ => false,
        }
    }

    /// `None` for a blank line.
    fn id_in(&self, line: &str, padding: Option<char>) -> std::result::Result<Option<Id>, String> {
        // A text id may have spaces at its ends, quotes or commas. If no row has it, they are CSV's.
        if let Some(id) = [line, line.trim()].into_iter().find(|id| (self.has)(id)) {
            return Ok(Some(id.into()));
        }
        let bare = line.trim().trim_end_matches(|c| Some(c) == padding);
        let text = match &split_line(bare, b'\n')[..] {
            [cell] if cell.is_empty() => return Ok(None),
            [cell] => unguarded(cell).to_owned(),
            _ => bare.to_owned(),
        };
        if self.id_type == ColumnType::Text {
            let mut cells =
                DELIMITERS.into_iter().flat_map(|delimiter| split_line(bare, delimiter));
            if !(self.has)(&text) && cells.any(|cell| (self.has)(&cell)) {
                return Err(
                    "an id is among other cells; give a header that names its column".into()
                );
            }
            return Ok(Some(text.into()));
        }
        let number = text.parse().ok().or_else(|| whole_float(&text));
        number.map(|number| Some(Id::Int(number))).ok_or_else(|| {
            let remedy = "put one id on each line, or name the header's column with --id-column";
            format!("'{}' is not an integer, as the ids are; {remedy}", Escaped(line.trim()))
        })
    }
}

/// The first few lines that are not blank: enough for a title and a header.
fn first_lines(source: &Source) -> Result<Vec<String>> {
    let mut lines = Lines::new(source)?;
    let mut next = || loop {
        match lines.next(MAX_ROW_BYTES)?.filter(|line| !line.is_empty()) {
            Some(line) if line.trim().is_empty() => {}
            line => return Ok(line.map(|line| line.trim_end_matches(['\r', '\n']).to_owned())),
        }
    };
    std::iter::from_fn(|| next().transpose()).take(FIRST_LINES).collect()
}

/// The ids of a file such as `[3, 4]` or `["a", "b"]`.
fn json_array(source: &Source) -> Option<Vec<Id>> {
    let [Some(b'['), Some(b'"' | b'-' | b']' | b'0'..=b'9')] = source.first_visible().ok()? else {
        return None;
    };
    let items: Vec<Json> = serde_json::from_reader(source.reader().ok()?.take(1 << 28)).ok()?;
    let id = |item: &Json| match item.as_str() {
        Some(text) => Some(Id::from(text)),
        None => item.as_i64().or_else(|| whole_float(&item.to_string())).map(Id::Int),
    };
    items.iter().map(id).collect()
}
