//! `mci-build compact`.

use std::path::PathBuf;

use mci_build::Collection;
use mci_input::{ReadOptions, Result};

use crate::work::{Resources, Work};

/// Merge a collection's layers into one, without the rows that were deleted
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mci-build compact shop
  mci-build compact shop -o shop.mci")]
pub struct Arguments {
    folder: PathBuf,
    /// Write one ordinary file, and leave the collection as it is
    #[arg(short, long, value_name = "FILE.mci")]
    output: Option<PathBuf>,
    #[command(flatten)]
    resources: Resources,
}

pub fn run(Arguments { folder, output, resources }: Arguments) -> Result {
    let written = output.as_ref().unwrap_or(&folder);
    let work = Work::new(resources, ReadOptions::default(), written, [])?;
    let summary = work.finish(|| match &output {
        Some(output) => Collection::compact_to(&folder, output, &work.options),
        None => Collection::open(&folder, &work.options)?.compact(),
    })?;
    work.summarise(written, &summary);
    Ok(())
}
