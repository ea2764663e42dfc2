//! A file that is written under a hidden name and then renamed, so that it appears whole or not at
//! all.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

use crate::os;

const SUFFIX: &str = ".mci-draft";

/// Dropping it removes it. It is locked while it lives, which tells it from one that a killed
/// process has left.
pub struct Draft(NamedTempFile);

impl Draft {
    /// It gets the owner and the permissions of the file at `model`, if there is one.
    pub fn new(folder: &Path, model: Option<&Path>) -> io::Result<Self> {
        let mut names = tempfile::Builder::new();
        names.prefix(".").suffix(SUFFIX);
        loop {
            // Made like any file, since a temporary one would be private, or marked as such.
            let file = names.make_in(folder, |path| File::create_new(path))?;
            model.map_or(Ok(()), |model| os::inherit_access(file.as_file(), model))?;
            // Where locks do not work, nobody can take the draft for abandoned either.
            if file.as_file().lock().is_err() || file.path().exists() {
                return Ok(Self(file));
            }
        }
    }

    pub fn file(&self) -> &File {
        self.0.as_file()
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Renames it to `path`, over any file there. It syncs nothing.
    pub fn rename_to(self, path: &Path) -> io::Result<()> {
        self.rename_with(|draft| os::rename(draft, path))
    }

    /// The same, where `rename` is given the draft's path and does the renaming.
    pub fn rename_with(mut self, rename: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        rename(self.path())?;
        self.0.disable_cleanup(true);
        // Closing the file would leave its lock with a mapping of it, or with a forked process.
        let _ = self.file().unlock();
        Ok(())
    }
}

pub fn is_draft(name: &str) -> bool {
    name.starts_with('.') && name.ends_with(SUFFIX)
}

pub fn remove_abandoned_drafts(folder: &Path) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file())) {
        if is_draft(&entry.file_name().to_string_lossy())
            && let Ok(file) = File::open(entry.path())
            && file.try_lock().is_ok()
        {
            // Someone else's draft may not be ours to remove, and it does no harm.
            let _ = fs::remove_file(entry.path());
        }
    }
}
