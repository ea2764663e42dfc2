//! Writes rows as they come, in any format that has rows: a table, CSV, JSON Lines or Parquet.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_input::{FileKind, Output, Result, create_output, extension, refuse_overwrite};
use mci_query::Value;
#[cfg(feature = "parquet")]
use mci_query::table::ParquetWriter;
use mci_query::table::{FieldType, Layout, Line};
use mci_text::Escaped;

use super::table;
use super::text::{self, Csv, Format};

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
    pub fn open(&self, inputs: &[PathBuf], layout: Layout, shape: Shape) -> Result<Sheet> {
        let path = self.output.as_deref();
        path.iter().try_for_each(|path| refuse_overwrite(path, inputs))?;
        let kind = Kind::chosen(path, self.format, ".csv, .jsonl or .parquet")?;
        let out = create_output(path.unwrap_or(Path::new("-")), kind.file_kind())?;
        Sheet::start(out, kind, self.csv, layout, shape)
    }
}

/// What the rows are for, which decides some details of their text.
#[derive(Clone, PartialEq)]
pub enum Shape {
    /// In JSON, the attributes are in an inner object, `attrs`.
    Nested,
    Flat,
    /// Flat, and marked so that a build reads the same types back. It has the text columns in which
    /// some values look like lists.
    Export(Vec<String>),
}

/// Spells lines as text. It can be shared by threads.
#[derive(Clone)]
pub struct Speller {
    pub layout: Layout,
    csv: Csv,
    shape: Shape,
}

impl Speller {
    pub fn new(layout: Layout, csv: Csv, shape: Shape, out: &Output) -> Self {
        Self { layout, csv: csv.for_output(out), shape }
    }

    fn names(&self) -> Vec<&str> {
        let fields = self.layout.fields().iter().map(|field| field.name.as_str());
        fields.chain(self.layout.vector_name()).collect()
    }

    /// Each `f32` has its own digits, and a vector is one more value, in JSON.
    fn cells(&self, Line { mut values, vector, .. }: Line) -> Vec<Value> {
        for (value, field) in values.iter_mut().zip(self.layout.fields()) {
            if let (Value::Float(number), FieldType::Single) = (&*value, field.field_type) {
                *value = text::short(*number as f32);
            }
        }
        let components = || vector.iter().map(|&number| text::json(&text::short(number)));
        values.extend(self.layout.vector_name().map(|_| text::json_array(components()).into()));
        values
    }

    fn header(&self) -> String {
        let marked = if let Shape::Export(names) = &self.shape { &names[..] } else { &[] };
        self.csv.header(&self.names(), marked)
    }

    pub fn csv(&self, line: Line) -> String {
        self.csv.row(&self.cells(line))
    }

    pub fn json(&self, line: Line) -> String {
        let mut cells = self.cells(line);
        let vector = self.layout.vector_name().and_then(|name| Some((name, cells.pop()?)));
        let names = self.layout.fields().iter().map(|field| field.name.as_str());
        let is_export = matches!(self.shape, Shape::Export(_));
        let spell = if is_export { text::json_to_read_back } else { text::json };
        let mut fields: Vec<_> = names.zip(cells.iter().map(spell)).collect();
        if self.shape == Shape::Nested {
            let attributes = self.layout.attributes();
            let values = fields.drain(fields.len() - attributes.len()..).map(|(_, value)| value);
            let own_names = attributes.iter().filter_map(|field| field.column.as_deref());
            let inner = text::json_object(own_names.zip(values));
            fields.push(("attrs", inner));
        }
        fields.extend(vector.map(|(name, components)| (name, components.to_string())));
        text::json_object(fields)
    }
}

enum Sink {
    /// With the rows that wait.
    Table(Output, Vec<Vec<Value>>),
    Csv(Output),
    Json(Output),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetWriter<Output>>),
}

pub struct Sheet {
    speller: Speller,
    sink: Sink,
}

impl Sheet {
    pub fn start(
        mut out: Output,
        kind: Kind,
        csv: Csv,
        layout: Layout,
        shape: Shape,
    ) -> Result<Self> {
        let speller = Speller::new(layout, csv, shape, &out);
        let sink = match kind {
            Kind::Text(Format::Table) => Sink::Table(out, Vec::new()),
            Kind::Text(Format::Json) => Sink::Json(out),
            Kind::Text(Format::Csv) => {
                writeln!(out, "{}", speller.header())?;
                Sink::Csv(out)
            }
            #[cfg(feature = "parquet")]
            Kind::Parquet => Sink::Parquet(ParquetWriter::new(out, &speller.layout)?.into()),
            #[cfg(not(feature = "parquet"))]
            Kind::Parquet => {
                let problem = "this program was built without Parquet";
                return Err(format!("{problem}; build it with its default features").into());
            }
        };
        Ok(Self { speller, sink })
    }

    pub fn push(&mut self, line: Line) -> Result {
        match &mut self.sink {
            Sink::Table(out, rows) => {
                if rows.len() == TABLE_ROWS {
                    table::write(out, &self.speller.names(), &std::mem::take(rows))?;
                }
                rows.push(self.speller.cells(line));
            }
            Sink::Csv(out) => writeln!(out, "{}", self.speller.csv(line))?,
            Sink::Json(out) => writeln!(out, "{}", self.speller.json(line))?,
            #[cfg(feature = "parquet")]
            Sink::Parquet(writer) => writer.push(line).map_err(plain_failure)?,
        }
        Ok(())
    }

    pub fn finish_with(self, lines: impl IntoIterator<Item = Line>) -> Result {
        Ok(self.end_with(lines)?.finish()?)
    }

    /// Writes the lines and what is left. The output is then still to be finished.
    pub fn end_with(mut self, lines: impl IntoIterator<Item = Line>) -> Result<Output> {
        lines.into_iter().try_for_each(|line| self.push(line))?;
        Ok(match self.sink {
            Sink::Table(mut out, rows) => {
                table::write(&mut out, &self.speller.names(), &rows).map(|()| out)?
            }
            Sink::Csv(out) | Sink::Json(out) => out,
            #[cfg(feature = "parquet")]
            Sink::Parquet(writer) => writer.finish().map_err(plain_failure)?,
        })
    }
}

/// The program ends quietly if the failure is the system's error for a closed pipe.
#[cfg(feature = "parquet")]
fn plain_failure(error: mci_query::Error) -> mci_input::Failure {
    if let mci_query::Error::Io(cause) = error { cause.into() } else { error.into() }
}
