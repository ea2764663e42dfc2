//! The `mci-build` program: one module for each verb, and what they share. It uses only the
//! public API of the library.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

mod collect;
mod compact;
mod create;
mod inputs;
mod knn;
mod update;
mod work;

const EXAMPLES: &str = "\
Examples:
  mci-build create vectors.npy --attrs products.csv --metric cosine -o shop.mci
  mci-build create products.parquet --id-column sku -o shop.mci
  mci-build create notes.jsonl --id-column name --collection -o notes
  mci-build update shop.mci --delete-where \"sold\" --add new.parquet";

/// Builds and updates .mci files and collections
#[derive(Parser)]
#[command(name = "mci-build", version, after_help = EXAMPLES)]
enum Command {
    Create(create::Arguments),
    Knn(knn::Arguments),
    Update(update::Arguments),
    Collect(collect::Arguments),
    Compact(compact::Arguments),
    /// Print a completion script for a shell
    Completions {
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    mci_input::run_program(|| match Command::parse() {
        Command::Create(arguments) => create::run(arguments),
        Command::Knn(arguments) => knn::run(arguments),
        Command::Update(arguments) => update::run(arguments),
        Command::Collect(arguments) => collect::run(arguments),
        Command::Compact(arguments) => compact::run(arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "mci-build", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    })
}
