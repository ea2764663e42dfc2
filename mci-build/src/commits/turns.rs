//! What the threads of one writer share, and how they take turns to commit.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use mci_format::internal::Generation;
use mci_query::Index;
use mci_query::internal::{Layer, State};
use mci_system::check_not_url;

use super::folder::{Folder, refused};
use super::journal::Journal;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::options::{Options, Progress};

/// How soon a thread that waits learns that it is cancelled.
const PATIENCE: Duration = Duration::from_millis(20);

/// Who runs the merges that a write calls for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Merging {
    /// The write itself, after its commit.
    Inline,
    Background,
}

pub(crate) struct Writer {
    pub(super) folder: Folder,
    pub(super) merging: Merging,
    /// Of merges in the background. They are cancelled when the handle is dropped.
    pub(super) background: Monitor,
    shared: Mutex<Shared>,
    changed: Condvar,
    process: u32,
}

/// A committed state, and its index once someone has asked for it.
pub(crate) struct Snapshot {
    pub state: State,
    index: OnceLock<Index>,
}

/// What a merge takes.
#[derive(Clone, PartialEq)]
pub(super) enum Inputs {
    Log,
    Layers(Vec<Generation>),
}

impl Inputs {
    pub fn has(&self, layer: &Layer) -> bool {
        matches!(self, Self::Layers(numbers) if numbers.contains(&layer.number()))
    }
}

pub(super) struct Shared {
    /// `None` while someone has the turn.
    journal: Option<Journal>,
    pub latest: Arc<Snapshot>,
    /// The merges that wait for the turn. They go before writes, which would never leave a gap.
    ready_merges: usize,
    /// Each merge that runs, and its live rows.
    pub merges: Vec<(Inputs, u64)>,
    /// The calls that wait for every merge to end. None starts meanwhile.
    pub pauses: usize,
    /// The rows of the smallest merge that has failed since a layer was last added. Only smaller
    /// ones are tried.
    pub failed_rows: u64,
    /// These two are kept until a caller has been told.
    pub failure: Option<Error>,
    pub dropped_sections: Vec<String>,
}

/// The right to commit. Dropping it publishes the journal's state.
pub(super) struct Turn {
    pub writer: Arc<Writer>,
    journal: Option<Journal>,
    /// The state that it began with.
    pub start: Arc<Snapshot>,
}

impl Snapshot {
    fn of(state: &State) -> Arc<Self> {
        Arc::new(Self { state: state.clone(), index: OnceLock::new() })
    }

    pub fn index(&self) -> &Index {
        self.index.get_or_init(|| mci_query::internal::index_of_state(self.state.clone()))
    }
}

impl Writer {
    pub fn open(path: &Path, options: &Options, merging: Merging) -> Result<Arc<Self>> {
        check_not_url(path)?;
        // A handle outlives any change of the current folder.
        let path = match merging {
            Merging::Inline => path.into(),
            Merging::Background => {
                std::path::absolute(path).map_err(|cause| refused("open", path, &cause))?
            }
        };
        let journal = Journal::open(&path, &Monitor(options.clone()))?;
        // Searches and writes go on beside them.
        let half = || std::thread::available_parallelism().map_or(1, |all| all.get().div_ceil(2));
        let background = Options {
            threads: if options.threads == 0 { half() } else { options.threads },
            progress: None,
            cancel: Arc::<AtomicBool>::default(),
            ..options.clone()
        };
        Ok(Arc::new(Self {
            folder: journal.folder.clone(),
            merging,
            background: Monitor(background),
            shared: Mutex::new(Shared {
                latest: Snapshot::of(&journal.state),
                journal: Some(journal),
                ready_merges: 0,
                merges: Vec::new(),
                pauses: 0,
                failed_rows: u64::MAX,
                failure: None,
                dropped_sections: Vec::new(),
            }),
            changed: Condvar::new(),
            process: std::process::id(),
        }))
    }

    pub fn path(&self) -> &Path {
        &self.folder.path
    }

    /// A forked process has a copy of the handle, but neither its threads nor its later writes.
    pub fn check_process(&self) -> Result<()> {
        if self.process == std::process::id() {
            return Ok(());
        }
        let problem = format!(
            "{} was opened for writing before this process was forked; write from the first process",
            self.path().display()
        );
        Err(Error::Forked { problem })
    }

    /// Seals the log now, unless a batch is open. Otherwise that waits for the last thread to let
    /// go of the writer, which the end of the process may forestall.
    pub fn seal(&self) {
        if self.check_process().is_ok() {
            self.shared().journal.iter_mut().for_each(Journal::seal);
        }
    }

    pub fn latest(&self) -> Arc<Snapshot> {
        self.shared().latest.clone()
    }

    pub(super) fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes what is shared, and wakes those who wait.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut Shared) -> T) -> T {
        let outcome = change(&mut self.shared());
        self.changed.notify_all();
        outcome
    }

    /// Calls `attempt` whenever something has changed, until it gives a result.
    pub(super) fn wait_for<T>(
        &self,
        phase: &'static str,
        monitor: &Monitor,
        mut attempt: impl FnMut(&mut Shared) -> Option<T>,
    ) -> Result<T> {
        loop {
            let mut shared = self.shared();
            if let Some(outcome) = attempt(&mut shared) {
                return Ok(outcome);
            }
            monitor.check()?;
            drop(self.changed.wait_timeout(shared, PATIENCE));
            monitor.step(phase, 0, 1)?;
        }
    }

    pub(super) fn turn_to_write(self: &Arc<Self>, monitor: &Monitor) -> Result<Turn> {
        self.check_process()?;
        self.turn(monitor, |shared| shared.ready_merges == 0)
    }

    pub(super) fn turn_to_merge(self: &Arc<Self>, monitor: &Monitor) -> Result<Turn> {
        self.shared().ready_merges += 1;
        let turn = self.turn(monitor, |_| true);
        self.change(|shared| shared.ready_merges -= 1);
        turn
    }

    fn turn(self: &Arc<Self>, monitor: &Monitor, is_due: fn(&Shared) -> bool) -> Result<Turn> {
        self.wait_for(Progress::WAITING, monitor, |shared| {
            let journal = is_due(shared).then(|| shared.journal.take())??;
            Some(Turn {
                writer: self.clone(),
                journal: Some(journal),
                start: shared.latest.clone(),
            })
        })
    }
}

impl Turn {
    pub fn journal(&mut self) -> &mut Journal {
        self.journal.as_mut().expect("only dropping takes it")
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // A lock that another thread held at a fork stays locked.
        let Some(journal) = self.journal.take().filter(|_| self.writer.check_process().is_ok())
        else {
            return;
        };
        let is_new = journal.state.log_end != self.start.state.log_end;
        let latest = if is_new { Snapshot::of(&journal.state) } else { self.start.clone() };
        self.writer.change(|shared| {
            shared.latest = latest;
            shared.journal = Some(journal);
        });
    }
}
