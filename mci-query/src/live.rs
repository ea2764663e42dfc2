//! A handle that follows files as they are replaced, and collections as they are written.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::SystemTime;

use mci_format::FileError;
use mci_format::internal::system;

use crate::error::Error;
use crate::index::Index;
use crate::part::Part;

/// An index that can move to newer files, or to a collection's latest writes, while queries run.
/// A clone is the same handle.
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
#[derive(Debug, Clone, Copy, PartialEq)]
struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
    number: Option<u64>,
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        let number = system::file_number(path);
        Some(Self { bytes: metadata.len(), modified: metadata.modified().ok(), number })
    }
}

/// What is at `path` now, unless that is still `part`. `known` is the path's stamp as of `part`.
fn newer(path: &Path, part: &Part, known: &mut Option<Stamp>) -> Result<Option<Part>, FileError> {
    let found = Stamp::of(path);
    let is_replaced = std::mem::replace(known, found) != found;
    match &part.state {
        Some(state) if !is_replaced || path.is_dir() => Ok(state.newer()?.map(Part::of_state)),
        _ => is_replaced.then(|| Part::open(path)).transpose(),
    }
}

impl LiveIndex {
    /// Opens the file or the collection at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_all([path])
    }

    /// Opens several files as one, like [`Index::open_all`].
    pub fn open_all(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let paths: Vec<_> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        // Taken first: a file replaced in between is then opened again by the next refresh.
        let stamps = Mutex::new(paths.iter().map(|path| Stamp::of(path)).collect());
        let current = RwLock::new(Index::open_all(&paths)?);
        Ok(Self(Arc::new(Shared { paths, current, stamps })))
    }

    /// The index as of the last refresh.
    pub fn current(&self) -> Index {
        self.0.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Moves to the files now at the paths and to each collection's newest state, and says whether
    /// anything had changed. If nothing has, it takes microseconds. After an error, the old index
    /// is still served.
    pub fn refresh(&self) -> Result<bool, Error> {
        let mut known = self.0.stamps.lock().unwrap_or_else(PoisonError::into_inner);
        let mut found = known.clone();
        let current = self.current();
        let mut changed = Vec::new();
        for (at, (path, part)) in self.0.paths.iter().zip(current.parts()).enumerate() {
            changed.extend(newer(path, part, &mut found[at])?.map(|part| (at, part)));
        }
        if changed.is_empty() {
            return Ok(false);
        }
        let mut parts = current.parts().to_vec();
        changed.into_iter().for_each(|(at, part)| parts[at] = part);
        // The old index is unmapped after the lock is released, so that no query waits for it.
        let mut index = Index::of_parts(parts)?;
        std::mem::swap(
            &mut index,
            &mut self.0.current.write().unwrap_or_else(PoisonError::into_inner),
        );
        *known = found;
        Ok(true)
    }
}
