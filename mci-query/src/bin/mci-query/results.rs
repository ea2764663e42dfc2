//! Writes hits in the chosen format.

use std::io::Write;
use std::path::Path;

use mci_input::Result;
use mci_query::{ColumnType, Hit, Hits, Index, Record, Value};

use crate::output::{Output, extension};
use crate::table;
use crate::text::{self, Csv, Format};

/// Stands for a missing hit in a binary format.
const PADDING: i64 = -1;

#[derive(clap::Args)]
pub struct Display {
    /// The attributes to show [default: all]
    #[arg(long, value_name = "COLUMN,...")]
    select: Option<Vec<String>>,
    /// [default: table]
    #[arg(long)]
    pub format: Option<Format>,
    #[command(flatten)]
    pub csv: Csv,
}

impl Display {
    /// Whether `--format` is given, and is not what the ending of `path` promises.
    pub fn contradicts(&self, path: &Path) -> bool {
        self.format.zip(Kind::of(path)).is_some_and(|(format, named)| named != Kind::Text(format))
    }

    pub fn columns(&self, index: &Index) -> Result<Vec<String>> {
        let Some(names) = &self.select else {
            return Ok(index.columns().into_iter().map(|(name, _)| name.into()).collect());
        };
        let mut columns = Vec::new();
        for name in names.iter().flat_map(|list| split_names(list)).filter(|n| !n.is_empty()) {
            let name = column_named(index, name);
            index.check_column(&name)?;
            if !columns.contains(&name) {
                columns.push(name);
            }
        }
        Ok(columns)
    }
}

/// Splits at the commas that are not inside a quoted name.
fn split_names(list: &str) -> impl Iterator<Item = &str> {
    let mut open_quote = None;
    let mut is_start = true;
    let ends_name = move |c: char| {
        match open_quote {
            Some(quote) if c == quote => (open_quote, is_start) = (None, true),
            None if is_start && matches!(c, '"' | '`') => open_quote = Some(c),
            None => is_start = c == ',' || is_start && c == ' ',
            Some(_) => {}
        }
        c == ',' && open_quote.is_none()
    };
    list.split(ends_name).map(str::trim)
}

/// As in a filter: in quotes a name is exact, and without them it may be in any case.
fn column_named(index: &Index, name: &str) -> String {
    let unquoted = |quote: &str| {
        let inner = name.strip_prefix(quote)?.strip_suffix(quote)?;
        Some(inner.replace(&quote.repeat(2), quote)).filter(|_| index.check_column(name).is_err())
    };
    unquoted("\"").or_else(|| unquoted("`")).unwrap_or_else(|| index.column_name(name).into())
}

pub fn values(record: &Record, columns: &[String]) -> Vec<Value> {
    columns.iter().map(|name| record.get(name).unwrap_or_default()).collect()
}

pub fn json_attributes(record: &Record, columns: &[String]) -> String {
    text::json_object(
        columns.iter().map(String::as_str).zip(values(record, columns).iter().map(text::json)),
    )
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Text(Format),
    Npy,
    Ivecs,
}

impl Kind {
    /// What a file's ending promises.
    fn of(path: &Path) -> Option<Self> {
        Some(match extension(path).as_str() {
            "npy" => Self::Npy,
            "ivecs" => Self::Ivecs,
            "csv" => Self::Text(Format::Csv),
            "jsonl" | "json" | "ndjson" => Self::Text(Format::Json),
            _ => return None,
        })
    }
}

/// Turns the hits of a query into output. It is shared by all threads.
pub struct Renderer {
    kind: Kind,
    csv: Csv,
    k: usize,
    queries: u64,
    /// The attributes to show.
    columns: Vec<String>,
    /// The header of a table or of CSV.
    names: Vec<String>,
}

/// The output of some queries.
#[derive(Default)]
pub struct Rendered {
    bytes: Vec<u8>,
    /// A table's rows wait until their widths are known.
    rows: Vec<Vec<Value>>,
}

impl Renderer {
    pub fn new(
        index: &Index,
        display: &Display,
        path: Option<&Path>,
        k: usize,
        queries: u64,
    ) -> Result<Self> {
        let path = path.filter(|&path| path != Path::new("-"));
        let kind = match (path.and_then(Kind::of), display.format) {
            (Some(named), _) => named,
            (None, None) if path.is_some() => {
                let problem = "the output's name does not tell its format";
                return Err(format!("{problem}; end it in .npy, .ivecs, .csv or .jsonl").into());
            }
            (None, format) => Kind::Text(format.unwrap_or_default()),
        };
        if !matches!(kind, Kind::Text(_)) && index.id_type() != ColumnType::Int {
            return Err(format!(
                "{} has text ids, which .npy and .ivecs cannot hold; write .csv or .jsonl",
                index.name()
            )
            .into());
        }
        let columns = display.columns(index)?;
        let names = text::column_names(&["query", "rank", "id", "distance"], &columns);
        Ok(Self { kind, csv: display.csv, k, queries, columns, names })
    }

    /// A table of one query has no column for it.
    fn first_field(&self) -> usize {
        usize::from(self.kind == Kind::Text(Format::Table) && self.queries == 1)
    }

    fn names(&self) -> Vec<&str> {
        self.names[self.first_field()..].iter().map(String::as_str).collect()
    }

    pub fn start(&self, out: &mut Output) -> Result {
        match self.kind {
            Kind::Npy => {
                out.write_all(&mci_input::npy_header("<i8", self.queries as usize, self.k))?
            }
            Kind::Text(Format::Csv) => writeln!(out, "{}", self.csv.header(self.names()))?,
            _ => {}
        }
        Ok(())
    }

    /// Calls `put` with `k` integer ids, padded.
    fn put_ids(&self, hits: &Hits, mut put: impl FnMut(i64) -> Result) -> Result {
        for hit in hits {
            let id = hit.id().as_i64().filter(|&id| id != PADDING);
            put(id.ok_or("id -1 would read as padding in this format; write .csv or .jsonl")?)?;
        }
        (hits.len()..self.k).try_for_each(|_| put(PADDING))
    }

    pub fn render(&self, query: usize, hits: &Hits, out: &mut Rendered) -> Result {
        let row = |(rank, hit): (i64, &Hit)| {
            let first = [
                Value::Int(query as i64),
                Value::Int(rank),
                hit.id().into(),
                text::short(hit.distance()),
            ];
            first
                .into_iter()
                .skip(self.first_field())
                .chain(values(hit, &self.columns))
                .collect::<Vec<_>>()
        };
        match self.kind {
            Kind::Npy => self.put_ids(hits, |id| {
                out.bytes.extend_from_slice(&id.to_le_bytes());
                Ok(())
            })?,
            Kind::Ivecs => {
                out.bytes.extend_from_slice(&(self.k as i32).to_le_bytes());
                self.put_ids(hits, |number| {
                    let number = i32::try_from(number)
                        .map_err(|_| format!("id {number} is too large for .ivecs; write .npy"))?;
                    out.bytes.extend_from_slice(&number.to_le_bytes());
                    Ok(())
                })?;
            }
            Kind::Text(Format::Table) => out.rows.extend((1..).zip(hits).map(row)),
            Kind::Text(Format::Csv) => (1..)
                .zip(hits)
                .try_for_each(|hit| writeln!(out.bytes, "{}", self.csv.row(&row(hit))))?,
            Kind::Text(Format::Json) => {
                let object = |hit: &Hit| {
                    let [id, distance] = [hit.id().into(), text::short(hit.distance())]
                        .map(|value| text::json(&value));
                    text::json_object([
                        ("id", id),
                        ("distance", distance),
                        ("attrs", json_attributes(hit, &self.columns)),
                    ])
                };
                writeln!(
                    out.bytes,
                    "{{\"query\":{query},\"hits\":{}}}",
                    text::json_array(hits.iter().map(object))
                )?;
            }
        }
        Ok(())
    }

    pub fn write(&self, parts: Vec<Rendered>, out: &mut Output) -> Result {
        parts.iter().try_for_each(|part| out.write_all(&part.bytes))?;
        if self.kind == Kind::Text(Format::Table) {
            let rows: Vec<_> = parts.into_iter().flat_map(|part| part.rows).collect();
            table::write(out, &self.names(), &rows)?;
        }
        Ok(())
    }
}
