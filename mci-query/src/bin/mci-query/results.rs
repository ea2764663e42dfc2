//! Writes hits in the chosen format.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_input::Result;
use mci_query::{ColumnType, Hit, Hits, Index, Search, Value};
use mci_system::FileKind;
use mci_text::Count;

use crate::field::{self, Field, FieldType};
use crate::output::{Output, extension};
use crate::selection::{Selection, json_attributes, values};
use crate::sheet::{self, Sheet};
use crate::text::{self, Csv, Format};

/// Stands for a missing hit in a binary format.
const PADDING: i64 = -1;
/// The columns of a row before its attributes.
const MOST_FINDINGS: usize = 6;

#[derive(clap::Args)]
pub struct Display {
    #[command(flatten)]
    selection: Selection,
    /// [default: table]
    #[arg(long)]
    format: Option<Format>,
    /// Write to a file: .npy (ids, queries x k, padded with -1), .ivecs, .csv, .jsonl or .parquet
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    csv: Csv,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Rows(sheet::Kind),
    Npy,
    Ivecs,
}

impl Display {
    pub fn open(&self) -> Result<Output> {
        let kind = match self.kind()? {
            Kind::Rows(kind) => kind.file_kind(),
            Kind::Npy => FileKind::NpyOfIds,
            Kind::Ivecs => FileKind::OtherBinary,
        };
        Ok(Output::create(self.output.as_deref().unwrap_or(Path::new("-")), kind)?)
    }

    pub fn kind(&self) -> Result<Kind> {
        let path = self.output.as_deref();
        let kind = match extension(path.unwrap_or(Path::new(""))).as_str() {
            "npy" => Kind::Npy,
            "ivecs" => Kind::Ivecs,
            _ => {
                let endings = ".npy, .ivecs, .csv, .jsonl or .parquet";
                return sheet::Kind::chosen(path, self.format, endings).map(Kind::Rows);
            }
        };
        if self.format.is_some() { sheet::refuse_format(path) } else { Ok(kind) }
    }
}

/// What the queries of a run have in common.
pub struct Shape {
    pub queries: u64,
    /// The most hits of one, unless that is open.
    pub most_hits: Option<usize>,
    /// The hits, or groups, that were skipped.
    pub offset: usize,
    pub has_distances: bool,
    pub has_scores: bool,
    pub group_by: Option<String>,
}

/// Turns the hits of a query into output. It is shared by all threads.
pub struct Renderer {
    kind: Kind,
    csv: Csv,
    shape: Shape,
    /// The attributes to show.
    columns: Vec<String>,
}

/// The output of one query: bytes where those can be made on any thread, and otherwise rows.
#[derive(Default)]
pub struct Rendered {
    bytes: Vec<u8>,
    rows: Vec<Vec<Value>>,
}

/// Where the results go.
pub enum Results {
    Bytes(Output),
    Rows(Sheet),
}

impl Renderer {
    pub fn new(index: &Index, display: &Display, shape: Shape, out: &Output) -> Result<Self> {
        let kind = display.kind()?;
        let is_matrix = !matches!(kind, Kind::Rows(_));
        if is_matrix && index.id_type() != ColumnType::Int {
            return Err(format!(
                "{} has text ids, which .npy and .ivecs cannot hold; write .csv or .jsonl",
                index.name()
            )
            .into());
        }
        if kind == Kind::Npy && shape.most_hits.is_none() {
            let problem =
                "a radius gives each query its own number of hits, which .npy cannot hold";
            return Err(
                format!("{problem}; pass -k, or write .ivecs, .csv, .jsonl or .parquet").into()
            );
        }
        if is_matrix && shape.most_hits.is_some_and(|hits| hits > Search::MAX_K) {
            let problem =
                format!("this format would pad each query to over {} ids", Count(Search::MAX_K));
            return Err(
                format!("{problem}; ask for fewer, or write .csv, .jsonl or .parquet").into()
            );
        }
        let csv = display.csv.for_output(out);
        Ok(Self { kind, csv, shape, columns: display.selection.columns(index)? })
    }

    /// A table of one query has no column for it.
    fn shows_query(&self) -> bool {
        self.kind != Kind::Rows(sheet::Kind::Text(Format::Table)) || self.shape.queries != 1
    }

    fn fields(&self, index: &Index) -> Vec<Field> {
        let Shape { has_distances, has_scores, ref group_by, .. } = self.shape;
        let mut fields = vec![Field::int("query"), Field::int("rank"), Field::ids("id", index)];
        fields.extend(has_distances.then(|| Field::new("distance", FieldType::Single)));
        fields.extend(has_scores.then(|| Field::new("score", FieldType::Single)));
        fields.extend(group_by.iter().map(|name| Field::of("group", index, name)));
        field::with_attributes(fields, index, &self.columns)
            .split_off(usize::from(!self.shows_query()))
    }

    /// The id of a hit, and those of its distance, its score and its group that the query gives.
    fn findings(&self, hit: &Hit) -> impl Iterator<Item = (&'static str, Value)> {
        let group = self.shape.group_by.as_ref().map(|name| hit.get(name).unwrap_or_default());
        let all = [
            ("id", Some(hit.id().into())),
            ("distance", self.shape.has_distances.then(|| text::short(hit.distance()))),
            ("score", hit.score().map(text::short)),
            ("group", group),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    /// The rows of one group share its rank.
    fn rows(&self, query: usize, hits: &Hits) -> impl Iterator<Item = Vec<Value>> {
        let same_group = |a: &Hit, b: &Hit| {
            self.shape.group_by.as_ref().is_some_and(|name| a.get(name).ok() == b.get(name).ok())
        };
        let ranked = (self.shape.offset as i64 + 1..).zip(hits.chunk_by(same_group));
        ranked.flat_map(move |(rank, hits)| {
            hits.iter().map(move |hit| {
                let mut row = Vec::with_capacity(MOST_FINDINGS + self.columns.len());
                row.extend(self.shows_query().then_some(Value::Int(query as i64)));
                row.push(Value::Int(rank));
                row.extend(self.findings(hit).map(|(_, value)| value));
                row.extend(values(hit, &self.columns));
                row
            })
        })
    }

    pub fn start(&self, index: &Index, mut out: Output) -> Result<Results> {
        match self.kind {
            Kind::Npy => {
                let k = self.shape.most_hits.unwrap_or(0);
                out.write_all(&mci_input::npy_header("<i8", self.shape.queries as usize, k))?;
            }
            Kind::Ivecs => {}
            Kind::Rows(kind) => {
                let sheet = Sheet::start(out, kind, self.csv, self.fields(index))?;
                let takes_lines = matches!(kind, sheet::Kind::Text(Format::Csv | Format::Json));
                return Ok(if takes_lines {
                    Results::Bytes(sheet.end()?)
                } else {
                    Results::Rows(sheet)
                });
            }
        }
        Ok(Results::Bytes(out))
    }

    /// How many ids a binary format has for a query.
    fn width(&self, hits: &Hits) -> usize {
        self.shape.most_hits.unwrap_or(hits.len())
    }

    /// Calls `put` with each integer id, and then with the padding.
    fn put_ids(&self, hits: &Hits, mut put: impl FnMut(i64) -> Result) -> Result {
        for hit in hits {
            let id = hit.id().as_i64().filter(|&id| id != PADDING);
            put(id.ok_or("id -1 would read as padding in this format; write .csv or .jsonl")?)?;
        }
        (hits.len()..self.width(hits)).try_for_each(|_| put(PADDING))
    }

    pub fn render(&self, query: usize, hits: &Hits) -> Result<Rendered> {
        let mut out = Rendered::default();
        match self.kind {
            Kind::Npy => self.put_ids(hits, |id| {
                out.bytes.extend_from_slice(&id.to_le_bytes());
                Ok(())
            })?,
            Kind::Ivecs => {
                out.bytes.extend_from_slice(&(self.width(hits) as i32).to_le_bytes());
                self.put_ids(hits, |number| {
                    let number = i32::try_from(number)
                        .map_err(|_| format!("id {number} is too large for .ivecs; write .npy"))?;
                    out.bytes.extend_from_slice(&number.to_le_bytes());
                    Ok(())
                })?;
            }
            Kind::Rows(sheet::Kind::Text(Format::Csv)) => {
                self.rows(query, hits)
                    .try_for_each(|row| writeln!(out.bytes, "{}", self.csv.row(&row)))?;
            }
            Kind::Rows(sheet::Kind::Text(Format::Json)) => {
                let object = |hit: &Hit| {
                    let findings =
                        self.findings(hit).map(|(name, value)| (name, text::json(&value)));
                    text::json_object(
                        findings.chain([("attrs", json_attributes(hit, &self.columns))]),
                    )
                };
                writeln!(
                    out.bytes,
                    "{{\"query\":{query},\"hits\":{}}}",
                    text::json_array(hits.iter().map(object))
                )?;
            }
            Kind::Rows(_) => out.rows.extend(self.rows(query, hits)),
        }
        Ok(out)
    }
}

impl Results {
    pub fn write(&mut self, rendered: Rendered) -> Result {
        match self {
            Self::Bytes(out) => Ok(out.write_all(&rendered.bytes)?),
            Self::Rows(sheet) => rendered.rows.into_iter().try_for_each(|row| sheet.push(row)),
        }
    }

    pub fn finish(self) -> Result {
        match self {
            Self::Bytes(out) => out.finish(),
            Self::Rows(sheet) => sheet.end()?.finish(),
        }
    }
}
