//! `mci-query verify`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::internal::Escaped;
use mci_query::Index;

use crate::Result;
use crate::output::Output;

/// Check every byte and every invariant
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query verify download.mci && mv download.mci shop.mci")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
}

pub fn run(Arguments { files }: Arguments) -> Result {
    let mut out = Output::stdout();
    for file in files {
        let index = Index::open(file)?;
        index.verify()?;
        writeln!(out, "{}: ok", Escaped(&index.name()))?;
    }
    out.finish()
}
