//! `mci-build collect`.

use std::path::PathBuf;

use mci_build::Collection;
use mci_input::{ReadOptions, Result};
use mci_text::Counted;

use crate::work::{Resources, Work};

/// Make a collection of copies of existing files, with no rebuild
#[derive(clap::Args)]
#[command(after_help = "Of rows with one id, that of the last file stands.

Example:
  mci-build collect base.mci fresh.mci -o shop")]
pub struct Arguments {
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
    /// A new or empty folder
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    #[command(flatten)]
    resources: Resources,
}

pub fn run(Arguments { files, output, resources }: Arguments) -> Result {
    let work = Work::new(resources, ReadOptions::default(), &output, &files)?;
    let summary = work.finish(|| Collection::collect(&files, &output, &work.options))?;
    if summary.replaced > 0 {
        let rows = Counted(summary.replaced, "row");
        work.warn(&format!("left out {rows} whose id a later file has too"));
    }
    work.summarise(&output, &summary);
    Ok(())
}
