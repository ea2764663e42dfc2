//! Every call that changes a collection's folder.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mci_format::internal::Name;
use mci_system::os;

use crate::options::Options;
use crate::step::{DiskStep, DiskWatcher};

#[derive(Clone)]
pub(super) struct Folder {
    pub path: Arc<Path>,
    watcher: Option<DiskWatcher>,
}

impl Folder {
    pub fn new(path: &Path, options: &Options) -> Self {
        Self { path: path.into(), watcher: options.disk_watcher.clone() }
    }

    pub fn path_of(&self, name: Name) -> PathBuf {
        name.within(&self.path)
    }

    fn take<T>(&self, step: DiskStep<'_>, act: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let watched = self.watcher.as_ref().map_or(Ok(()), |watcher| watcher(step));
        watched.and_then(|()| act()).map_err(|cause| {
            let (verb, path) = match step {
                DiskStep::Create(path) | DiskStep::Append(path, _) => ("write", path),
                DiskStep::Rename { to, .. } => ("write", to),
                DiskStep::Sync(path) | DiskStep::SyncFolder(path) => ("sync", path),
                DiskStep::Remove(path) => ("remove", path),
            };
            refused(verb, path, &cause)
        })
    }

    /// An empty file that whoever may use the manifest may use.
    pub fn create(&self, name: Name) -> io::Result<File> {
        let path = self.path_of(name);
        self.take(DiskStep::Create(&path), || {
            // What is there was left by a failed attempt. If it is a link, it must not be followed.
            let _ = fs::remove_file(&path);
            let file = File::options().append(true).create_new(true).open(&path)?;
            os::inherit_access(&file, &self.path_of(Name::Manifest)).map(|()| file)
        })
    }

    /// Makes a file and syncs it, but not its name.
    pub fn write(&self, name: Name, bytes: &[u8]) -> io::Result<File> {
        let file = self.create(name)?;
        self.append(&file, name, bytes)?;
        self.sync(&file, &self.path_of(name)).map(|()| file)
    }

    /// After an error, the file has only some of the bytes.
    pub fn append(&self, mut file: &File, name: Name, bytes: &[u8]) -> io::Result<()> {
        self.take(DiskStep::Append(&self.path_of(name), bytes), || file.write_all(bytes))
    }

    pub fn sync(&self, file: &File, path: &Path) -> io::Result<()> {
        self.take(DiskStep::Sync(path), || os::sync_data(file))
    }

    pub fn rename(&self, from: &Path, name: Name) -> io::Result<()> {
        let to = &self.path_of(name);
        self.take(DiskStep::Rename { from, to }, || os::rename(from, to))
    }

    /// Makes what has been created, renamed and removed durable.
    pub fn sync_names(&self) -> io::Result<()> {
        self.take(DiskStep::SyncFolder(&self.path), || os::sync_folder(&self.path))
    }

    /// The collection's own files.
    pub fn names(&self) -> impl Iterator<Item = Name> {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        entries.filter_map(|entry| Name::parse(entry.file_name().to_str()?))
    }

    /// Removes those of the collection's own files that are `unwanted`. One that cannot be removed,
    /// as a mapped one on Windows, does no harm and is left to a later call.
    pub fn remove(&self, unwanted: impl Fn(Name) -> bool) {
        for path in self.names().filter(|&name| unwanted(name)).map(|name| self.path_of(name)) {
            let _ = self.take(DiskStep::Remove(&path), || fs::remove_file(&path));
        }
    }
}

pub(super) fn refused(verb: &str, path: &Path, cause: &io::Error) -> io::Error {
    let remedy = match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "free some space",
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            "a writer needs to change the folder and its files"
        }
        _ => "check the folder and its disk",
    };
    io::Error::new(cause.kind(), format!("cannot {verb} {}: {cause}; {remedy}", path.display()))
}
