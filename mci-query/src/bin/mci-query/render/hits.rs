//! Writes hits in the chosen format.

use std::io::Write;
use std::path::{Path, PathBuf};

use mci_input::{FileKind, Output, Result, create_output, extension, npy_header};
use mci_query::table::{Findings, Layout, Line, Select};
use mci_query::{ColumnType, Hits, Index, Search};
use mci_text::Count;

use super::sheet::{self, Shape, Sheet, Speller};
use super::text::{self, Csv, Format};

/// Stands for a missing hit in a binary format.
const PADDING: i64 = -1;

#[derive(clap::Args)]
pub struct Display {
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
        create_output(self.output.as_deref().unwrap_or(Path::new("-")), kind)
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
pub struct Run<'a> {
    pub index: &'a Index,
    pub search: &'a Search,
    pub select: Select,
    pub queries: u64,
    /// Whether they have distances and scores.
    pub findings: Findings,
}

/// Turns the hits of a query into output. It is shared by all threads.
pub struct Renderer {
    kind: Kind,
    csv: Csv,
    speller: Speller,
    queries: u64,
    /// The most hits of one query, unless that is open.
    most_hits: Option<usize>,
}

/// The output of one query: bytes where those can be made on any thread, and otherwise lines.
#[derive(Default)]
pub struct Rendered {
    bytes: Vec<u8>,
    lines: Vec<Line>,
}

/// Where the results go.
pub enum Results {
    Bytes(Output),
    Lines(Box<Sheet>),
}

/// Fails if the hits do not fit `.npy` or `.ivecs`.
fn check_matrix(kind: Kind, Run { index, search, .. }: &Run<'_>) -> Result {
    let name = index.name();
    let problem = match search.most_hits() {
        _ if index.id_type() != ColumnType::Int => {
            format!("{name} has text ids, which .npy and .ivecs cannot hold; write .csv or .jsonl")
        }
        None if kind == Kind::Npy => {
            "a radius gives each query its own number of hits, which .npy \
            cannot hold; pass -k, or write .ivecs, .csv, .jsonl or .parquet"
                .into()
        }
        Some(hits) if hits > Search::MAX_K => format!(
            "this format would pad each query to over {} ids; ask for fewer, or write .csv, .jsonl \
             or .parquet",
            Count(Search::MAX_K)
        ),
        _ => return Ok(()),
    };
    Err(problem.into())
}

impl Renderer {
    pub fn new(display: &Display, run: &Run<'_>, out: &Output) -> Result<Self> {
        let kind = display.kind()?;
        let findings = match kind {
            Kind::Npy | Kind::Ivecs => check_matrix(kind, run).map(|()| run.findings)?,
            // A line of JSON is one query's, and has its hits in order.
            Kind::Rows(sheet::Kind::Text(Format::Json)) => run.findings,
            Kind::Rows(sheet::Kind::Text(Format::Table)) => {
                run.findings.queries(run.queries != 1).ranks(true)
            }
            Kind::Rows(_) => run.findings.queries(true).ranks(true),
        };
        let layout = Layout::of_hits(run.index, &run.select, run.search, findings)?;
        Ok(Self {
            kind,
            csv: display.csv,
            speller: Speller::new(layout, display.csv, Shape::Nested, out),
            queries: run.queries,
            most_hits: run.search.most_hits(),
        })
    }

    /// Writes what comes before the first query.
    pub fn start(&self, mut out: Output) -> Result<Results> {
        let Kind::Rows(kind) = self.kind else {
            if let (Kind::Npy, Some(k)) = (self.kind, self.most_hits) {
                out.write_all(&npy_header("<i8", self.queries as usize, k))?;
            }
            return Ok(Results::Bytes(out));
        };
        let layout = self.speller.layout.clone();
        let sheet = Sheet::start(out, kind, self.csv, layout, Shape::Nested)?;
        Ok(match kind {
            sheet::Kind::Text(Format::Csv | Format::Json) => Results::Bytes(sheet.end_with([])?),
            _ => Results::Lines(sheet.into()),
        })
    }

    /// How many ids a binary format has for a query.
    fn width(&self, hits: &Hits) -> usize {
        self.most_hits.unwrap_or(hits.len())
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
        let lines = || self.speller.layout.hits(query, hits).into_iter();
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
                lines().try_for_each(|line| writeln!(out.bytes, "{}", self.speller.csv(line)))?;
            }
            Kind::Rows(sheet::Kind::Text(Format::Json)) => {
                let hits = text::json_array(lines().map(|line| self.speller.json(line)));
                writeln!(out.bytes, r#"{{"query":{query},"hits":{hits}}}"#)?;
            }
            Kind::Rows(_) => out.lines.extend(lines()),
        }
        Ok(out)
    }
}

impl Results {
    pub fn write(&mut self, rendered: Rendered) -> Result {
        match self {
            Self::Bytes(out) => Ok(out.write_all(&rendered.bytes)?),
            Self::Lines(sheet) => rendered.lines.into_iter().try_for_each(|line| sheet.push(line)),
        }
    }

    pub fn finish(self) -> Result {
        match self {
            Self::Bytes(out) => Ok(out.finish()?),
            Self::Lines(sheet) => sheet.finish_with([]),
        }
    }
}
