//! `mci-query count`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::Result;
use mci_query::{Filter, Index};

use crate::output::Output;

/// Print the number of rows that pass a filter
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query count shop.mci --filter \"price < 20\"")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
    /// A SQL WHERE expression [default: every row]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
}

pub fn run(Arguments { files, filter }: Arguments) -> Result {
    let (index, mut out) = (Index::open_all(files)?, Output::stdout());
    index.read_ahead();
    let count = match filter {
        Some(text) => index.count(&Filter::parse(&text)?)?,
        None => index.rows(),
    };
    writeln!(out, "{count}")?;
    out.finish()
}
