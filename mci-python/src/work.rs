//! What all writing needs around it: its settings, Ctrl-C, and its counts.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytesize::ByteSize;
use mci_build::{Error, Notice, Options, Summary};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::attributes::from_attributes;
use crate::convert::{build_error, parse};

/// How often a thread that waits for work looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(5);

/// What was done, by name, and what to warn of.
pub type Done = (Vec<(&'static str, u64)>, Vec<String>);

pub struct Settings {
    memory: String,
    temp_dir: Option<PathBuf>,
    threads: usize,
    seed: u64,
    preset: String,
}

from_attributes!(Settings: memory, temp_dir, threads, seed, preset);

impl Settings {
    pub fn options(self) -> PyResult<Options> {
        let remedy = "give a size such as \"256MiB\" or \"2GiB\"";
        let no_size = |_| PyValueError::new_err(format!("memory is '{}'; {remedy}", self.memory));
        let ByteSize(memory) = self.memory.parse().map_err(no_size)?;
        let options = Options::new()
            .memory(memory)
            .threads(self.threads)
            .seed(self.seed)
            .preset(parse(&self.preset)?);
        Ok(self.temp_dir.into_iter().fold(options, Options::temp_dir))
    }
}

/// The two ends of one call that Python holds: its flag to cancel it, and the notes that it gives.
#[derive(Default)]
pub struct Call {
    pub cancel: Arc<AtomicBool>,
    notes: Arc<Mutex<Vec<String>>>,
}

impl Call {
    pub fn with(&self, options: Options) -> Options {
        let notes = self.notes.clone();
        options.cancel_on(self.cancel.clone()).on_notice(move |notice| {
            if let (Notice::Note(note), Ok(mut notes)) = (notice, notes.lock()) {
                notes.push(note.into());
            }
        })
    }

    pub fn take_notes(&self) -> Vec<String> {
        self.notes.lock().map(|mut notes| std::mem::take(&mut *notes)).unwrap_or_default()
    }
}

pub fn done(summary: Summary) -> Done {
    let counts = vec![
        ("rows", summary.rows),
        ("bytes", summary.bytes),
        ("added", summary.added),
        ("replaced", summary.replaced),
        ("deleted", summary.deleted),
        ("relabelled", summary.relabelled),
        ("unknown_ids", summary.unknown_ids),
        ("zero_vectors", summary.zero_vectors),
    ];
    (counts, summary.warnings())
}

/// Runs `work` on another thread while this one, without the GIL, watches for Ctrl-C.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    cancel: &AtomicBool,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    let watch = || {
        std::thread::scope(|scope| {
            // The channel closes when the work ends, even by a panic.
            let (working, ended) = mpsc::channel::<()>();
            let worker = scope.spawn(move || {
                let _working = working;
                work()
            });
            let mut signal = Ok(());
            while ended.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                signal = signal.and_then(|()| Python::attach(|py| py.check_signals()));
                cancel.store(signal.is_err(), Ordering::Relaxed);
            }
            let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            signal.and_then(|()| outcome.map_err(build_error))
        })
    };
    py.detach(watch)
}

/// The same for work that is given `options` which Ctrl-C cancels.
pub fn with_ctrl_c<T: Send>(
    py: Python<'_>,
    options: Options,
    work: impl FnOnce(&Options) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let cancel = Arc::default();
    let options = options.cancel_on(Arc::clone(&cancel));
    interruptible(py, &cancel, || work(&options))
}
