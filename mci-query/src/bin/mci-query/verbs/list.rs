//! `mci-query list`.

use std::path::PathBuf;

use mci_input::Result;
use mci_query::table::Layout;
use mci_query::{Id, Index};

use crate::flags::selection::{Condition, Selection};
use crate::render::sheet::{Destination, Shape};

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

pub fn run(arguments: Arguments) -> Result {
    let Arguments { files, condition, selection, after, limit, destination } = arguments;
    let index = Index::open_all(&files)?;
    let _reading_ahead = limit.is_none().then(|| index.read_ahead());
    let layout = Layout::of_records(&index, &selection.of(&index))?;
    let records = index.list(condition.parse()?.as_ref(), after.map(Id::from).as_ref())?;
    let lines = records.take(limit.unwrap_or(usize::MAX)).map(|record| layout.record(&record));
    destination.open(&files, layout.clone(), Shape::Nested)?.finish_with(lines)
}
