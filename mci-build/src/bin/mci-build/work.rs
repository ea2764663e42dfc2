//! What every verb needs around its work: resources, the progress bar, Ctrl-C and the summary.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Once};
use std::time::Instant;

use bytesize::ByteSize;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use mci_build::{Notice, Options, Progress, Summary};
use mci_input::{ReadOptions, Result, refuse_overwrite, stop_signals, tell, tell_notes};
use mci_system::folder_of;
use mci_text::{Counted, Escaped};
use signal_hook::flag;

#[derive(clap::Args)]
pub struct Resources {
    /// The budget for working memory, such as 256MiB
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_size)]
    memory: ByteSize,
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

fn parse_size(text: &str) -> std::result::Result<ByteSize, &'static str> {
    text.parse().map_err(|_| "give a size such as 256MiB or 2GiB")
}

pub struct Work {
    /// That of the output.
    pub folder: PathBuf,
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
            .memory(memory.0)
            .threads(threads.unwrap_or(0).into())
            .cancel_on(cancel.clone());
        let waiting = Once::new();
        let options = options.on_progress(move |progress| {
            // A script shows no bar, and a service may hold a collection for as long as it runs.
            if progress.phase == Progress::WAITING && !quiet {
                let note = format!("{}, or for a long-lived writer to close", Progress::WAITING);
                waiting.call_once(|| shown.suspend(|| tell_notes(&[note])));
            }
            show(&shown, progress.phase, progress.done, progress.total)
        });
        let shown = bar.clone();
        let options = options.on_notice(move |notice| match notice {
            Notice::Note(note) if !quiet => shown.suspend(|| tell_notes(&[note.into()])),
            Notice::Found(line) if !quiet => shown.suspend(|| tell(Escaped(line))),
            _ => {}
        });
        let beside = if output.is_dir() { output } else { folder_of(output) };
        let reading = ReadOptions {
            spool_dir: Some(temp_dir.clone().unwrap_or_else(|| beside.into())),
            ..reading
        };
        Ok(Self {
            folder: beside.into(),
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

    pub fn summarise(&self, path: &Path, summary: &Summary) {
        summary.warnings().iter().for_each(|warning| self.warn(warning));
        let per_row = summary.clique_members as f64 / summary.rows.max(1) as f64;
        let (rows, cliques, size) = (
            Counted(summary.rows, "row"),
            Counted(summary.cliques, "clique"),
            ByteSize(summary.bytes),
        );
        self.say(&format!(
            "wrote {}: {rows}, {cliques} ({per_row:.1} a row), {size}, in {:.1} s",
            path.display(),
            self.seconds()
        ));
    }
}
