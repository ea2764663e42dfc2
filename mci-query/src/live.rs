//! A handle that follows files as they are replaced.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::SystemTime;

use crate::error::Error;
use crate::index::Index;

/// An index that can move to newer files while queries run. A clone is the same handle.
///
/// Each query takes [`current`](Self::current). A file stays mapped until the last query and
/// the last hit that use it are gone.
///
/// ```no_run
/// # use std::{thread, time::Duration};
/// let live = mci_query::LiveIndex::open("shop.mci")?;
/// let watcher = live.clone();
/// thread::spawn(move || loop {
///     thread::sleep(Duration::from_secs(1));
///     if let Err(error) = watcher.refresh() {
///         eprintln!("still serving the old file: {error}");
///     }
/// });
/// println!("{} rows", live.current().rows());
/// # Ok::<(), mci_query::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct LiveIndex(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    paths: Vec<PathBuf>,
    current: RwLock<Index>,
    /// Held for a whole refresh, so that an older file never overtakes a newer one.
    stamps: Mutex<Vec<Option<Stamp>>>,
}

/// What tells a replaced file from the old one.
#[derive(Debug, PartialEq)]
struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
    inode: u64,
}

fn stamps(paths: &[PathBuf]) -> Vec<Option<Stamp>> {
    let stamp = |metadata: std::fs::Metadata| {
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(&metadata);
        #[cfg(not(unix))]
        let inode = 0;
        Stamp { bytes: metadata.len(), modified: metadata.modified().ok(), inode }
    };
    paths.iter().map(|path| path.metadata().ok().map(stamp)).collect()
}

impl LiveIndex {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_all([path])
    }

    /// Opens several files as one, like [`Index::open_all`].
    pub fn open_all(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let paths: Vec<_> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        // Taken first: a file replaced in between is then opened again by the next refresh.
        let stamps = Mutex::new(stamps(&paths));
        let current = RwLock::new(Index::open_all(&paths)?);
        Ok(Self(Arc::new(Shared { paths, current, stamps })))
    }

    /// The index as of the last refresh.
    pub fn current(&self) -> Index {
        self.0.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Moves to the files now at the paths, and says whether any had been replaced.
    /// After an error, the old ones are still served.
    pub fn refresh(&self) -> Result<bool, Error> {
        let mut known = self.0.stamps.lock().unwrap_or_else(PoisonError::into_inner);
        let found = stamps(&self.0.paths);
        if found == *known {
            return Ok(false);
        }
        // The old index is unmapped after the lock is released, so that no query waits for it.
        let mut index = Index::open_all(&self.0.paths)?;
        std::mem::swap(
            &mut index,
            &mut self.0.current.write().unwrap_or_else(PoisonError::into_inner),
        );
        *known = found;
        Ok(true)
    }
}
