//! `mci-query info`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::SectionInfo;
use mci_format::internal::{Count, Name};
use mci_input::Result;
use mci_query::internal::Layer;
use mci_query::{ColumnType, Index, Value};

use crate::output::Output;
use crate::table;
use crate::text::{json, json_array, json_object, json_row};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Json,
}

/// Describe a file or a collection
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query info shop.mci --format json")]
pub struct Arguments {
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    #[arg(long, default_value = "table")]
    format: Format,
}

const COLUMN_FIELDS: &[&str] = &["name", "type"];
/// Only a collection's sections have the last.
const SECTION_FIELDS: &[&str] = &["name", "offset", "bytes", "file"];
const LAYER_FIELDS: &[&str] = &["file", "rows", "dead_rows", "bytes"];

fn columns(index: &Index) -> Vec<Vec<Value>> {
    let row = |(name, kind): (&str, ColumnType)| vec![name.into(), kind.name().into()];
    index.columns().into_iter().map(row).collect()
}

fn section_row(section: SectionInfo) -> Vec<Value> {
    vec![section.name.into(), Value::Int(section.offset as i64), Value::Int(section.bytes as i64)]
}

fn file_name(layer: &Layer) -> Value {
    Name::Layer(layer.number()).to_string().into()
}

fn sections(index: &Index) -> Vec<Vec<Value>> {
    let Some(state) = index.state() else {
        return index.file().sections().into_iter().map(section_row).collect();
    };
    let of_layer = |layer: &Layer| {
        let file = file_name(layer);
        let rows = layer.file().sections().into_iter().map(section_row);
        rows.map(move |row| [row, vec![file.clone()]].concat())
    };
    state.layers.iter().flat_map(of_layer).collect()
}

fn layer_row(layer: &Layer) -> Vec<Value> {
    let counts =
        [layer.live_rows(), layer.dead_rows(), layer.file().storage().as_ref().len() as u64];
    [file_name(layer)].into_iter().chain(counts.map(|count| Value::Int(count as i64))).collect()
}

fn as_json(index: &Index) -> String {
    let facts = index.facts().flatten().map(|(name, value)| (name, json(&value)));
    let list =
        |fields, rows: Vec<Vec<Value>>| json_array(rows.iter().map(|row| json_row(fields, row)));
    let mut lists = vec![
        ("columns", list(COLUMN_FIELDS, columns(index))),
        ("sections", list(SECTION_FIELDS, sections(index))),
    ];
    if let Some(state) = index.state() {
        lists.push(("files", list(LAYER_FIELDS, state.layers.iter().map(layer_row).collect())));
    }
    json_object(facts.chain(lists))
}

fn write_tables(index: &Index, out: &mut Output) -> Result {
    let fact_row = |(name, value): (&str, Value)| {
        let shown = value.as_i64().map_or(value.to_string(), |n| Count(n as u64).to_string());
        vec![name.replace('_', " ").into(), shown.into()]
    };
    let facts: Vec<_> = index.facts().flatten().map(fact_row).collect();
    let kind = if index.state().is_some() { "collection" } else { "file" };
    table::write(out, &[kind, &index.name()], &facts)?;
    writeln!(out)?;
    table::write(out, &["column", "type"], &columns(index))?;
    writeln!(out)?;
    if let Some(state) = index.state() {
        let rows: Vec<_> = state.layers.iter().map(layer_row).collect();
        return Ok(table::write(out, &["layer", "rows", "dead rows", "bytes"], &rows)?);
    }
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
