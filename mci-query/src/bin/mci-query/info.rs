//! `mci-query info`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::internal::Count;
use mci_query::{Index, Value};

use crate::output::Output;
use crate::text::{json, json_array, json_object};
use crate::{Result, table};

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

pub fn run(Arguments { file, format }: Arguments) -> Result {
    let (index, mut out) = (Index::open(file)?, Output::stdout());
    let columns =
        index.columns().into_iter().map(|(name, kind)| vec![name.into(), kind.name().into()]);
    let sections = index
        .file()
        .sections()
        .into_iter()
        .map(|s| vec![s.name.into(), Value::Int(s.offset as i64), Value::Int(s.bytes as i64)]);
    let (columns, sections): (Vec<_>, Vec<_>) = (columns.collect(), sections.collect());
    if format == Format::Json {
        let objects = |names: &[&str], rows: &[Vec<Value>]| {
            json_array(
                rows.iter().map(|row| json_object(names.iter().copied().zip(row.iter().map(json)))),
            )
        };
        let lists = [
            ("columns", objects(&["name", "type"], &columns)),
            ("sections", objects(&["name", "offset", "bytes"], &sections)),
        ];
        writeln!(
            out,
            "{}",
            json_object(
                index.file().facts().iter().map(|(name, value)| (*name, json(value))).chain(lists)
            )
        )?;
        return out.finish();
    }
    let shown = |value: Value| {
        value.as_i64().map_or_else(|| value.to_string(), |count| Count(count as u64).to_string())
    };
    let facts: Vec<_> = index
        .file()
        .facts()
        .into_iter()
        .map(|(name, value)| vec![name.replace('_', " ").into(), shown(value).into()])
        .collect();
    table::write(&mut out, &["file", &index.name()], &facts)?;
    let whole = sections
        .into_iter()
        .filter(|section| section[0].as_str().is_some_and(|name| !name.starts_with("column[")));
    for (names, rows) in
        [(&["column", "type"][..], columns), (&["section", "offset", "bytes"], whole.collect())]
    {
        writeln!(out)?;
        table::write(&mut out, names, &rows)?;
    }
    out.finish()
}
