//! The right to replace a file, or to write a collection. Readers take no lock.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mci_system::os;
use same_file::Handle;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::options::Progress;

pub(crate) struct Lock {
    handle: Handle,
    /// The process that took it.
    process: u32,
    /// The file that was made to be locked in place of another.
    stand_in: Option<PathBuf>,
}

/// A process forked meanwhile shares the lock, and would keep it after this one closed the file.
/// Nor may that process give it up by dropping its copy.
impl Drop for Lock {
    fn drop(&mut self) {
        if self.is_ours() {
            // While it is still ours. One that stays behind is used by the next writer.
            let _ = self.stand_in.as_ref().map(fs::remove_file);
            let _ = self.handle.as_file().unlock();
        }
    }
}

impl Lock {
    /// Waits for the lock of a file that stays where it is.
    pub fn take(path: &Path, monitor: &Monitor) -> Result<Self> {
        // NFS locks only a file that is open for writing. Nothing is written through this.
        let open =
            || File::options().read(true).write(true).open(path).or_else(|_| File::open(path));
        Self::wait_for(path, open, monitor)
    }

    /// Waits for the right to replace a file.
    pub fn take_to_replace(path: &Path, monitor: &Monitor) -> Result<Self> {
        let Some(stand_in) = os::stand_in_for_lock(path) else {
            return Self::take(path, monitor);
        };
        let create = || File::options().read(true).append(true).create(true).open(&stand_in);
        // Another user's may only be read, which is enough for a lock.
        let open =
            || os::patiently(|| create().or_else(|cause| File::open(&stand_in).or(Err(cause))));
        // A folder that may only be read has no room for it, and nothing there will be replaced.
        let is_refused = |cause: io::Error| {
            matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
        };
        if open().is_err_and(is_refused) && stand_in.try_exists().is_ok_and(|exists| !exists) {
            return Self::take(path, monitor);
        }
        let mut lock = Self::wait_for(&stand_in, open, monitor)?;
        lock.stand_in = Some(stand_in);
        Ok(lock)
    }

    fn wait_for(
        path: &Path,
        open: impl Fn() -> io::Result<File>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let failed = |cause: io::Error| {
            io::Error::new(cause.kind(), format!("cannot lock {}: {cause}", path.display()))
        };
        loop {
            let handle = open().and_then(Handle::from_file).map_err(failed)?;
            let lock = Self { handle, process: std::process::id(), stand_in: None };
            match lock.handle.as_file().try_lock() {
                // The holder before us may have replaced or removed the file that we opened.
                Ok(()) if lock.is_on(path) => return Ok(lock),
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    drop(lock);
                    monitor.step(Progress::WAITING, 0, 1)?;
                    std::thread::sleep(Duration::from_millis(20));
                }
                Err(TryLockError::Error(cause)) => return Err(failed(cause).into()),
            }
        }
    }

    /// False in a process that was forked from the one that took it.
    pub fn is_ours(&self) -> bool {
        self.process == std::process::id()
    }

    /// Whether this is the lock of the file that is now at `path`.
    pub fn is_on(&self, path: &Path) -> bool {
        let stand_in = self.stand_in.as_ref().and_then(|_| os::stand_in_for_lock(path));
        let locked = stand_in.as_deref().unwrap_or(path);
        os::patiently(|| Handle::from_path(locked)).is_ok_and(|handle| handle == self.handle)
    }
}
