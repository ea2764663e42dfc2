//! Puts a finished file in place: whole, synced, and never under another writer's feet.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use mci_format::internal::{
    FileKind, Name, Writer, check_not_in_collection, check_not_url, folder_of, is_collection,
    link_chain, system,
};
use tempfile::NamedTempFile;

use crate::disk::scratch::{explain, scratch_file};
use crate::error::Result;
use crate::job::Monitor;
use crate::lock::Lock;

const DRAFT_SUFFIX: &str = ".mci-draft";

/// Where the phases write their sections.
pub(crate) type Output<'a> = Writer<&'a Draft<'a>>;

/// Where a file will be published.
pub(crate) struct Target {
    /// With links followed, so that a link stays a link.
    pub path: PathBuf,
    /// A layer is named when it is committed. `path` is then the manifest, whose access it takes.
    is_layer: bool,
}

impl Target {
    /// Fails now if the file could not be written later.
    pub fn new(path: &Path, kind: FileKind) -> Result<Self> {
        check_not_url(path)?;
        let ends_as_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        if path.metadata().is_ok_and(|found| !found.is_file())
            || path.file_name().is_none()
            || ends_as_folder
        {
            return Err(explain("", path, &io::Error::other("it is not a regular file")).into());
        }
        let followed = link_chain(path).map_err(|cause| explain("", path, &cause))?.pop();
        let target = Self { path: followed.unwrap_or_else(|| path.into()), is_layer: false };
        check_not_in_collection(&target.path)?;
        kind.check_output(path)?;
        scratch_file(target.folder())?;
        target.remove_abandoned_drafts();
        Ok(target)
    }

    pub fn for_layer(folder: &Path) -> Self {
        Self { path: Name::Manifest.within(folder), is_layer: true }
    }

    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    /// A draft is locked while its writer lives, so an unlocked one was left by a killed build.
    pub fn remove_abandoned_drafts(&self) {
        let entries = fs::read_dir(self.folder()).into_iter().flatten().flatten();
        for entry in entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file())) {
            if is_draft(&entry.file_name().to_string_lossy())
                && let Ok(file) = File::open(entry.path())
                && file.try_lock().is_ok()
            {
                // Someone else's draft may not be ours to remove, and it harms no build.
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    pub fn draft(&self) -> io::Result<Draft<'_>> {
        let mut names = tempfile::Builder::new();
        names.prefix(".").suffix(DRAFT_SUFFIX);
        let create = || loop {
            // Made like any file, since a temporary one would be private, or marked as such.
            let file = names.make_in(self.folder(), |path| File::create_new(path))?;
            // A first layer is drafted where there is no manifest, whatever may have its name.
            if !self.is_layer || is_collection(self.folder()) {
                system::inherit_access(file.as_file(), &self.path)?;
            }
            // Where locks do not work, nobody can take the draft for abandoned either.
            if file.as_file().lock().is_err() || file.path().exists() {
                return Ok(Draft { file, target: self });
            }
        };
        create().map_err(|cause| self.explain(&cause))
    }

    fn explain(&self, cause: &io::Error) -> io::Error {
        match self.is_layer {
            true => explain("a layer in ", self.folder(), cause),
            false => explain("", &self.path, cause),
        }
    }

    /// `held` is the lock of the file that an update read.
    pub fn publish(
        &self,
        mut draft: NamedTempFile,
        held: Option<Lock>,
        monitor: &Monitor,
    ) -> Result<()> {
        system::sync_file(draft.as_file()).map_err(|cause| self.explain(&cause))?;
        let path = &self.path;
        // A lock on another file is let go first, or two updates could wait for each other. Where
        // no lock can be had, no update can be running either, so the file is replaced without.
        let held = held.filter(|lock| lock.is_on(path));
        let _lock = held.or_else(|| Lock::take_to_replace(path, monitor).ok());
        monitor.check()?;
        system::rename(draft.path(), path).map_err(|cause| self.explain(&cause))?;
        draft.disable_cleanup(true);
        // The draft's lock is now one on the index. Closing would leave it with a forked process.
        let _ = draft.as_file().unlock();
        Ok(system::sync_folder(self.folder()).map_err(|cause| {
            let problem =
                format!("{} was replaced, but its folder cannot be synced", path.display());
            io::Error::new(cause.kind(), format!("{problem}: {cause}; a power cut may undo it"))
        })?)
    }
}

pub(crate) fn is_draft(name: &str) -> bool {
    name.starts_with('.') && name.ends_with(DRAFT_SUFFIX)
}

/// The file being written. Dropping it removes it.
pub(crate) struct Draft<'a> {
    file: NamedTempFile,
    target: &'a Target,
}

impl Draft<'_> {
    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    fn explain(&self, cause: &io::Error) -> io::Error {
        self.target.explain(cause)
    }

    pub fn into_file(self) -> NamedTempFile {
        self.file
    }
}

impl Write for &Draft<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes).map_err(|cause| self.explain(&cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for &Draft<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file().seek(position).map_err(|cause| self.explain(&cause))
    }
}
