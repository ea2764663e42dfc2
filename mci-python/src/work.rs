//! What all writing needs around it: its settings, Ctrl-C, and its counts.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use mci_build::internal::parse_size;
use mci_build::{Error, Options, Summary};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::attributes::from_attributes;
use crate::convert::{build_error, parse};

/// How often a thread that waits for work looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(5);

/// What was done, by name; the sections that were dropped; and why a merge failed.
pub type Done = (Vec<(&'static str, u64)>, Vec<String>, Option<String>);

pub struct Settings {
    memory: String,
    temp_dir: Option<PathBuf>,
    threads: usize,
    seed: u64,
    preset: String,
}

from_attributes!(Settings: memory, temp_dir, threads, seed, preset);

impl Settings {
    pub fn options(self, cancel: &Arc<AtomicBool>) -> PyResult<Options> {
        let memory =
            parse_size(&self.memory).map_err(|error| PyValueError::new_err(error.to_string()))?;
        let options = Options::new()
            .memory(memory)
            .threads(self.threads)
            .seed(self.seed)
            .preset(parse(&self.preset)?);
        let options = options.cancel_on(cancel.clone());
        Ok(match self.temp_dir {
            Some(folder) => options.temp_dir(folder),
            None => options,
        })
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
    (counts, summary.dropped_sections, summary.merge_failure)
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
