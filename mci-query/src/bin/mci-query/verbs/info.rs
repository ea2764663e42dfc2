//! `mci-query info`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::{Output, Result};
use mci_query::{ColumnInfo, Index, Info, Language, LayerInfo, PartInfo, SectionInfo, Value};
use mci_text::Count;

use crate::render::table;
use crate::render::text::{json, json_array, json_object, json_row};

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
const FULL_TEXT_FIELDS: &[&str] = &["column", "stem"];
const PART_FIELDS: &[&str] = &["name", "bytes", "bytes_per_row", "needed_in_memory"];
/// Only a collection's sections have the last.
const SECTION_FIELDS: &[&str] = &["name", "offset", "bytes", "file"];
const LAYER_FIELDS: &[&str] = &["file", "rows", "dead_rows", "bytes"];

type Grid = Vec<Vec<Value>>;

fn count(count: u64) -> Value {
    Value::Int(count as i64)
}

/// In bytes a stored row, to a tenth. NULL if there are no rows.
fn per_row(info: Info<'_>, bytes: u64) -> Value {
    match info.stored_rows() {
        0 => Value::Null,
        rows => Value::Float((10.0 * bytes as f64 / rows as f64).round() / 10.0),
    }
}

fn columns(info: Info<'_>) -> Grid {
    let row = |own: ColumnInfo| {
        vec![own.name.into(), own.column_type.name().into(), per_row(info, own.bytes)]
    };
    info.columns().into_iter().map(row).collect()
}

fn full_text(info: Info<'_>) -> Grid {
    let row = |own: ColumnInfo| vec![own.name.into(), own.stems.map(Language::name).into()];
    info.columns().into_iter().filter(|column| column.is_full_text).map(row).collect()
}

fn parts(info: Info<'_>) -> Grid {
    let row = |PartInfo { name, bytes, needed_in_memory, .. }| {
        vec![name.into(), count(bytes), per_row(info, bytes), needed_in_memory.into()]
    };
    info.parts().into_iter().map(row).collect()
}

fn sections(info: Info<'_>) -> Grid {
    let row = |(SectionInfo { name, offset, bytes, .. }, file): (_, Option<String>)| {
        [name.into(), count(offset), count(bytes)].into_iter().chain(file.map(Into::into)).collect()
    };
    info.sections().into_iter().map(row).collect()
}

fn layers(info: Info<'_>) -> Option<Grid> {
    let row = |LayerInfo { file, rows, dead_rows, bytes, .. }| {
        vec![file.into(), count(rows), count(dead_rows), count(bytes)]
    };
    Some(info.layers()?.into_iter().map(row).collect())
}

fn as_json(info: Info<'_>) -> String {
    let facts = info.facts().into_iter().map(|(name, value)| (name, json(&value)));
    let list = |fields, rows: Grid| json_array(rows.iter().map(|row| json_row(fields, row)));
    let mut lists = vec![
        ("columns", list(COLUMN_FIELDS, columns(info))),
        ("fulltext", list(FULL_TEXT_FIELDS, full_text(info))),
        ("sections", list(SECTION_FIELDS, sections(info))),
        ("parts", list(PART_FIELDS, parts(info))),
        ("hot_bytes", info.hot_bytes().to_string()),
        ("given_up", json_array(info.given_up().into_iter().map(|loss| json(&loss.into())))),
    ];
    lists.extend(layers(info).map(|rows| ("files", list(LAYER_FIELDS, rows))));
    json_object(facts.chain(lists))
}

fn write_tables(index: &Index, out: &mut Output) -> Result {
    let info = index.info();
    let mut facts = info.facts();
    facts.push(("hot_bytes", count(info.hot_bytes())));
    facts.extend(info.given_up().into_iter().map(|loss| ("given_up", loss.into())));
    let fact_row = |(name, value): (&str, Value)| {
        let shown = value.as_i64().map_or(value.to_string(), |n| Count(n as u64).to_string());
        vec![name.replace('_', " ").into(), shown.into()]
    };
    let layers = layers(info);
    let kind = if layers.is_some() { "collection" } else { "file" };
    table::write(out, &[kind, &index.name()], &facts.into_iter().map(fact_row).collect::<Grid>())?;
    let more: [(&[&str], _); 4] = [
        (&["column", "type", "bytes a row"], Some(columns(info))),
        (&["full-text column", "stems"], Some(full_text(info)).filter(|rows| !rows.is_empty())),
        (&["layer", "rows", "dead rows", "bytes"], layers),
        (&["part", "bytes", "bytes a row", "needed in memory"], Some(parts(info))),
    ];
    for (names, rows) in more.into_iter().filter_map(|(names, rows)| Some((names, rows?))) {
        writeln!(out)?;
        table::write(out, names, &rows)?;
    }
    Ok(())
}

pub fn run(Arguments { file, format }: Arguments) -> Result {
    let index = Index::open(file)?;
    let mut out = Output::stdout();
    match format {
        Format::Json => writeln!(out, "{}", as_json(index.info()))?,
        Format::Table => write_tables(&index, &mut out)?,
    }
    Ok(out.finish()?)
}
