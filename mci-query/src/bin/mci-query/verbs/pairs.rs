//! `mci-query pairs`.

use std::path::PathBuf;

use mci_input::Result;
use mci_query::table::Layout;
use mci_query::{Index, Pairing, Plan};

use crate::flags::selection::Condition;
use crate::flags::settings::{Effort, Threads, parse_effort};
use crate::render::sheet::{Destination, Shape};

/// Find every two rows that are near each other, such as near-duplicates
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mci-query pairs shop.mci --radius 0.05 -o duplicates.csv")]
pub struct Arguments {
    /// Several files are searched as one
    #[arg(required = true, value_name = "FILE.mci")]
    files: Vec<PathBuf>,
    /// The greatest distance between the two
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    radius: f32,
    #[command(flatten)]
    condition: Condition,
    /// auto compares the members of each clique; any other plan searches for each row, and exact misses nothing
    #[arg(long, default_value = "auto")]
    plan: Plan,
    /// That of the searches, as for search
    #[arg(long, value_name = "N", value_parser = parse_effort)]
    effort: Option<Effort>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    destination: Destination,
}

pub fn run(arguments: Arguments) -> Result {
    let Arguments { files, radius, condition, plan, effort, threads, destination } = arguments;
    let index = Index::open_all(&files)?;
    let mut pairing = Pairing::new(radius).plan(plan);
    if let Some(filter) = condition.parse()? {
        pairing = pairing.filter(filter);
    }
    if let Some(Effort(Some(effort))) = effort {
        pairing = pairing.effort(effort);
    }
    if let Some(threads) = threads.threads {
        pairing = pairing.threads(threads.into());
    }
    let layout = Layout::of_pairs(&index);
    let sheet = destination.open(&files, layout.clone(), Shape::Flat)?;
    sheet.finish_with(index.pairs(&pairing)?.iter().map(|pair| layout.pair(pair)))
}
