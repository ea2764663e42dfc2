//! Mapping a file into memory.

use std::fs::File;
use std::io;
use std::ops::Range;

/// A read-only memory map of a whole file.
#[derive(Debug)]
pub struct Mapping(memmap2::Mmap);

/// How mapped bytes are about to be read.
#[derive(Debug, Clone, Copy)]
pub enum Advice {
    /// Scattered: read no page that was not asked for.
    Random,
    /// In order: read ahead.
    Sequential,
    /// Again and again: let other pages go first. Linux ignores the use of pages under `Random`
    /// when it picks some to drop, and takes the oldest.
    Often,
    /// In order and not again: read ahead, and let pages go first.
    Once,
    /// Soon: start reading now.
    WillNeed,
    /// All of it: load and map now, in huge pages where the system can. Afterwards it is as `Random`.
    Populate,
}

impl Mapping {
    #[doc(hidden)]
    #[allow(unsafe_code)]
    pub fn new(file: &File) -> io::Result<Self> {
        // SAFETY: the bytes must not change while mapped. MCI never writes to a published file
        // or to mapped scratch: it renames a new file into place. The docs ask the same of users.
        unsafe { memmap2::Mmap::map(file) }.map(Self)
    }

    /// Advice only changes speed, so a system that refuses it is not an error.
    #[doc(hidden)]
    #[cfg(unix)]
    pub fn advise(&self, advice: Advice, range: Range<usize>) {
        use memmap2::Advice as System;
        let give = |advice| self.0.advise_range(advice, range.start, range.len()).is_ok();
        match advice {
            Advice::Random => give(System::Random),
            Advice::Sequential | Advice::Often => give(System::Normal),
            Advice::Once => give(System::Sequential),
            Advice::WillNeed => give(System::WillNeed),
            #[cfg(target_os = "linux")]
            Advice::Populate => {
                give(System::Normal);
                give(System::HugePage);
                let populated = give(System::PopulateRead) || give(System::WillNeed);
                // Left on, huge pages would turn each later miss into a 2 MiB read.
                give(System::NoHugePage);
                give(System::Random) && populated
            }
            #[cfg(not(target_os = "linux"))]
            Advice::Populate => give(System::WillNeed),
        };
    }

    #[doc(hidden)]
    #[cfg(not(unix))]
    pub fn advise(&self, _: Advice, _: Range<usize>) {}
}

impl AsRef<[u8]> for Mapping {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
