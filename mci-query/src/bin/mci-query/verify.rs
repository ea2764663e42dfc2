//! `mci-query verify`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::{Result, tell_notes};
use mci_query::Index;
use mci_text::{Counted, Escaped};

use crate::output::Output;

/// Check every byte, and the file's structure
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query verify download.mci && mv download.mci shop.mci")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
}

/// It is no fault, but the one case in which a changed byte would pass for none.
fn note_unfinished_write(index: &Index) {
    if let Some(state) = index.state().filter(|state| state.unfinished_bytes > 0) {
        let log = state.log_name().within(&state.folder);
        let bytes = Counted(state.unfinished_bytes, "byte");
        tell_notes(&[format!(
            "{} ends in {bytes} of an unfinished write, which do not count",
            log.display()
        )]);
    }
}

pub fn run(Arguments { files }: Arguments) -> Result {
    let (mut out, mut faults) = (Output::stdout(), Vec::new());
    for file in files {
        match Index::open(file).and_then(|index| index.verify().map(|()| index)) {
            Ok(index) => {
                note_unfinished_write(&index);
                writeln!(out, "{}: ok", Escaped(&index.name()))?;
            }
            Err(error) => faults.push(error.to_string()),
        }
    }
    let written = out.finish();
    if faults.is_empty() { written } else { Err(faults.join("\n").into()) }
}
