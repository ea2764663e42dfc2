//! Makes a collection's folder, whole or not at all.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;

use mci_format::IndexFile;
use mci_format::internal::{BuildRecord, COLLECTION_MINOR, Generation, Heading, Manifest, Name};
use mci_query::internal::State;
use mci_system::{check_not_url, folder_of, is_draft, os, remove_abandoned_drafts};

use super::edition::{self, Edition, NewLayer};
use super::folder::{Folder, refused};
use super::journal;
use crate::disk::lock::Lock;
use crate::disk::publish::Target;
use crate::disk::scratch::scratch_file;
use crate::error::Result;
use crate::file::NewFile;
use crate::monitor::Monitor;
use crate::summary::Summary;

/// What a file system or a file manager puts into an empty folder.
const MADE_BY_SYSTEMS: [&str; 3] = ["lost+found", ".DS_Store", "desktop.ini"];

/// A folder that is being made. Unless it is finished, dropping it undoes that.
pub(super) struct Site {
    pub folder: Folder,
    /// Whether there was no folder before.
    is_new: bool,
    is_finished: bool,
    _lock: Lock,
}

/// Fails unless `path` is free, an empty folder, or what a killed attempt has left.
fn check_vacant(path: &Path) -> io::Result<()> {
    check_not_url(path)?;
    let is_leftover = |name: &str, was_tried: bool| match Name::parse(name) {
        Some(Name::Manifest) => false,
        Some(own) => was_tried || own == Name::Lock,
        None => is_draft(name) || MADE_BY_SYSTEMS.contains(&name),
    };
    let is_vacant = match fs::read_dir(path) {
        Ok(entries) => {
            // All from one listing, since another attempt may be under way.
            let names: Vec<_> = entries.flatten().map(|own| own.file_name()).collect();
            let was_tried = names.iter().any(|name| *name == *Name::Unfinished.to_string());
            names.iter().all(|name| name.to_str().is_some_and(|name| is_leftover(name, was_tried)))
        }
        // A folder that has been made just now is looked at again under its lock.
        Err(cause) if cause.kind() == io::ErrorKind::NotFound && path.is_dir() => true,
        Err(_) => path.symlink_metadata().is_err(),
    };
    if is_vacant {
        return Ok(());
    }
    let problem =
        format!("{} exists; a new collection needs a new or empty folder", path.display());
    Err(io::Error::new(io::ErrorKind::AlreadyExists, problem))
}

/// Where the first layer of a collection at `path` is drafted. Fails if `path` is taken.
pub(crate) fn target_near(path: &Path) -> Result<Target> {
    check_vacant(path)?;
    let target = Target::for_layer(if path.is_dir() { path } else { folder_of(path) });
    scratch_file(target.folder())?;
    remove_abandoned_drafts(target.folder());
    Ok(target)
}

/// The standard library seeds each hasher from the system, but a forked process inherits its seeds.
fn random_identity() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

impl Site {
    pub fn claim(path: &Path, monitor: &Monitor) -> Result<Self> {
        check_vacant(path)?;
        let is_new = match fs::create_dir(path) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => false,
            outcome => outcome.map(|()| true).map_err(|cause| refused("make", path, &cause))?,
        };
        let folder = Folder::new(path, &monitor.0);
        let lock = journal::lock(&folder, monitor)?;
        // Another process may have been first.
        check_vacant(path)?;
        let site = Self { folder, is_new, is_finished: false, _lock: lock };
        if !site.folder.path_of(Name::Unfinished).exists() {
            site.folder.create(Name::Unfinished)?;
        }
        site.folder.sync_names()?;
        Ok(site)
    }

    /// The first generation, for layers numbered up to `layers` that are like `model`.
    pub fn edition(
        &self,
        layers: usize,
        model: &IndexFile<impl AsRef<[u8]>>,
        columns: Vec<Heading>,
        build: BuildRecord,
    ) -> Edition<'_> {
        let manifest = Manifest {
            minor: COLLECTION_MINOR,
            identity: random_identity(),
            generation: layers as Generation,
            log_start: 0,
            dim: model.dim(),
            element: model.element_type(),
            store: model.store(),
            metric: model.metric(),
            build,
            columns,
            layers: Vec::new(),
        };
        Edition::new(&self.folder, manifest)
    }

    /// Commits the edition that gave `state`.
    pub fn finish(mut self, state: &State) -> Result<()> {
        edition::commit(&self.folder)?;
        // Even a folder that was there may have been made just now. Syncing one that cannot be
        // read is left to its owner.
        let parent = &self.folder.path.join("..");
        match os::sync_folder(parent) {
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {}
            outcome => outcome.map_err(|cause| refused("sync", parent, &cause))?,
        }
        self.is_finished = true;
        edition::remove_unused(&self.folder, state);
        Ok(())
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if !self.is_finished {
            // In an order that leaves no broken collection, and nothing in a second attempt's way.
            self.folder.remove(|name| name == Name::Manifest);
            if !self.folder.path_of(Name::Manifest).exists() {
                self.folder.remove(|name| !matches!(name, Name::Unfinished | Name::Lock));
                self.folder.remove(|_| true);
            }
            let _ = self.is_new.then(|| fs::remove_dir(&self.folder.path));
        }
    }
}

/// Makes a collection at `path` of one file, whose target is [`target_near`] it.
pub(crate) fn create(path: &Path, mut file: NewFile) -> Result<Summary> {
    let (draft, summary) = file.write_draft()?;
    let intake = file.intake;
    let layer = NewLayer::new(&Folder::new(path, &intake.monitor.0), draft)?;
    intake.monitor.check()?;
    let site = Site::claim(path, &intake.monitor)?;
    let mut edition = site.edition(1, &layer.file, intake.headings().to_vec(), *layer.file.build());
    if layer.file.rows() > 0 {
        edition.adopt(1, layer)?;
    }
    let (state, _) = edition.finish(&[], &[])?;
    site.finish(&state)?;
    Ok(summary.with_totals(&state.totals()))
}
