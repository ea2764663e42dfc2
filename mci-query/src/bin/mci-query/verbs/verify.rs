//! `mci-query verify`.

use std::io::Write;
use std::path::PathBuf;

use mci_input::{Output, Result, tell_notes};
use mci_query::Index;
use mci_text::{Counted, Escaped};

/// Check every byte, and the file's structure
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query verify download.mci && mv download.mci shop.mci")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
}

/// It is no fault, but the one case in which a changed byte would pass for none.
fn note_unfinished_write(index: &Index) {
    for (log, bytes) in index.info().unfinished_writes() {
        let (log, bytes) = (log.display(), Counted(bytes, "byte"));
        tell_notes(&[format!("{log} ends in {bytes} of an unfinished write, which do not count")]);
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
    if faults.is_empty() { Ok(written?) } else { Err(faults.join("\n").into()) }
}
