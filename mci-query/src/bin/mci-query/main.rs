//! The `mci-query` program. It uses only the public API of the library.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

mod flags;
mod render;
mod verbs;

use verbs::{count, eval, export, get, info, list, pairs, search, verify};

const EXAMPLES: &str = "\
Examples:
  mci-query search shop.mci --like 17 --filter \"price < 20 AND color = 'red'\"
  mci-query search shop.mci --queries queries.npy -k 100 -o neighbours.npy
  mci-query count shop.mci --filter \"tags CONTAINS 'outdoor'\"
  mci-query info shop.mci";

/// Searches and inspects .mci files. A collection's folder goes wherever a file does
#[derive(Parser)]
#[command(name = "mci-query", version, after_help = EXAMPLES)]
enum Command {
    Search(Box<search::Arguments>),
    Pairs(pairs::Arguments),
    Eval(Box<eval::Arguments>),
    Get(get::Arguments),
    List(list::Arguments),
    Count(count::Arguments),
    Info(info::Arguments),
    Verify(verify::Arguments),
    Export(export::Arguments),
    /// Print a completion script for a shell
    Completions {
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    mci_input::run_program(|| match Command::parse() {
        Command::Search(arguments) => search::run(*arguments),
        Command::Pairs(arguments) => pairs::run(arguments),
        Command::Eval(arguments) => eval::run(*arguments),
        Command::Get(arguments) => get::run(arguments),
        Command::List(arguments) => list::run(arguments),
        Command::Count(arguments) => count::run(arguments),
        Command::Info(arguments) => info::run(arguments),
        Command::Verify(arguments) => verify::run(arguments),
        Command::Export(arguments) => export::run(arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "mci-query", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    })
}
