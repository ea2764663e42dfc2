//! Scratch data: written once in order, then read as one slice.
//!
//! The files have no name, so they vanish however the process ends.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use fixedbitset::FixedBitSet;
use mci_format::Mapping;
use mci_system::{Advice, is_any_on_disk};
use zerocopy::{FromBytes, Immutable, IntoBytes, Unaligned};

/// About a cell of points. Larger blocks take fewer requests and evict more.
const FETCHED_BLOCK: usize = 64 << 10;
/// Adjacent blocks are asked for together. The system may cut a longer request short.
const BLOCKS_PER_REQUEST: usize = 8;
/// The pages that a fetch tries. If one is missing, so many fetches ask the disk without trying.
const SAMPLED_PAGES: usize = 8;
const FETCHES_PER_MISS: u64 = 64;
/// Less than this never reaches the disk. Writes of this size let the page cache use huge pages.
const BUFFER: usize = 2 << 20;

/// Adds what was being written, and the remedy, to a system error.
pub(crate) fn explain(what: &str, path: &Path, cause: &io::Error) -> io::Error {
    let remedy = match cause.kind() {
        io::ErrorKind::NotFound => "create the folder or choose another",
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            "free some space or choose another folder"
        }
        _ => "choose another place",
    };
    io::Error::new(
        cause.kind(),
        format!("cannot write {what}{}: {cause}; {remedy}", path.display()),
    )
}

pub(crate) fn scratch_file(folder: &Path) -> io::Result<File> {
    tempfile::tempfile_in(folder).map_err(|cause| explain("files in ", folder, &cause))
}

pub(crate) struct Scratch {
    folder: PathBuf,
    file: Option<File>,
    on_disk: u64,
    buffer: Vec<u8>,
}

pub(crate) enum Stored {
    Memory(Vec<u8>),
    Mapped(Mapped),
}

pub(crate) struct Mapped {
    mapping: Mapping,
    /// The fetches so far, and the first that takes a sample again.
    fetches: AtomicU64,
    next_sample: AtomicU64,
}

impl Mapped {
    /// Counts a fetch, and tells whether memory has lately been seen to lack some pages.
    fn lacks_pages(&self) -> bool {
        let fetch = self.fetches.fetch_add(1, Relaxed);
        if fetch < self.next_sample.load(Relaxed) {
            return true;
        }
        let bytes = self.mapping.as_ref();
        let mut random = fastrand::Rng::with_seed(fetch);
        let sample = (0..SAMPLED_PAGES).map(|_| &bytes[random.usize(..bytes.len())]);
        let has_missed = is_any_on_disk(sample);
        if has_missed {
            self.next_sample.store(fetch + FETCHES_PER_MISS, Relaxed);
        }
        has_missed
    }
}

impl Scratch {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.into(), file: None, on_disk: 0, buffer: Vec::new() }
    }

    pub fn len(&self) -> u64 {
        self.on_disk + self.buffer.len() as u64
    }

    #[inline]
    pub fn put<T: IntoBytes + Immutable + ?Sized>(&mut self, value: &T) -> io::Result<()> {
        let mut bytes = value.as_bytes();
        while self.buffer.len() + bytes.len() > BUFFER {
            let (head, rest) = bytes.split_at(BUFFER - self.buffer.len());
            self.buffer.extend_from_slice(head);
            self.spill()?;
            bytes = rest;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            empty => empty.insert(scratch_file(&self.folder)?),
        };
        let written =
            file.seek(SeekFrom::Start(self.on_disk)).and_then(|_| file.write_all(&self.buffer));
        written.map_err(|cause| explain("scratch in ", &self.folder, &cause))?;
        self.on_disk += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Stored> {
        if self.file.is_some() {
            self.spill()?;
        }
        let Some(file) = &self.file else { return Ok(Stored::Memory(self.buffer)) };
        let mapping = Mapping::new(file).map_err(|e| explain("scratch in ", &self.folder, &e))?;
        Ok(Stored::Mapped(Mapped { mapping, fetches: 0.into(), next_sample: 0.into() }))
    }
}

impl Write for Scratch {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes).map(|()| bytes.len())
    }

    /// Nothing reads it before [`Scratch::finish`].
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stored {
    /// Stops read-ahead. When memory is short it would evict useful pages for useless ones.
    pub fn expect_scattered_reads(&self) {
        self.advise(Advice::Random, 0..self.len());
    }

    pub fn for_scattered_reads(self) -> Self {
        self.expect_scattered_reads();
        self
    }

    /// Undoes [`expect_scattered_reads`](Self::expect_scattered_reads).
    pub fn expect_reads_in_order(&self) {
        self.advise(Advice::Sequential, 0..self.len());
    }

    /// Lets the system drop each page soon after it is read, instead of pages that are needed.
    pub fn for_one_pass(self) -> Self {
        self.advise(Advice::Once, 0..self.len());
        self
    }

    /// Starts reading the blocks that hold these records of `size` bytes. When memory is short,
    /// that takes one request for a block where page faults would take one for each page. Else it
    /// is left out, since the system would look up every page only to find it there.
    pub fn fetch(&self, size: usize, records: impl Iterator<Item = u32>) {
        if !matches!(self, Self::Mapped(mapped) if mapped.lacks_pages()) {
            return;
        }
        let mut wanted = FixedBitSet::with_capacity(self.len().div_ceil(FETCHED_BLOCK));
        for record in records {
            wanted.insert(record as usize * size / FETCHED_BLOCK);
        }
        let mut blocks = wanted.ones().peekable();
        while let Some(first) = blocks.next() {
            let mut end = first + 1;
            while end - first < BLOCKS_PER_REQUEST && blocks.next_if_eq(&end).is_some() {
                end += 1;
            }
            self.fetch_bytes(first * FETCHED_BLOCK..end * FETCHED_BLOCK);
        }
    }

    pub fn fetch_bytes(&self, range: Range<usize>) {
        self.advise(Advice::WillNeed, range.start..range.end.min(self.len()));
    }

    fn advise(&self, advice: Advice, range: Range<usize>) {
        if let (Self::Mapped(mapped), false) = (self, range.is_empty()) {
            mapped.mapping.advise(advice, range);
        }
    }

    pub fn items<T: FromBytes + Immutable + Unaligned>(&self) -> &[T] {
        <[T]>::ref_from_prefix(self).map_or(&[], |(items, _)| items)
    }
}

impl Deref for Stored {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Memory(bytes) => bytes,
            Self::Mapped(mapped) => mapped.mapping.as_ref(),
        }
    }
}
