//! Writes a sheet of an `.xlsx` workbook as CSV, so that it is read by the same rules.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufReader, Write};
use std::ops::RangeInclusive;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use mci_table::{is_numeric, serial_date};
use mci_text::in_any_case;

use crate::sheet::NO_RESULT;

/// What Excel allows. Only damage puts a cell beyond them.
const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: u32 = 1 << 14;
const MILLIS_PER_DAY: f64 = 86_400_000.0;

type Workbook = Xlsx<BufReader<File>>;

fn damaged(cause: XlsxError) -> io::Error {
    io::Error::other(format!("it is not a sound workbook ({cause}); save it again"))
}

/// The sheet `wanted`, or else the only visible one that has cells.
fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> io::Result<String> {
    let is_offered = |sheet: &&calamine::Sheet| {
        sheet.typ == SheetType::WorkSheet
            && (wanted.is_some() || sheet.visible == SheetVisible::Visible)
    };
    let sheets = workbook.sheets_metadata().iter().filter(is_offered);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let unknown = || io::Error::other(format!("it has no such sheet, only: {}", names.join(", ")));
    if let Some(wanted) = wanted {
        let found = in_any_case(wanted, names.iter().map(String::as_str));
        return found.map(Into::into).ok_or_else(unknown);
    }
    // The first cell ends the reading.
    let stop = |_, _: &str| Err(io::ErrorKind::Interrupted.into());
    let has_cells = |name: &&String| each_cell(workbook, name, stop).is_err();
    match &names.iter().filter(has_cells).cloned().collect::<Vec<_>>()[..] {
        [] => names.first().cloned().ok_or_else(unknown),
        [only] => Ok(only.clone()),
        several => Err(io::Error::other(format!(
            "several of its sheets have cells; pass --sheet with one of {}",
            several.join(", ")
        ))),
    }
}

pub(crate) fn to_csv(file: File, wanted: Option<&str>, out: &mut impl Write) -> io::Result<()> {
    let mut workbook: Workbook = Xlsx::new(BufReader::new(file)).map_err(damaged)?;
    let sheet = &choose_sheet(&mut workbook, wanted)?;
    let mut width = 0;
    each_cell(&mut workbook, sheet, |(_, column), _| {
        width = width.max(column + 1);
        Ok(())
    })?;
    // A row of the sheet is a line, so that messages point to it.
    let merged = workbook.merge_cells_by_sheet_name(sheet).map_err(damaged)?;
    let last_rows = merged.into_iter().map(|cells| (cells.start, cells.end.0)).collect();
    let mut pen = Pen { out, width, row: 0, column: 0, last_rows, carried: BTreeMap::new() };
    each_cell(&mut workbook, sheet, |place, text| pen.write(place, text))?;
    if width > 0 {
        pen.end_row()?;
    }
    Ok(())
}

/// Calls `take` with the row, column and CSV of each cell that is not empty.
fn each_cell(
    workbook: &mut Workbook,
    sheet: &str,
    mut take: impl FnMut((u32, u32), &str) -> io::Result<()>,
) -> io::Result<()> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let (row, column) = cell.pos;
        if row >= MOST_ROWS || column >= MOST_COLUMNS {
            return Err(damaged(XlsxError::Unexpected("a cell lies outside the sheet")));
        }
        let lacks_result = cell.formula.is_some() && cell.value == DataRef::Empty;
        let text = if lacks_result { NO_RESULT.into() } else { csv_of(cell.value) };
        if !text.is_empty() {
            take(cell.pos, &text)?;
        }
    }
    Ok(())
}

fn csv_of(value: DataRef<'_>) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        // Its digits would read as an integer that no float holds.
        DataRef::Float(number) if number.abs() >= 1e15 => format!("{number:e}"),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::DateTime(time) => time_text(time),
        DataRef::Error(error) => error.to_string(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(&text)
        }
        DataRef::Empty => String::new(),
    }
}

/// Quotes that a cell does not need mark it as text, as the sheet does the version 1.10.
fn quoted(text: &str) -> String {
    match text.contains([',', '"', '\n', '\r']) || is_numeric(text) && !text.starts_with('[') {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text.into(),
    }
}

fn time_text(time: ExcelDateTime) -> String {
    let days = time.as_f64();
    // Excel has no dates before 1900, and other programs write them as negative days.
    if let Some(date) = serial_date(days).filter(|_| days <= -1.0 && !time.is_duration()) {
        return date.to_string();
    }
    // Excel's dates end with the year 9999, and it keeps a time of day as part of a day.
    if time.is_duration() || !(1.0..3e6).contains(&days) {
        let millis = (days.abs() * MILLIS_PER_DAY).round() as u64;
        let seconds = millis / 1000;
        let sign = if days < 0.0 { "-" } else { "" };
        let clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        return format!("{sign}{clock}.{:03}", millis % 1000).trim_end_matches(".000").into();
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}")
}

/// Where the next cell goes.
struct Pen<'a, W> {
    out: &'a mut W,
    width: u32,
    row: u32,
    /// The separators written in this row.
    column: u32,
    /// For the first cell of each merged range, its last row. pandas merges repeats in an index.
    last_rows: HashMap<(u32, u32), u32>,
    /// For each column, the cell that goes on below, and the rows that it fills.
    carried: BTreeMap<u32, (String, RangeInclusive<u32>)>,
}

impl<W: Write> Pen<'_, W> {
    fn write(&mut self, (row, column): (u32, u32), text: &str) -> io::Result<()> {
        if (row, column) < (self.row, self.column) {
            return Err(damaged(XlsxError::Unexpected("its cells are out of order")));
        }
        while self.row < row {
            self.end_row()?;
        }
        self.carry(column)?;
        self.go_to(column)?;
        match self.last_rows.get(&(row, column)) {
            Some(&last) => self.carried.insert(column, (text.into(), row + 1..=last)),
            None => self.carried.remove(&column),
        };
        self.out.write_all(text.as_bytes())
    }

    /// Writes the merged cells that this row lacks before the column `end`.
    fn carry(&mut self, end: u32) -> io::Result<()> {
        let due = self
            .carried
            .range_mut(self.column..end)
            .filter(|(_, (_, rows))| rows.contains(&self.row));
        let take = |(&column, (text, rows)): (&u32, &mut (String, RangeInclusive<u32>))| {
            rows.next();
            (column, text.clone())
        };
        for (column, text) in due.map(take).collect::<Vec<_>>() {
            self.go_to(column)?;
            self.out.write_all(text.as_bytes())?;
        }
        Ok(())
    }

    fn go_to(&mut self, column: u32) -> io::Result<()> {
        let separators = column - std::mem::replace(&mut self.column, column);
        self.out.write_all(",".repeat(separators as usize).as_bytes())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.carry(self.width)?;
        self.go_to(self.width - 1)?;
        self.row += 1;
        self.column = 0;
        self.out.write_all(b"\n")
    }
}
