//! A handle that follows files as they are replaced, and collections as they are written.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use arc_swap::ArcSwap;
use mci_format::FileError;
use mci_system::os;

use crate::error::Error;
use crate::index::Index;
use crate::open::path::OpenPath;

/// An index that can move to newer files, or to a collection's latest writes, while queries run.
/// A clone is the same handle.
///
/// Each query takes [`current`](Self::current). A file stays mapped until the last query and
/// the last hit that use it are gone. It takes no lock, so it also works in a forked process.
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
    current: ArcSwap<Version>,
}

/// An index, and the stamp that each of its paths had when it was opened.
#[derive(Debug)]
struct Version {
    index: Index,
    stamps: Vec<Option<Stamp>>,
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
        let number = os::file_number(path);
        Some(Self { bytes: metadata.len(), modified: metadata.modified().ok(), number })
    }
}

/// What is at `path` now, unless that is still `opened`. `known` is the path's stamp as of `opened`.
fn newer(
    path: &Path,
    opened: &OpenPath,
    known: &mut Option<Stamp>,
) -> Result<Option<OpenPath>, FileError> {
    let found = Stamp::of(path);
    let is_replaced = std::mem::replace(known, found) != found;
    match &opened.state {
        Some(state) if !is_replaced || path.is_dir() => Ok(state.newer()?.map(OpenPath::of_state)),
        _ => is_replaced.then(|| OpenPath::open(path)).transpose(),
    }
}

impl Version {
    /// What is at the `paths` now, unless that is this version.
    fn newer(&self, paths: &[PathBuf]) -> Result<Option<Self>, Error> {
        let mut stamps = self.stamps.clone();
        let mut changed = Vec::new();
        for (at, (path, opened)) in paths.iter().zip(self.index.paths()).enumerate() {
            changed.extend(newer(path, opened, &mut stamps[at])?.map(|opened| (at, opened)));
        }
        if changed.is_empty() {
            return Ok(None);
        }
        let mut all = self.index.paths().to_vec();
        changed.into_iter().for_each(|(at, opened)| all[at] = opened);
        Ok(Some(Self { index: Index::of_paths(all)?, stamps }))
    }

    /// A writer that closes gives a collection a new manifest, but no new state.
    fn differs_from(&self, other: &Self) -> bool {
        let all = self.index.paths().iter().zip(other.index.paths());
        let stamps = self.stamps.iter().zip(&other.stamps);
        all.zip(stamps).any(|((a, b), (stamp, other))| match (&a.state, &b.state) {
            (Some(a), Some(b)) => a.log_end != b.log_end,
            _ => stamp != other,
        })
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
        let stamps = paths.iter().map(|path| Stamp::of(path)).collect();
        let current = ArcSwap::from_pointee(Version { index: Index::open_all(&paths)?, stamps });
        Ok(Self(Arc::new(Shared { paths, current })))
    }

    /// The index as of the last refresh.
    pub fn current(&self) -> Index {
        self.0.current.load().index.clone()
    }

    /// Moves to the files now at the paths and to each collection's newest state, and says whether
    /// anything had changed. If nothing has, it takes microseconds. After an error, the old index
    /// is still served.
    pub fn refresh(&self) -> Result<bool, Error> {
        let Shared { paths, current } = &*self.0;
        let first = current.load_full();
        let mut known = first.clone();
        while let Some(newer) = known.newer(paths)?.map(Arc::new) {
            // If another thread was faster, what it found may be older than this call or newer.
            let found = current.compare_and_swap(&known, newer.clone());
            if Arc::ptr_eq(&found, &known) {
                return Ok(newer.differs_from(&first));
            }
            known = Arc::clone(&found);
        }
        Ok(known.differs_from(&first))
    }
}
