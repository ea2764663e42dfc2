//! Commits changes, so that whatever fails, the folder holds the last state that was acknowledged
//! or the whole next one.
//!
//! A writer that closes *seals* the log: it records the log's length in the manifest. A sealed log
//! has no torn write, so any fault in it is damage, and all of it is known to be on the disk.

use std::fs::File;
use std::io;
use std::path::Path;

use mci_format::FileError;
use mci_format::internal::{
    Batch, COLLECTION_MINOR, COLLECTION_VERSION, Generation, Manifest, Name,
};
use mci_query::internal::State;
use mci_system::{os, remove_abandoned_drafts};

use super::edition::{self, Edition, NewLayer};
use super::folder::{Folder, refused};
use crate::disk::lock::Lock;
use crate::error::{Error, Result};
use crate::monitor::Monitor;

pub(super) struct Journal {
    pub folder: Folder,
    /// The last that was acknowledged.
    pub state: State,
    log: File,
    /// The last that was tried. A reader may have seen one that failed, so none is used twice.
    generation: Generation,
    /// The bytes of the log that the manifest in the folder vouches for.
    sealed_bytes: u64,
    /// Whether the folder may hold more than `state`. Readers rely on a log that only grows, so it
    /// is not cut back: the next commit starts a new one.
    is_spoilt: bool,
    lock: Lock,
}

/// Waits until no other writer has the folder.
pub(super) fn lock(folder: &Folder, monitor: &Monitor) -> Result<Lock> {
    let path = folder.path_of(Name::Lock);
    // A copy of the folder need not have the file.
    if !path.exists() {
        let made = File::options().append(true).create(true).open(&path);
        made.map_err(|cause| refused("write", &path, &cause))?;
    }
    Lock::take(&path, monitor)
}

/// Fails if writing the collection again would lose what a later release put there.
pub(super) fn check_writable(state: &State) -> Result<()> {
    let minor = state.manifest.minor;
    let mut analysers = state.columns.iter().filter_map(|column| column.analyser);
    let feature = match analysers.find(|analyser| !analyser.is_known()) {
        _ if minor > COLLECTION_MINOR => format!("collection format {COLLECTION_VERSION}.{minor}"),
        Some(analyser) => analyser.to_string(),
        None => return Ok(()),
    };
    Err(FileError::newer(&state.folder.display().to_string(), feature).into())
}

/// Whether the last writer has left nothing that the disk may lack. After a failed sync, Linux
/// still shows the bytes and lets the next sync succeed, so syncing again proves nothing. Another
/// generation's log is left where the folder's sync may have failed.
fn was_closed(folder: &Folder, state: &State) -> bool {
    state.log_end.offset + state.unfinished_bytes == state.manifest.log_start
        && folder.names().all(|name| !matches!(name, Name::Log(_)) || name == state.log_name())
}

impl Drop for Journal {
    fn drop(&mut self) {
        self.seal();
    }
}

impl Journal {
    pub fn open(path: &Path, monitor: &Monitor) -> Result<Self> {
        // A path that holds no collection should fail as such, before any waiting.
        Manifest::read(path)?;
        let folder = Folder::new(path, &monitor.0);
        let lock = lock(&folder, monitor)?;
        let state = State::open(path)?;
        check_writable(&state)?;
        let log_path = folder.path_of(state.log_name());
        let log = File::options().append(true).open(&log_path);
        let log = log.map_err(|cause| refused("write", &log_path, &cause))?;
        remove_abandoned_drafts(path);
        let mut journal = Self {
            generation: state.manifest.generation,
            sealed_bytes: state.manifest.log_start,
            is_spoilt: !was_closed(&folder, &state),
            folder,
            state,
            log,
            lock,
        };
        if journal.is_spoilt {
            // What was never committed may be taking the room that this needs.
            journal.folder.remove(|name| name.is_written_since(journal.generation + 1));
            journal.start_afresh()?;
        } else {
            // The seal's rename is not synced.
            journal.folder.sync_names()?;
            edition::remove_unused(&journal.folder, &journal.state);
        }
        Ok(journal)
    }

    /// Commits the last state again, as a new generation.
    fn start_afresh(&mut self) -> Result<()> {
        let written = self.write_edition(&self.state.clone(), None)?;
        Ok(self.commit(written)?)
    }

    /// If this fails, nothing is lost: the log is as a killed writer would have left it.
    pub fn seal(&mut self) {
        let log_start = self.state.log_end.offset;
        let is_due = !self.is_spoilt && log_start > self.sealed_bytes && self.lock.is_ours();
        if !is_due || self.check_place().is_err() {
            return;
        }
        let manifest = Manifest { log_start, ..(*self.state.manifest).clone() };
        let next = self.folder.path_of(Name::NextManifest);
        let written = self.folder.write(Name::NextManifest, &manifest.encode()).map(drop);
        match written.and_then(|()| self.folder.rename(&next, Name::Manifest)) {
            Ok(()) => self.sealed_bytes = log_start,
            Err(_) => self.folder.remove(|name| name == Name::NextManifest),
        }
    }

    /// A write to a folder that was moved would be lost, and one to its successor would wreck that.
    fn check_place(&self) -> io::Result<()> {
        if self.lock.is_on(&self.folder.path_of(Name::Lock)) {
            return Ok(());
        }
        let folder = self.folder.path.display();
        let problem =
            format!("{folder} was moved, replaced or unlocked while it was open for writing");
        Err(io::Error::other(format!("{problem}; open it again")))
    }

    /// Commits a batch through the log.
    pub fn append(&mut self, batch: Batch) -> Result<()> {
        let bytes = self.state.log_end.frame(&batch);
        // The writer goes on from what readers will make of these bytes.
        let next = self.state.after(&bytes)?;
        next.rehearse(&batch.rows)?;
        // A copy of the folder may have been made of hard links.
        if self.is_spoilt || os::has_other_names(&self.log) {
            return self.switch(&next, None);
        }
        self.check_place()?;
        let name = self.state.log_name();
        self.is_spoilt = true;
        // Part of a batch is no batch, so this needs no undoing.
        self.folder.append(&self.log, name, &bytes)?;
        if let Err(cause) = self.folder.sync(&self.log, &self.folder.path_of(name)) {
            return Err(self.undo(&cause));
        }
        self.is_spoilt = false;
        self.state = next;
        Ok(())
    }

    /// Commits a new manifest with the layers, columns and logged rows of `next`, and a layer more.
    pub fn switch(&mut self, next: &State, added: Option<NewLayer>) -> Result<()> {
        let written = self.write_edition(next, added)?;
        self.commit(written).map_err(|cause| self.undo(&cause))
    }

    fn write_edition(&mut self, next: &State, added: Option<NewLayer>) -> Result<(State, File)> {
        self.check_place()?;
        self.generation += 1;
        let generation = self.generation;
        let write = || {
            let columns = next.columns.to_vec();
            let manifest =
                Manifest { generation, columns, build: next.build, ..(*next.manifest).clone() };
            let mut edition = Edition::new(&self.folder, manifest);
            next.layers.iter().try_for_each(|layer| edition.keep(layer))?;
            added.map_or(Ok(()), |layer| edition.adopt(generation, layer))?;
            edition.finish(&next.logged, &next.layers)
        };
        write().inspect_err(|_| self.folder.remove(|name| name.is_written_since(generation)))
    }

    fn commit(&mut self, (state, log): (State, File)) -> io::Result<()> {
        self.is_spoilt = true;
        edition::commit(&self.folder)?;
        self.is_spoilt = false;
        self.sealed_bytes = state.manifest.log_start;
        self.state = state;
        self.log = log;
        edition::remove_unused(&self.folder, &self.state);
        Ok(())
    }

    /// Takes back a commit that may or may not have happened, by committing the last state again.
    fn undo(&mut self, cause: &io::Error) -> Error {
        let outcome = match self.start_afresh().is_ok() {
            true => "nothing was changed",
            false => "the write may have been made all the same, but only whole",
        };
        io::Error::new(cause.kind(), format!("{cause}; {outcome}")).into()
    }
}
