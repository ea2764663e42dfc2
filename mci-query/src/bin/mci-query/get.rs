//! `mci-query get`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::internal::Escaped;
use mci_query::{Index, Record, Value};

use crate::output::Output;
use crate::results::{Display, json_attributes, values};
use crate::text::{self, Format};
use crate::{Result, table};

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
    display: Display,
}

pub fn run(Arguments { file, ids, with_vector, display }: Arguments) -> Result {
    let index = Index::open(file)?;
    let find = |id: &String| {
        index
            .get(id.as_str())
            .ok_or_else(|| format!("{} has no row with id '{}'", index.name(), Escaped(id)))
    };
    let records = ids.iter().map(find).collect::<std::result::Result<Vec<_>, _>>()?;
    let (columns, mut out) = (display.columns(&index)?, Output::stdout());
    let vector = |record: &Record| {
        with_vector.then(|| {
            text::json_array(record.vector().into_iter().map(|x| text::json(&text::short(x))))
        })
    };
    let names: Vec<_> = ["id"]
        .into_iter()
        .chain(columns.iter().map(String::as_str))
        .chain(with_vector.then_some("vector"))
        .collect();
    let row = |record: &Record| {
        [record.id().into()]
            .into_iter()
            .chain(values(record, &columns))
            .chain(vector(record).map(Value::Text))
            .collect::<Vec<_>>()
    };
    match display.format.unwrap_or_default() {
        Format::Table => {
            table::write(&mut out, &names, &records.iter().map(row).collect::<Vec<_>>())?
        }
        Format::Csv => {
            writeln!(out, "{}", display.csv.header(names))?;
            records
                .iter()
                .try_for_each(|record| writeln!(out, "{}", display.csv.row(&row(record))))?;
        }
        Format::Json => {
            for record in &records {
                let fields = [
                    ("id", text::json(&record.id().into())),
                    ("attrs", json_attributes(record, &columns)),
                ];
                writeln!(
                    out,
                    "{}",
                    text::json_object(
                        fields.into_iter().chain(vector(record).map(|vector| ("vector", vector)))
                    )
                )?;
            }
        }
    }
    out.finish()
}
