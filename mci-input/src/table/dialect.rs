//! Finds a text table's delimiter, title and header, and then yields its rows.

use std::collections::HashSet;

use mci_table::{
    Cell, Fill, Origin, Records, Result, Rules, UNNAMED, fail, is_missing, is_numeric, unguarded,
};
use mci_text::Counted;

use super::csv::Splitter;
use crate::options::ReadOptions;
use crate::sheet::NO_RESULT;
use crate::source::Source;

/// The rows that the layout is judged by.
const SAMPLE_ROWS: usize = 40;
/// Past this, a few rows are sample enough.
const SAMPLE_BYTES: usize = 1 << 20;

pub(super) struct TextRecords<'a> {
    splitter: Splitter<'a>,
    names: Vec<String>,
    has_header: bool,
    /// A header in quotes shows a writer whose quotes say nothing about types.
    quotes_mean_text: bool,
    /// The columns whose names are in quotes that they do not need, which is how `export` marks
    /// text that may look like lists.
    text_columns: Vec<usize>,
    /// In a sheet, the columns that are read, and so must have no formula without a result.
    checked_columns: Vec<usize>,
    /// The cells that a row must have. A header may end in empty ones that rows lack.
    least: usize,
    /// Whether a title has been skipped and no row read yet, so that empty rows are padding.
    is_below_title: bool,
    notes: Vec<String>,
}

type Row = Vec<String>;

fn text(cell: &Cell) -> &str {
    if let Cell::Text(text, _) = cell { text } else { "" }
}

fn is_blank(cells: &[Cell]) -> bool {
    cells.iter().all(|cell| text(cell).is_empty())
}

/// The first rows that are not blank, as far as they can be read with this delimiter.
fn sample(source: &Source, delimiter: u8, skipped: usize) -> Result<Vec<Row>> {
    let (mut splitter, mut cells, mut rows, mut bytes) =
        (Splitter::new(source, delimiter)?, Vec::new(), Vec::new(), 0);
    for _ in 0..skipped {
        if !splitter.next(&mut cells).unwrap_or(false) {
            break;
        }
    }
    while rows.len() < SAMPLE_ROWS
        && (bytes < SAMPLE_BYTES || rows.len() < 3)
        && splitter.next(&mut cells).unwrap_or(false)
    {
        bytes += cells.iter().map(|cell| size_of::<String>() + text(cell).len()).sum::<usize>();
        rows.extend(
            (!is_blank(&cells)).then(|| cells.iter().map(|cell| text(cell).to_owned()).collect()),
        );
    }
    Ok(rows)
}

/// The commonest number of cells, and how many rows have it.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let widths = rows
        .iter()
        .map(|row| (rows.iter().filter(|other| other.len() == row.len()).count(), row.len()));
    widths.max().map_or((0, 0), |(count, width)| (width, count))
}

/// How many leading rows are a title or comments. Never a row that could be data.
fn title_rows(rows: &[Row], holds_vectors: bool) -> usize {
    let width = usual_width(rows).0;
    let is_title = |row: &&Row| {
        let filled = row.iter().filter(|cell| !cell.is_empty()).count();
        let counts_word_vectors =
            holds_vectors && width > 3 && row.len() == 2 && row[1] == (width - 1).to_string();
        let is_short = (filled == 1 && width > 1 || 2 * filled <= width && row.len() < width)
            && !row[0].is_empty();
        counts_word_vectors
            || row[0].starts_with('#') && row.len() != width
            || is_short && !row.iter().any(|cell| is_numeric(cell))
    };
    let count = rows.iter().take_while(is_title).count();
    let header_follows = rows
        .get(count)
        .is_some_and(|next| holds_vectors || !next.iter().any(|cell| is_numeric(cell)));
    if header_follows { count } else { 0 }
}

fn find_delimiter(source: &Source, skipped: usize, holds_vectors: bool) -> Result<u8> {
    let mut best = (0.0, if source.extension == "tsv" { b'\t' } else { b',' });
    // On a tie the earlier wins: commas are often part of a cell, and tabs hardly ever.
    for delimiter in *b"\t;,| " {
        let rows = sample(source, delimiter, skipped)?;
        let (width, count) = usual_width(&rows);
        let titles = title_rows(&rows, holds_vectors);
        let header = rows.get(titles).map_or(0, Vec::len);
        let score = count as f32 / (rows.len() as f32 - 0.9 * titles as f32);
        let numbers =
            rows.last().map_or(0, |row| row.iter().filter(|cell| is_numeric(cell)).count());
        let is_likely = header > 1 && (delimiter != b' ' || holds_vectors && 2 * numbers > width);
        if width > 1 && is_likely && score > best.0 {
            best = (score, delimiter);
        }
    }
    Ok(best.1)
}

/// Whether the row's numbers go 0, 1, 2 or 1, 2, 3 and so on, as names of columns may.
/// They may have been sorted as text: 0, 1, 10, 2.
fn counts_up(row: &Row) -> bool {
    let numbers: Vec<&String> = row.iter().filter(|cell| is_numeric(cell)).collect();
    let count_from = |start: usize| {
        let mut names: Vec<String> =
            (start..start + numbers.len()).map(|n| n.to_string()).collect();
        let is_in_order = names.iter().eq(numbers.iter().copied());
        names.sort();
        is_in_order || names.iter().eq(numbers.iter().copied())
    };
    !numbers.is_empty() && (count_from(0) || count_from(1))
}

/// Whether the first row of a table of vectors names the columns. `None` if it is as likely a
/// vector: pandas names columns 0, 1, 2 and so on, which a row of whole numbers may also be.
fn is_header(first: &Row, later: &[Row]) -> Option<bool> {
    /// A row that counts this far is hardly a vector.
    const LONG_COUNT: usize = 8;
    let numbered: Vec<&String> = first.iter().filter(|cell| is_numeric(cell)).collect();
    let has_fraction = |cell: &String| is_numeric(cell) && cell.contains(['.', ',']);
    let has_fractions = later.first().is_some_and(|row| {
        2 * row.iter().filter(|cell| has_fraction(cell)).count() > numbered.len()
    });
    let is_data = |cell: &String| is_missing(cell) && !cell.is_empty();
    match numbered[..] {
        [] => Some(!first.iter().all(is_data)),
        _ if !counts_up(first) || later.is_empty() => Some(false),
        _ if first[0].is_empty() => Some(true),
        [_] => Some(false),
        [zero, _, _, ..] if zero == "0" && has_fractions => Some(true),
        [one, ..] if one == "1" && !has_fractions && numbered.len() < LONG_COUNT => Some(false),
        _ => None,
    }
}

pub(super) fn open<'a>(
    source: &'a Source,
    options: &ReadOptions,
    rules: &Rules,
) -> Result<TextRecords<'a>> {
    let holds_vectors = rules.holds_vectors;
    let (skipped, name, mut notes) = (options.skip_rows.unwrap_or(0), &source.name, Vec::new());
    let delimiter =
        options.delimiter.map_or_else(|| find_delimiter(source, skipped, holds_vectors), Ok)?;
    let rows = sample(source, delimiter, skipped)?;
    let titles = if options.skip_rows.is_none() { title_rows(&rows, holds_vectors) } else { 0 };
    if titles > 0 {
        notes.push(format!(
            "{name}: skipped '{}' above the table as a title; --skip-rows 0 keeps it",
            rows[0][0]
        ));
    }
    let shown = || match rows.get(titles) {
        Some(first) if holds_vectors => is_header(first, &rows[titles + 1..]),
        _ => Some(!holds_vectors),
    };
    let Some(has_header) = options.header.or_else(shown) else {
        let remedy = "pass --header true or --header false";
        fail!("{name}: the first row counts up, so it may be a header or a vector; {remedy}");
    };

    let (mut splitter, mut cells) = (Splitter::new(source, delimiter)?, Vec::new());
    let (mut to_skip, mut to_pass) = (skipped, titles + usize::from(has_header || rows.is_empty()));
    while to_skip + to_pass > 0 {
        if !splitter.next(&mut cells)? {
            fail!("{name} is empty; write or copy it again, or leave it out");
        }
        if to_skip > 0 { to_skip -= 1 } else { to_pass -= usize::from(!is_blank(&cells)) }
    }
    let first = rows.get(titles).cloned().unwrap_or_default();
    let least = first.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    let name_of = |(at, cell): (usize, &String)| match cell.trim() {
        "" if has_header && at == 0 && !first.iter().any(|name| name == "index") => {
            "index".to_owned()
        }
        given if has_header && !given.is_empty() => unguarded(given).to_owned(),
        _ => format!("{UNNAMED}{}", at + 1),
    };
    let (names, mut seen): (Vec<String>, _) =
        (first.iter().enumerate().map(name_of).collect(), HashSet::new());
    if let Some(twice) = names.iter().find(|&name| !seen.insert(name)) {
        fail!(
            "{}: two columns are named \"{twice}\"; rename one, or pass --header false if this row is data",
            splitter.place()
        );
    }
    let quotes_mean_text = has_header
        && cells
            .iter()
            .any(|cell| matches!(cell, Cell::Text(text, Origin::Plain) if !text.is_empty()));
    let is_below_title = titles > 0 && !has_header;
    let is_marked = |cell: &Cell| matches!(cell, Cell::Text(name, Origin::QuotedAsText) if !name.contains([' ', ';', '|']));
    let is_read =
        |&at: &usize| source.is_sheet && rules.override_of(&names[at], &names) != Some(None);
    Ok(TextRecords {
        splitter,
        has_header,
        quotes_mean_text,
        text_columns: (0..cells.len()).filter(|&at| is_marked(&cells[at])).collect(),
        checked_columns: (0..names.len()).filter(is_read).collect(),
        names,
        least,
        is_below_title,
        notes,
    })
}

impl TextRecords<'_> {
    fn check_formulas(&self, cells: &[Cell]) -> Result<()> {
        let lacks_result = |&&at: &&usize| {
            self.names[at] == NO_RESULT || cells.get(at).is_some_and(|cell| text(cell) == NO_RESULT)
        };
        let Some(at) = self.checked_columns.iter().find(lacks_result) else { return Ok(()) };
        fail!(
            "{}: the formula in column {} has no saved result; open and save the workbook in a \
             spreadsheet, or skip the column with --column",
            self.place(),
            at + 1
        )
    }
}

impl Records for TextRecords<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>> {
        while self.splitter.next(cells)? {
            let is_plain = |cell: &Cell| matches!(cell, Cell::Text(_, Origin::Plain));
            match (is_blank(cells), &cells[..]) {
                (true, _) if self.is_below_title => continue,
                // The end of a table that was copied from Markdown.
                (false, [only]) if text(only) == "```" && self.names.len() > 1 => continue,
                (true, [only]) if is_plain(only) && self.names.len() > 1 => continue,
                (true, [only]) if is_plain(only) => return Ok(Some(Fill::Blank)),
                (true, _) => return Ok(Some(Fill::Separators)),
                _ => self.is_below_title = false,
            }
            if cells.len() < self.least
                || !is_blank(cells.get(self.names.len()..).unwrap_or_default())
            {
                let (found, wanted) = (Counted(cells.len() as u64, "cell"), self.names.len());
                let remedy =
                    "quote any cell that holds the delimiter, or pass --delimiter or --skip-rows";
                fail!("{}: the row has {found} but the first has {wanted}; {remedy}", self.place());
            }
            self.check_formulas(cells)?;
            for &at in &self.text_columns {
                if let Some(Cell::Text(_, origin @ Origin::Quoted)) = cells.get_mut(at) {
                    *origin = Origin::QuotedAsText;
                }
            }
            if !self.quotes_mean_text {
                for cell in cells.iter_mut() {
                    if let Cell::Text(_, origin) = cell {
                        *origin = Origin::Plain;
                    }
                }
            }
            return Ok(Some(Fill::Values));
        }
        // A header may have such a formula, even with no row below it.
        self.check_formulas(&[]).map(|()| None)
    }

    fn place(&self) -> String {
        self.splitter.place()
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    fn has_header(&self) -> Option<bool> {
        Some(self.has_header)
    }

    fn delimiter(&self) -> Option<u8> {
        Some(self.splitter.delimiter)
    }
}
