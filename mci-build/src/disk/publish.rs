//! Puts a finished file in place: whole, synced, and never under another writer's feet.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use mci_format::internal::{Name, Writer, check_not_in_collection, is_collection};
use mci_system::{
    Draft, FileKind, check_not_url, folder_of, link_chain, os, remove_abandoned_drafts,
};

use super::lock::Lock;
use super::scratch::{explain, scratch_file};
use crate::error::Result;
use crate::monitor::Monitor;

/// Where the phases write their sections.
pub(crate) type Output<'a> = Writer<&'a DraftWriter<'a>>;

/// Where a file will be published.
pub(crate) struct Target {
    /// With links followed, so that a link stays a link.
    pub path: PathBuf,
    /// A layer is named when it is committed. `path` is then the manifest, whose access it takes.
    is_layer: bool,
}

impl Target {
    /// Fails now if the file could not be written later.
    pub fn new(path: &Path) -> Result<Self> {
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
        check_not_in_collection(path)?;
        FileKind::Index.check_output(path)?;
        scratch_file(target.folder())?;
        remove_abandoned_drafts(target.folder());
        Ok(target)
    }

    pub fn for_layer(folder: &Path) -> Self {
        Self { path: Name::Manifest.within(folder), is_layer: true }
    }

    pub fn folder(&self) -> &Path {
        folder_of(&self.path)
    }

    pub fn draft(&self) -> io::Result<DraftWriter<'_>> {
        // A first layer is drafted where there is no manifest, whatever may have its name.
        let model = (!self.is_layer || is_collection(self.folder())).then_some(&*self.path);
        let draft = Draft::new(self.folder(), model).map_err(|cause| self.explain(&cause))?;
        Ok(DraftWriter { draft, target: self })
    }

    fn explain(&self, cause: &io::Error) -> io::Error {
        match self.is_layer {
            true => explain("a layer in ", self.folder(), cause),
            false => explain("", &self.path, cause),
        }
    }

    /// `held` is the lock of the file that an update read.
    pub fn publish(&self, draft: Draft, held: Option<Lock>, monitor: &Monitor) -> Result<()> {
        os::sync_file(draft.file()).map_err(|cause| self.explain(&cause))?;
        let path = &self.path;
        // A lock on another file is let go first, or two updates could wait for each other. Where
        // no lock can be had, no update can be running either, so the file is replaced without.
        let held = held.filter(|lock| lock.is_on(path));
        let _lock = held.or_else(|| Lock::take_to_replace(path, monitor).ok());
        monitor.check()?;
        draft.rename_to(path).map_err(|cause| self.explain(&cause))?;
        Ok(os::sync_folder(self.folder()).map_err(|cause| {
            let problem =
                format!("{} was replaced, but its folder cannot be synced", path.display());
            io::Error::new(cause.kind(), format!("{problem}: {cause}; a power cut may undo it"))
        })?)
    }
}

/// A draft whose errors name its target.
pub(crate) struct DraftWriter<'a> {
    draft: Draft,
    target: &'a Target,
}

impl DraftWriter<'_> {
    pub fn file(&self) -> &File {
        self.draft.file()
    }

    fn explain(&self, cause: &io::Error) -> io::Error {
        self.target.explain(cause)
    }

    pub fn into_draft(self) -> Draft {
        self.draft
    }
}

impl Write for &DraftWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes).map_err(|cause| self.explain(&cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for &DraftWriter<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file().seek(position).map_err(|cause| self.explain(&cause))
    }
}
