//! `mci-query list`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::Result;
use mci_query::{Id, Index};

use crate::field::{self, Field};
use crate::selection::{Condition, Selection, json_attributes, values};
use crate::sheet::Destination;
use crate::text;

/// Show rows in the order of their ids
#[derive(clap::Args)]
#[command(after_help = "Example:
  mci-query list shop.mci --filter \"price < 20\" --select title --after 1700 --limit 50")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    condition: Condition,
    #[command(flatten)]
    selection: Selection,
    /// Start after this id, such as the last of the page before
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    after: Option<String>,
    /// Stop after this many rows [default: all]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    destination: Destination,
}

pub fn run(
    Arguments { files, condition, selection, after, limit, destination }: Arguments,
) -> Result {
    let index = Index::open_all(&files)?;
    if limit.is_none() {
        index.read_ahead();
    }
    let columns = selection.columns(&index)?;
    let records = index.list(condition.parse()?.as_ref(), after.map(Id::from).as_ref())?;
    let fields = field::with_attributes(vec![Field::ids("id", &index)], &index, &columns);
    let mut sheet = destination.open(&files, fields)?;
    for record in records.take(limit.unwrap_or(usize::MAX)) {
        let id = record.id().into();
        match sheet.json_output() {
            Some(out) => {
                let fields =
                    [("id", text::json(&id)), ("attrs", json_attributes(&record, &columns))];
                writeln!(out, "{}", text::json_object(fields))?;
            }
            None => sheet.push([id].into_iter().chain(values(&record, &columns)).collect())?,
        }
    }
    sheet.end()?.finish()
}
