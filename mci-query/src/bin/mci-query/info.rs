//! `mci-query info`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::SectionInfo;
use mci_format::internal::Name;
use mci_input::Result;
use mci_query::internal::Layer;
use mci_query::{ElementType, Index, Language, Store, Value};
use mci_text::Count;

use crate::output::Output;
use crate::text::{json, json_array, json_object, json_row};
use crate::{sizes, table};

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

fn columns(index: &Index) -> Vec<Vec<Value>> {
    let sized = index.columns().into_iter().zip(sizes::of_columns(index));
    sized.map(|((name, kind), bytes)| vec![name.into(), kind.name().into(), bytes]).collect()
}

/// Each full-text column, and the language of its stems.
fn full_text(index: &Index) -> Vec<Vec<Value>> {
    let row = |(name, stems): (String, Option<Language>)| {
        vec![name.into(), stems.map(Language::name).into()]
    };
    index.full_text().into_iter().map(row).collect()
}

/// What a compact file has given up for its size.
fn given_up(index: &Index) -> Vec<&'static str> {
    let precision = match index.file().element_type() {
        ElementType::EightBit => Some("precision: components are rounded to 256 levels a vector"),
        ElementType::F16 if index.store() == Store::F16 => {
            Some("precision: components are rounded to 11 significant bits")
        }
        _ => None,
    };
    let speed = "speed: no byte_codes or member_blocks, which long float vectors otherwise get";
    let is_slower = index.store().is_compact() && !index.file().element_type().is_integer();
    precision.into_iter().chain(is_slower.then_some(speed)).collect()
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
    let declared = columns(index).into_iter().map(|row| row[..COLUMN_FIELDS.len()].to_vec());
    let mut lists = vec![
        ("columns", list(COLUMN_FIELDS, declared.collect())),
        ("fulltext", list(FULL_TEXT_FIELDS, full_text(index))),
        ("sections", list(SECTION_FIELDS, sections(index))),
        ("parts", list(PART_FIELDS, sizes::parts(index))),
        ("hot_bytes", index.hot_bytes().to_string()),
        ("given_up", json_array(given_up(index).into_iter().map(|loss| json(&loss.into())))),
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
    let hot = ("hot_bytes", Value::Int(index.hot_bytes() as i64));
    let losses = given_up(index).into_iter().map(|loss| ("given_up", loss.into()));
    let facts: Vec<_> = index.facts().flatten().chain([hot]).chain(losses).map(fact_row).collect();
    let kind = if index.state().is_some() { "collection" } else { "file" };
    table::write(out, &[kind, &index.name()], &facts)?;
    writeln!(out)?;
    table::write(out, &["column", "type", "bytes a row"], &columns(index))?;
    writeln!(out)?;
    let full_text = full_text(index);
    if !full_text.is_empty() {
        table::write(out, &["full-text column", "stems"], &full_text)?;
        writeln!(out)?;
    }
    if let Some(state) = index.state() {
        let rows: Vec<_> = state.layers.iter().map(layer_row).collect();
        table::write(out, &["layer", "rows", "dead rows", "bytes"], &rows)?;
        writeln!(out)?;
    }
    let names = ["part", "bytes", "bytes a row", "needed in memory"];
    Ok(table::write(out, &names, &sizes::parts(index))?)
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
