//! Mapping a file into memory.

use std::fs::File;
use std::hint::black_box;
use std::io;
use std::ops::Range;

use crate::advice::Advice;
use crate::os;

/// A read-only memory map of a whole file.
#[derive(Debug)]
pub struct Mapping(memmap2::Mmap);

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
    pub fn advise(&self, advice: Advice, range: Range<usize>) {
        os::advise(&self.0, advice, range);
    }
}

impl AsRef<[u8]> for Mapping {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Reads mapped `bytes` until one has to come from the disk. False where the system does not tell.
pub fn is_any_on_disk<'a>(mut bytes: impl Iterator<Item = &'a u8>) -> bool {
    let waits = os::disk_waits();
    bytes.any(|&byte| {
        black_box(byte);
        os::disk_waits() != waits
    })
}
