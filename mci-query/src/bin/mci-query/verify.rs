//! `mci-query verify`.

use std::io::Write;
use std::path::PathBuf;

use mci_format::internal::Escaped;
use mci_input::Result;
use mci_query::Index;

use crate::output::Output;

/// Check every byte, and the file's structure
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query verify download.mci && mv download.mci shop.mci")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
}

pub fn run(Arguments { files }: Arguments) -> Result {
    let (mut out, mut faults) = (Output::stdout(), Vec::new());
    for file in files {
        match Index::open(file).and_then(|index| index.verify().map(|()| index.name())) {
            Ok(name) => writeln!(out, "{}: ok", Escaped(&name))?,
            Err(error) => faults.push(error.to_string()),
        }
    }
    let written = out.finish();
    if faults.is_empty() { written } else { Err(faults.join("\n").into()) }
}
