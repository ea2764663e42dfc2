//! A *segment*: one open file, with what searches derive from it once and the rows of it that count.
//!
//! No reader ever waits for a lock, since a forked process inherits a lock but not the thread that
//! holds it. Threads that meet each derive their own value, and one of those is kept.

use std::collections::{HashMap, VecDeque};
use std::ops::{Deref, Range};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use mci_distance::Space;
use mci_format::internal::{Code, Kind, RowNumber};
use mci_format::{FileError, Id, IndexFile, Mapping};
use mci_system::Advice;
use once_cell::race::OnceBox;

use crate::open::cell_map::CellMap;
use crate::open::need;
use crate::open::need::Need;
use crate::open::row_set::RowSet;
use crate::tuning::Tuning;

/// The least that a system reads from the disk.
pub(crate) const PAGE_BYTES: usize = 4096;
/// Linux reads no more than its read-ahead window for one request, which may be as small as this.
const REQUEST_BYTES: usize = 128 << 10;

/// The bytes of a file.
pub enum Storage {
    Mapped(Mapping),
    Owned(Box<dyn AsRef<[u8]> + Send + Sync>),
}

impl AsRef<[u8]> for Storage {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Mapped(mapping) => mapping.as_ref(),
            Self::Owned(bytes) => (**bytes).as_ref(),
        }
    }
}

/// What the segments of one file share, whichever of its rows they count.
pub(crate) struct Contents {
    pub file: IndexFile<Storage>,
    pub space: Space,
    cells_are_sound: AtomicBool,
    /// For each section, whether it is known to have its checksum.
    sections_are_sound: OnceBox<Vec<AtomicBool>>,
    cell_map: OnceBox<CellMap>,
    tuning: OnceBox<Tuning>,
    was_scanned: AtomicBool,
    pub residence: Residence,
}

/// What is known of where a file's pages are. The module `residence` keeps it up.
#[derive(Default)]
pub(crate) struct Residence {
    pub is_on_disk: AtomicBool,
    /// Only ever tried, never waited for.
    pub loading: Mutex<Loading>,
    is_held: AtomicBool,
}

/// How far the searches of a file on disk have come with loading it.
#[derive(Default)]
pub(crate) struct Loading {
    pub searches: u64,
    /// What is left of this round, and the time that it has taken.
    pub pieces: VecDeque<Range<usize>>,
    pub spent: Duration,
    /// No round starts before this.
    pub pause_end: Option<Instant>,
}

/// A row of an index. A collection's logged rows count as a file after its layers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: usize,
    pub row: RowNumber,
}

/// What a file is to its index.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    File,
    Layer,
    /// It holds a collection's logged rows, and can only be searched exactly.
    Log,
}

/// An open file, and which of its rows count. A clone shares both.
#[derive(Clone)]
pub(crate) struct Segment {
    contents: Arc<Contents>,
    pub role: Role,
    /// Unique in the process. It ties a prepared filter to the rows it was prepared on.
    pub serial: u64,
    /// The rows that count, if some are dead. No search, count or lookup sees the others.
    pub live: Option<Arc<RowSet>>,
    /// What keyword searches have counted among those rows, by a column's position and a term.
    pub live_counts: Arc<ArcSwap<HashMap<(usize, Code), u64>>>,
}

impl Deref for Segment {
    type Target = Contents;

    #[inline]
    fn deref(&self) -> &Contents {
        &self.contents
    }
}

impl Segment {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        Self::new(Storage::Mapped(IndexFile::map(path)?), &path.display().to_string())
    }

    /// `name` is what messages call it.
    pub fn new(storage: Storage, name: &str) -> Result<Self, FileError> {
        Ok(Self::of(Contents::new(storage, name)?.into(), Role::File, None))
    }

    /// The same file in another role, with other `live` rows.
    pub fn with_role(&self, role: Role, live: Option<RowSet>) -> Self {
        Self::of(self.contents.clone(), role, live)
    }

    fn of(contents: Arc<Contents>, role: Role, live: Option<RowSet>) -> Self {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        Self { contents, role, serial, live: live.map(Arc::new), live_counts: Arc::default() }
    }

    pub fn live_rows(&self) -> usize {
        self.live.as_deref().map_or(self.file.rows(), RowSet::count)
    }

    #[inline]
    pub fn is_live(&self, row: RowNumber) -> bool {
        self.live.as_ref().is_none_or(|live| live.contains(row))
    }

    /// The live row with this id.
    pub fn row_of(&self, id: &Id) -> Option<RowNumber> {
        self.file.column(0).row_of(id).filter(|&row| self.is_live(row))
    }
}

impl Contents {
    fn new(storage: Storage, name: &str) -> Result<Self, FileError> {
        let file = IndexFile::named(storage, name)?;
        let space = Space::from_section(file.metric(), file.dim(), file.views().space);
        let space = space.ok_or_else(|| file.damaged(Kind::Space, "it is too short"))?;
        Ok(Self {
            file,
            space,
            cells_are_sound: false.into(),
            sections_are_sound: OnceBox::new(),
            cell_map: OnceBox::new(),
            tuning: OnceBox::new(),
            was_scanned: false.into(),
            residence: Residence::default(),
        })
    }

    /// Plans rely on the cells dividing the rows, so the first search checks that they do.
    pub fn check_cells(&self) -> Result<(), FileError> {
        if !self.cells_are_sound.load(Ordering::Relaxed) {
            for kind in [Kind::CellOffsets, Kind::Centroids] {
                self.advise(Advice::WillNeed, self.file.range(kind));
            }
            self.file.verify_cell_offsets()?;
            self.cells_are_sound.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Checks the sections that a write is about to read, by their kind and their column's
    /// position. Each is checked once while the file is open.
    pub fn check_sections(&self, is_read: impl Fn(Kind, usize) -> bool) -> Result<(), FileError> {
        let entries = self.file.entries();
        let unchecked = || Box::new(entries.iter().map(|_| AtomicBool::new(false)).collect());
        for (entry, is_sound) in entries.iter().zip(self.sections_are_sound.get_or_init(unchecked))
        {
            let kind = Kind::from_code(entry.kind.get());
            let is_wanted = kind.is_some_and(|kind| is_read(kind, entry.column.get() as usize));
            if is_wanted && !is_sound.load(Ordering::Relaxed) {
                let verify = || self.file.verify_section(entry);
                if entry.range().len() > PAGE_BYTES { self.in_bulk(verify) } else { verify() }?;
                is_sound.store(true, Ordering::Relaxed);
            }
        }
        Ok(())
    }

    /// The cells must have been checked.
    pub fn cell_map(&self) -> &CellMap {
        self.cell_map.get_or_init(|| CellMap::new(self.file.views().cell_offsets).into())
    }

    pub fn tuning(&self) -> &Tuning {
        self.tuning.get_or_init(|| Tuning::of(&self.file).into())
    }

    /// Whether searches should expect to read its vectors from the disk.
    #[inline]
    pub fn is_on_disk(&self) -> bool {
        self.residence.is_on_disk.load(Ordering::Relaxed)
    }

    /// `None` unless the file is mapped.
    pub fn mapped_bytes(&self) -> Option<&[u8]> {
        matches!(self.file.storage(), Storage::Mapped(_)).then(|| self.file.storage().as_ref())
    }

    /// From now on, the pages of vectors make room before those that searches read all over.
    pub fn hold_hot_part(&self) {
        self.residence.is_held.store(true, Ordering::Relaxed);
        let held = need::ranges_with(&self.file, &[Need::Hot, Need::ForFilters, Need::ForKeywords]);
        for range in held.into_iter().chain([need::entry_blocks(&self.file)]) {
            self.advise(Advice::Often, range);
        }
    }

    /// Whether its hot part has been loaded, by a call or by searches.
    pub fn is_held(&self) -> bool {
        self.residence.is_held.load(Ordering::Relaxed)
    }

    /// Ends the read-ahead of a pass over the file.
    pub fn expect_searches(&self) {
        self.advise_all(Advice::Random);
        if self.is_held() {
            self.hold_hot_part();
        }
    }

    pub fn advise(&self, advice: Advice, range: Range<usize>) {
        if let Storage::Mapped(mapping) = self.file.storage() {
            mapping.advise(advice, range);
        }
    }

    pub fn advise_all(&self, advice: Advice) {
        self.advise(advice, 0..self.file.storage().as_ref().len());
    }

    /// Starts reading a part of the file from the disk.
    pub fn will_read(&self, part: &[u8]) {
        let whole = self.file.storage().as_ref();
        for piece in part.chunks(REQUEST_BYTES) {
            let start = piece.as_ptr().addr() - whole.as_ptr().addr();
            self.advise(Advice::WillNeed, start..start + piece.len());
        }
    }

    /// True once, for the first scan since the file was opened.
    pub fn claim_first_scan(&self) -> bool {
        // Threads share the flag's cache line as long as they only read it.
        !self.was_scanned.load(Ordering::Relaxed) && !self.was_scanned.swap(true, Ordering::Relaxed)
    }

    /// Runs a pass over much of the file with read-ahead on.
    pub fn in_bulk<T>(&self, pass: impl FnOnce() -> T) -> T {
        self.advise_all(Advice::Sequential);
        let result = pass();
        self.expect_searches();
        result
    }
}

/// One of the files in `tests/golden`.
#[cfg(test)]
pub(crate) fn golden(name: &str) -> Segment {
    let path = format!("{}/../tests/golden/v1/{name}.mci", env!("CARGO_MANIFEST_DIR"));
    Segment::open(path.as_ref()).unwrap()
}
