//! `mci-query info`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::SectionInfo;
use mci_format::internal::Count;
use mci_input::Result;
use mci_query::{ColumnType, Index, Value};

use crate::output::Output;
use crate::table;
use crate::text::{json, json_array, json_object, json_row};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Json,
}

/// Describe a file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query info shop.mci --format json")]
pub struct Arguments {
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    #[arg(long, default_value = "table")]
    format: Format,
}

const COLUMN_FIELDS: &[&str] = &["name", "type"];
const SECTION_FIELDS: &[&str] = &["name", "offset", "bytes"];

fn columns(index: &Index) -> Vec<Vec<Value>> {
    let row = |(name, kind): (&str, ColumnType)| vec![name.into(), kind.name().into()];
    index.columns().into_iter().map(row).collect()
}

fn section_row(section: SectionInfo) -> Vec<Value> {
    vec![section.name.into(), Value::Int(section.offset as i64), Value::Int(section.bytes as i64)]
}

fn as_json(index: &Index) -> String {
    let facts = index.file().facts().into_iter().map(|(name, value)| (name, json(&value)));
    let columns = columns(index).into_iter().map(|row| json_row(COLUMN_FIELDS, &row));
    let sections = index.file().sections().into_iter().map(section_row);
    let sections = sections.map(|row| json_row(SECTION_FIELDS, &row));
    json_object(facts.chain([("columns", json_array(columns)), ("sections", json_array(sections))]))
}

fn write_tables(index: &Index, out: &mut Output) -> Result {
    let fact_row = |(name, value): (&str, Value)| {
        let shown = value.as_i64().map_or(value.to_string(), |n| Count(n as u64).to_string());
        vec![name.replace('_', " ").into(), shown.into()]
    };
    let facts: Vec<_> = index.file().facts().into_iter().map(fact_row).collect();
    table::write(out, &["file", &index.name()], &facts)?;
    writeln!(out)?;
    table::write(out, &["column", "type"], &columns(index))?;
    writeln!(out)?;
    let sections = index.file().sections().into_iter();
    let whole = sections.filter(|section| !section.name.starts_with("column["));
    let rows: Vec<_> = whole.map(section_row).collect();
    Ok(table::write(out, &["section", "offset", "bytes"], &rows)?)
}

pub fn run(Arguments { file, format }: Arguments) -> Result {
    let index = Index::open(file)?;
    let mut out = Output::stdout();
    match format {
        Format::Json => writeln!(out, "{}", as_json(&index))?,
        Format::Table => write_tables(&index, &mut out)?,
    }
    out.finish()
}
