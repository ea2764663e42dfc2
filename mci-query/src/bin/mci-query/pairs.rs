//! `mci-query pairs`.

use std::path::PathBuf;

use mci_input::Result;
use mci_query::{Index, Pair, Pairing, Plan};

use crate::field::{Field, FieldType};
use crate::queries::{Effort, Threads, parse_effort};
use crate::selection::Condition;
use crate::sheet::Destination;
use crate::text;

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
    let fields = vec![
        Field::ids("id", &index),
        Field::ids("other", &index),
        Field::new("distance", FieldType::Single),
    ];
    let mut sheet = destination.open(&files, fields)?;
    threads.start(index.rows())?;
    index.warm_for(index.rows());
    for Pair { first, second, distance, .. } in index.pairs(&pairing)? {
        sheet.push(vec![first.id().into(), second.id().into(), text::short(distance)])?;
    }
    sheet.end()?.finish()
}
