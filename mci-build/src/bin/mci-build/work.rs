//! What every verb needs around its work: resources, the progress bar, Ctrl-C and the summary.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use mci_build::internal::{Size, WAITING_FOR_WRITER, parse_size};
use mci_build::{Options, Summary};
use mci_input::{ReadOptions, Result, refuse_overwrite, stop_signals, tell, tell_notes};
use mci_system::folder_of;
use mci_text::{Counted, Escaped};
use signal_hook::flag;

/// Reporting every row would cost more than reading it.
const ROWS_PER_REDRAW: u64 = 4096;

#[derive(clap::Args)]
pub struct Resources {
    /// The budget for working memory, such as 256MiB
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_size)]
    memory: u64,
    /// Where scratch files go [default: beside the output]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<u16>,
    /// Print nothing but warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

pub struct Work {
    pub options: Options,
    pub reading: ReadOptions,
    quiet: bool,
    bar: ProgressBar,
    cancel: Arc<AtomicBool>,
    start: Instant,
}

fn show(bar: &ProgressBar, phase: &'static str, done: u64, total: u64) {
    if bar.message() != phase {
        bar.reset();
        bar.set_message(phase);
    }
    bar.set_length(total);
    bar.set_position(done);
}

impl Work {
    pub fn new<'a>(
        resources: Resources,
        reading: ReadOptions,
        output: &Path,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<Self> {
        let Resources { memory, temp_dir, threads, quiet } = resources;
        refuse_overwrite(output, inputs)?;
        let bar = if quiet {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(1).with_finish(ProgressFinish::AndClear)
        };
        bar.set_style(ProgressStyle::with_template(
            "{msg:26} {wide_bar} {percent:>3}% {elapsed:>4}",
        )?);
        let (cancel, shown) = (Arc::<AtomicBool>::default(), bar.clone());
        let options = Options::new()
            .memory(memory)
            .threads(threads.unwrap_or(0).into())
            .cancel_on(cancel.clone());
        let waiting = Once::new();
        let options = options.on_progress(move |progress| {
            // A script shows no bar, and a service may hold a collection for as long as it runs.
            if progress.phase == WAITING_FOR_WRITER && !quiet {
                let note = format!("{WAITING_FOR_WRITER}, or for a long-lived writer to close");
                waiting.call_once(|| shown.suspend(|| tell_notes(&[note])));
            }
            show(&shown, progress.phase, progress.done, progress.total)
        });
        let beside = if output.is_dir() { output } else { folder_of(output) };
        let reading = ReadOptions {
            spool_dir: Some(temp_dir.clone().unwrap_or_else(|| beside.into())),
            ..reading
        };
        Ok(Self {
            options: match temp_dir {
                Some(folder) => options.temp_dir(folder),
                None => options,
            },
            reading,
            quiet,
            bar,
            cancel,
            start: Instant::now(),
        })
    }

    pub fn progress(&self, phase: &'static str, done: u64, total: u64) {
        if done.is_multiple_of(ROWS_PER_REDRAW) {
            show(&self.bar, phase, done, total);
        }
    }

    pub fn say(&self, line: &str) {
        if !self.quiet {
            self.bar.suspend(|| tell(Escaped(line)));
        }
    }

    pub fn notes(&self, notes: &[String]) {
        if !self.quiet {
            self.bar.suspend(|| tell_notes(notes));
        }
    }

    pub fn warn(&self, warning: &str) {
        self.bar.suspend(|| tell(format_args!("warning: {}", Escaped(warning))));
    }

    /// Runs the part that writes the output. Before it, all scratch is nameless, so a signal may
    /// simply end the program. From here on it must let the draft be removed.
    pub fn finish<T>(&self, write: impl FnOnce() -> T) -> T {
        for signal in stop_signals() {
            // The second signal ends it at once. Where no handler can be set, so does the first.
            let _ = flag::register_conditional_shutdown(signal, 128 + signal, self.cancel.clone());
            let _ = flag::register(signal, self.cancel.clone());
        }
        let outcome = write();
        self.bar.finish_and_clear();
        outcome
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// `parts` are those of the index `old` that this version does not know.
    pub fn warn_of_dropped(&self, old: &Path, parts: &[String]) {
        if !parts.is_empty() {
            let (old, parts) = (old.display(), parts.join(", "));
            self.warn(&format!(
                "{old} has optional sections from a newer version ({parts}), which are left out; \
                 searches may be slower until that version builds the file again"
            ));
        }
    }

    pub fn summarise(&self, path: &Path, summary: &Summary) {
        if summary.zero_vectors > 0 {
            let zeros = Counted(summary.zero_vectors, "zero vector");
            self.warn(&format!(
                "found {zeros}; under cosine, one is at distance 1 from everything"
            ));
        }
        if let Some(failure) = &summary.merge_failure {
            self.warn(&format!("the changes are saved, but merging layers failed: {failure}"));
        }
        let per_row = summary.clique_members as f64 / summary.rows.max(1) as f64;
        let (rows, cliques, size) =
            (Counted(summary.rows, "row"), Counted(summary.cliques, "clique"), Size(summary.bytes));
        self.say(&format!(
            "wrote {}: {rows}, {cliques} ({per_row:.1} a row), {size}, in {:.1} s",
            path.display(),
            self.seconds()
        ));
    }
}
