//! `mci-query get`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::Result;
use mci_query::{Index, Record, Value};

use crate::output::Output;
use crate::selection::{Selection, json_attributes, values};
use crate::table;
use crate::text::{self, Csv, Format};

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
    #[command(flatten)]
    display: Display,
}

#[derive(clap::Args)]
struct Display {
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    csv: Csv,
}

pub fn run(Arguments { file, ids, with_vector, selection, display }: Arguments) -> Result {
    let index = Index::open(file)?;
    let (mut records, mut errors) = (Vec::new(), Vec::new());
    for id in ids {
        match index.require(id.into()) {
            Ok(record) => records.push(record),
            Err(error) => errors.push(error.to_string()),
        }
    }
    let columns = selection.columns(&index)?;
    if !records.is_empty() {
        write(&records, &columns, with_vector, &display)?;
    }
    if errors.is_empty() { Ok(()) } else { Err(errors.join("\nerror: ").into()) }
}

fn write(records: &[Record], columns: &[String], with_vector: bool, display: &Display) -> Result {
    let vector = |record: &Record| {
        let numbers = || record.vector().into_iter().map(|x| text::json(&text::short(x)));
        with_vector.then(|| text::json_array(numbers()))
    };
    let mut names = text::column_names(&["id", "vector"][..1 + usize::from(with_vector)], columns);
    // The vector is long, so it comes last.
    names[1..].rotate_left(with_vector.into());
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let row = |record: &Record| {
        let mut row = vec![record.id().into()];
        row.extend(values(record, columns));
        row.extend(vector(record).map(Value::Text));
        row
    };
    let rows = || records.iter().map(row).collect::<Vec<_>>();
    let mut out = Output::stdout();
    match display.format {
        Format::Table => table::write(&mut out, &names, &rows())?,
        Format::Csv => display.csv.write(&mut out, &names, &rows())?,
        Format::Json => {
            for record in records {
                let mut fields = vec![
                    ("id", text::json(&record.id().into())),
                    ("attrs", json_attributes(record, columns)),
                ];
                fields.extend(vector(record).map(|vector| ("vector", vector)));
                writeln!(out, "{}", text::json_object(fields))?;
            }
        }
    }
    out.finish()
}
