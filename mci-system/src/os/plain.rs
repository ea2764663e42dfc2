//! What each call is for, and the most that the standard library alone can do of it.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::advice::Advice;

/// Makes a file's bytes and metadata durable.
pub fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Makes a file's bytes and length durable.
pub fn sync_data(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// Makes the names in a folder durable, where its file system has a way to.
pub fn sync_folder(_: &Path) -> io::Result<()> {
    Ok(())
}

/// Renames a file, over any that has the name.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

/// Tries again for a while, if the system refuses for as long as another program uses a file.
pub fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    attempt()
}

/// The file to lock in place of one that is to be replaced, if that cannot be locked itself.
pub fn stand_in_for_lock(_: &Path) -> Option<PathBuf> {
    None
}

/// Gives a draft the owner and the permissions of the file at `old`, if there is one.
pub fn inherit_access(draft: &File, old: &Path) -> io::Result<()> {
    old.metadata().map_or(Ok(()), |metadata| draft.set_permissions(metadata.permissions()))
}

/// A number that tells the file at a path from the one that it replaced.
pub fn file_number(_: &Path) -> Option<u64> {
    None
}

/// Whether a file has hard links.
pub fn has_other_names(_: &File) -> bool {
    false
}

/// Whether a path names a device or an open descriptor, though its metadata may not say so.
pub fn is_device(_: &Path) -> bool {
    false
}

/// Whether a write failed because whoever read the pipe has gone.
pub fn is_closed_pipe(cause: &io::Error) -> bool {
    cause.kind() == io::ErrorKind::BrokenPipe
}

/// The number of the disk that holds a folder, and its free bytes.
pub fn space_of(_: &Path) -> Option<(u64, u64)> {
    None
}

/// Tells how mapped bytes are about to be read.
pub fn advise(_: &memmap2::Mmap, _: Advice, _: Range<usize>) {}

/// How often this thread has had to wait for the disk to read a mapped page. Only Linux counts by
/// thread; other Unix systems give the process's count, and the rest always 0.
pub fn disk_waits() -> u64 {
    0
}

/// Raises this process's limit on open files as far as it may go.
pub fn allow_many_files() {}
