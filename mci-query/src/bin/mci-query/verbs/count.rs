//! `mci-query count`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::{Output, Result};
use mci_query::Index;
use mci_query::table::Layout;

use crate::flags::selection::{Condition, unquoted};
use crate::render::sheet::{Destination, Shape};

/// Print the number of rows that pass a filter, or one for each value of a column
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-query count shop.mci --filter \"price < 20\"
  mci-query count shop.mci --by color --format json")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    condition: Condition,
    /// Count the rows with each value or tag of this column, the commonest first
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    #[command(flatten)]
    destination: Destination,
}

pub fn run(Arguments { files, condition, by, destination }: Arguments) -> Result {
    let index = Index::open_all(&files)?;
    let _reading_ahead = index.read_ahead();
    let filter = condition.parse()?;
    let by = by.map(|name| unquoted(&index, &name));
    let layout = Layout::of_counts(&index, by.as_deref())?;
    let lines = match by {
        Some(name) => {
            let counts = index.count_by(&name, filter.as_ref())?.into_iter();
            counts.map(|(value, count)| layout.count(Some(value), count)).collect()
        }
        None => {
            let count = filter.map_or(Ok(index.rows()), |filter| index.count(&filter))?;
            if !destination.is_given() {
                let mut out = Output::stdout();
                writeln!(out, "{count}")?;
                return Ok(out.finish()?);
            }
            vec![layout.count(None, count)]
        }
    };
    destination.open(&files, layout, Shape::Flat)?.finish_with(lines)
}
