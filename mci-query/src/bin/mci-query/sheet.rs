//! Writes rows as they come, in any format that has rows: a table, CSV, JSON Lines or Parquet.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_input::{Result, refuse_overwrite};
use mci_query::Value;
use mci_system::FileKind;
use mci_text::Escaped;

use crate::field::Field;
use crate::output::{Output, extension};
use crate::parquet::ParquetWriter;
use crate::table;
use crate::text::{self, Csv, Format};

/// A table's rows wait until their widths are known. After this many, another table starts.
const TABLE_ROWS: usize = 1 << 17;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text(Format),
    Parquet,
}

impl Kind {
    /// What a file's ending promises.
    pub fn of(path: &Path) -> Option<Self> {
        Some(match extension(path).as_str() {
            "csv" => Self::Text(Format::Csv),
            "jsonl" | "json" | "ndjson" => Self::Text(Format::Json),
            "parquet" => Self::Parquet,
            _ => return None,
        })
    }

    pub fn file_kind(self) -> FileKind {
        if self == Self::Parquet { FileKind::Parquet } else { FileKind::Text }
    }

    /// By the ending of `path`, or else by `format`. `endings` are those that the caller knows.
    pub fn chosen(path: Option<&Path>, format: Option<Format>, endings: &str) -> Result<Self> {
        let path = path.filter(|&path| path != Path::new("-"));
        match (path.and_then(Self::of), format.map(Self::Text)) {
            (Some(named), Some(given)) if named != given => refuse_format(path),
            (None, None) if path.is_some() => {
                Err(format!("the output's name does not tell its format; end it in {endings}")
                    .into())
            }
            (named, given) => Ok(named.or(given).unwrap_or(Self::Text(Format::Table))),
        }
    }
}

/// Ends the program as for any wrong usage.
pub fn refuse_format(path: Option<&Path>) -> ! {
    let problem =
        format!("--format contradicts the ending of {}", path.unwrap_or("".as_ref()).display());
    let message = format!("{}; leave it out, or change the ending\n", Escaped(&problem));
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit()
}

/// Where a verb's rows go.
#[derive(clap::Args)]
pub struct Destination {
    /// [default: table]
    #[arg(long)]
    format: Option<Format>,
    /// Write to a file: .csv, .jsonl or .parquet
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    csv: Csv,
}

impl Destination {
    pub fn is_given(&self) -> bool {
        self.format.is_some() || self.output.is_some()
    }

    /// Fails now if the rows could not be written later.
    pub fn open(&self, inputs: &[PathBuf], fields: Vec<Field>) -> Result<Sheet> {
        let path = self.output.as_deref();
        path.iter().try_for_each(|path| refuse_overwrite(path, inputs))?;
        let kind = Kind::chosen(path, self.format, ".csv, .jsonl or .parquet")?;
        let out = Output::create(path.unwrap_or(Path::new("-")), kind.file_kind())?;
        Sheet::start(out, kind, self.csv, fields)
    }
}

enum Sink {
    Table(Output, Vec<Vec<Value>>),
    Csv(Output, Csv),
    Json(Output),
    Parquet(Box<ParquetWriter>),
}

pub struct Sheet {
    names: Vec<String>,
    sink: Sink,
}

impl Sheet {
    pub fn start(mut out: Output, kind: Kind, csv: Csv, fields: Vec<Field>) -> Result<Self> {
        let names: Vec<_> = fields.iter().map(|field| field.name.clone()).collect();
        let sink = match kind {
            Kind::Text(Format::Table) => Sink::Table(out, Vec::new()),
            Kind::Text(Format::Json) => Sink::Json(out),
            Kind::Text(Format::Csv) => {
                let csv = csv.for_output(&out);
                writeln!(out, "{}", csv.header(names.iter().map(String::as_str)))?;
                Sink::Csv(out, csv)
            }
            Kind::Parquet => Sink::Parquet(Box::new(ParquetWriter::start(out, fields)?)),
        };
        Ok(Self { names, sink })
    }

    /// The output, if it takes JSON, for a caller whose lines have another shape than its rows.
    pub fn json_output(&mut self) -> Option<&mut Output> {
        if let Sink::Json(out) = &mut self.sink { Some(out) } else { None }
    }

    /// A value for each field.
    pub fn push(&mut self, row: Vec<Value>) -> Result {
        match &mut self.sink {
            Sink::Table(out, rows) => {
                if rows.len() == TABLE_ROWS {
                    table::write(out, &self.names, &std::mem::take(rows))?;
                }
                rows.push(row);
            }
            Sink::Csv(out, csv) => writeln!(out, "{}", csv.row(&row))?,
            Sink::Json(out) => writeln!(out, "{}", text::json_row(&self.names, &row))?,
            Sink::Parquet(writer) => writer.push(&row, &[])?,
        }
        Ok(())
    }

    /// Writes what is left. The output is then still to be finished.
    pub fn end(self) -> Result<Output> {
        Ok(match self.sink {
            Sink::Table(mut out, rows) => {
                table::write(&mut out, &self.names, &rows).map(|()| out)?
            }
            Sink::Csv(out, _) | Sink::Json(out) => out,
            Sink::Parquet(writer) => writer.end()?,
        })
    }
}
