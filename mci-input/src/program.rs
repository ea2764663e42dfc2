//! What both programs do alike: how they end, and which outputs they refuse.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Once;

use mci_format::internal::check_not_in_collection;
use mci_system::{Drafts, FileKind, Output, folder_of, os};
use mci_text::Escaped;

use crate::signals::remove_when_stopped;

/// Any error that ends a program.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

pub type Result<T = ()> = std::result::Result<T, Failure>;

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn tell(line: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn tell_notes(notes: &[String]) {
    notes.iter().for_each(|note| tell(format_args!("note: {}", Escaped(note))));
}

/// Prints the failure, if any. A reader that closes the pipe has simply seen enough.
pub fn run_program(main: impl FnOnce() -> Result) -> ExitCode {
    // Each gzipped part of an input keeps a scratch file open, and the usual limit is 1,024 or 256.
    os::allow_many_files();
    let Err(failure) = main() else { return ExitCode::SUCCESS };
    if failure
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let lines: Vec<_> =
        failure.to_string().split('\n').map(|line| Escaped(line).to_string()).collect();
    tell(format_args!("error: {}", lines.join("\n")));
    ExitCode::FAILURE
}

/// `-` is standard output. A signal that stops the program leaves no draft behind.
pub fn create_output(path: &Path, kind: FileKind) -> Result<Output> {
    static DRAFTS: Drafts = Drafts::new(Vec::new());
    static WATCHER: Once = Once::new();
    let out = if path == Path::new("-") {
        Output::stdout()
    } else {
        WATCHER.call_once(|| remove_when_stopped(&DRAFTS));
        Output::of_file(path, kind, Some(&DRAFTS))?
    };
    if out.is_terminal && kind != FileKind::Text {
        return Err("binary output would garble a terminal; write it to a file".into());
    }
    Ok(out)
}

/// Fails if `output` is one of `inputs`, under any name, or part of a collection.
pub fn refuse_overwrite(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> mci_table::Result<()> {
    check_not_in_collection(output).map_err(|problem| mci_table::Error(problem.to_string()))?;
    let is_output = |input: &Path| {
        input.is_file()
            && output.is_file()
            && same_file::is_same_file(input, output).unwrap_or(false)
    };
    if inputs.into_iter().any(|input| is_output(input.as_ref())) {
        mci_table::fail!(
            "{} is both an input and the output; choose another output",
            output.display()
        );
    }
    Ok(())
}

/// Fails if two of the `outputs` are one file.
pub fn refuse_same_outputs(outputs: &[&PathBuf]) -> mci_table::Result<()> {
    // One spelling for a file that may not exist yet.
    let resolved = |path: &Path| {
        let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
    };
    for (at, path) in outputs.iter().enumerate() {
        if outputs[..at].iter().any(|other| resolved(other) == resolved(path)) {
            mci_table::fail!("{} is named for two outputs; give each its own file", path.display());
        }
    }
    Ok(())
}
