//! `mci-query count`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::Result;
use mci_query::{ColumnType, Index, Value};

use crate::field::{Field, FieldType};
use crate::output::Output;
use crate::selection::{Condition, column_named};
use crate::sheet::Destination;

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
    index.read_ahead();
    let filter = condition.parse()?;
    let Some(name) = by else {
        let count = filter.map_or(Ok(index.rows()), |filter| index.count(&filter))?;
        if destination.is_given() {
            let mut sheet = destination.open(&files, vec![Field::int("count")])?;
            sheet.push(vec![Value::Int(count as i64)])?;
            return sheet.end()?.finish();
        }
        let mut out = Output::stdout();
        writeln!(out, "{count}")?;
        return out.finish();
    };
    let name = column_named(&index, &name);
    let counts = index.count_by(&name, filter.as_ref())?;
    let values = match index.type_of(&name) {
        ColumnType::Tags => Field::new("value", FieldType::Plain(ColumnType::Text)),
        _ => Field::of("value", &index, &name),
    };
    let mut sheet = destination.open(&files, vec![values, Field::int("count")])?;
    counts
        .into_iter()
        .try_for_each(|(value, count)| sheet.push(vec![value, Value::Int(count as i64)]))?;
    sheet.end()?.finish()
}
