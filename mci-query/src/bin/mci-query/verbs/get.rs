//! `mci-query get`.

use std::path::PathBuf;

use mci_input::{Output, Result};
use mci_query::Index;
use mci_query::table::Layout;

use crate::flags::selection::Selection;
use crate::render::sheet::{Kind, Shape, Sheet};
use crate::render::text::{Csv, Format};

/// Show the rows with these ids
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query get shop.mci 17 42 --with-vector --format json")]
pub struct Arguments {
    #[arg(value_name = "FILE.mci")]
    file: PathBuf,
    #[arg(required = true, value_name = "ID", allow_negative_numbers = true)]
    ids: Vec<String>,
    /// Show the stored vector too
    #[arg(long)]
    with_vector: bool,
    #[command(flatten)]
    selection: Selection,
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    csv: Csv,
}

pub fn run(Arguments { file, ids, with_vector, selection, format, csv }: Arguments) -> Result {
    let index = Index::open(file)?;
    let layout = Layout::of_records(&index, &selection.of(&index).vector(with_vector))?;
    let mut lines = Vec::new();
    let mut errors = Vec::new();
    for id in ids {
        match index.require(id) {
            Ok(record) => lines.push(layout.record(&record)),
            Err(error) => errors.push(error.to_string()),
        }
    }
    if !lines.is_empty() {
        let out = Output::stdout();
        let sheet = Sheet::start(out, Kind::Text(format), csv, layout, Shape::Nested)?;
        sheet.finish_with(lines)?;
    }
    if errors.is_empty() { Ok(()) } else { Err(errors.join("\nerror: ").into()) }
}
