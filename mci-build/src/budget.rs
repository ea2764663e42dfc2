//! How the memory budget is divided, and how much disk a build needs.

use std::fmt;
use std::path::Path;

use mci_format::internal::{BLOCK, Count, MAX_ROWS};
use mci_format::{ElementType, ParseError};

use crate::cells::cell_count;
use crate::error::{Error, Result};

const MIB: u64 = 1 << 20;
const DEFAULT: u64 = 2048 * MIB;
/// No phase holds more than three 32-bit numbers for each row.
const BYTES_PER_ROW: u64 = 12;
/// The least room for sorting.
const LEAST_BUFFER: u64 = 4 * MIB;

/// The dimensions of a piece of work.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub rows: u64,
    pub dim: usize,
    pub element: ElementType,
    pub neighbors: usize,
}

pub(crate) struct Budget {
    pub threads: usize,
    /// Bytes that a phase may use for sorting.
    pub buffer: usize,
}

impl Load {
    /// `wanted_threads` is lowered until their buffers fit.
    pub fn budget(self, memory: Option<u64>, wanted_threads: usize) -> Result<Budget> {
        if self.rows > MAX_ROWS as u64 {
            return Err(Error::Invalid(format!(
                "a file holds at most {} rows; split them into several",
                Count(MAX_ROWS)
            )));
        }
        // Which kind of point is used is known only later, so this allows for the larger.
        let (point, k) =
            (4 * (self.dim as u64 + 1).next_multiple_of(BLOCK as u64), self.neighbors as u64);
        let per_thread = MIB + self.rows.min(512 + k) * point + 512 * 24 * k + 4 * k * k;
        let centroids = 3 * cell_count(self.rows as usize) as u64 * point;
        let fixed = BYTES_PER_ROW * self.rows + centroids + LEAST_BUFFER;
        let (given, needed) =
            (memory.unwrap_or(DEFAULT), (fixed + per_thread).next_multiple_of(MIB));
        if given < needed {
            return Err(Error::MemoryTooSmall { given, needed, rows: self.rows });
        }
        let threads = ((given - fixed) / per_thread).min(wanted_threads as u64);
        let buffer = given - fixed - threads * per_thread + LEAST_BUFFER;
        Ok(Budget {
            threads: threads as usize,
            buffer: usize::try_from(buffer).unwrap_or(usize::MAX),
        })
    }

    /// Fails if the disks plainly lack the space. `spooled` bytes of scratch exist already.
    pub fn check_disk(self, scratch: &Path, output: &Path, spooled: u64) -> Result<()> {
        let (vector, point) = ((self.dim * self.element.size()) as u64, self.dim as u64 + 16);
        let codes = point / 8
            + 16
            + if crate::vectors::has_byte_codes(self.dim, self.element) { point } else { 0 };
        let file = self.rows * (vector + codes + 110);
        // The spool, the points, and the larger of the sorted runs and two sets of lists.
        let temporary = self.rows * (vector + point + vector.max(10 * self.neighbors as u64));
        let temporary = temporary.saturating_sub(spooled);
        let (Some(a), Some(b)) = (free_space(scratch), free_space(output)) else { return Ok(()) };
        let needs = match a.1 == b.1 {
            true => [(scratch, a.0, temporary + file), (output, b.0, 0)],
            false => [(scratch, a.0, temporary), (output, b.0, file)],
        };
        let Some((folder, free, needed)) =
            needs.into_iter().find(|(_, free, needed)| needed > free)
        else {
            return Ok(());
        };
        let problem = format!(
            "not enough disk space in {}: about {} is needed and {} is free; free some, or choose another folder",
            folder.display(),
            Size(needed),
            Size(free)
        );
        Err(std::io::Error::new(std::io::ErrorKind::StorageFull, problem).into())
    }
}

/// The free bytes and the device of a folder.
#[cfg(unix)]
fn free_space(folder: &Path) -> Option<(u64, u64)> {
    let space = rustix::fs::statvfs(folder).ok().filter(|space| space.f_blocks > 0)?;
    let device = std::os::unix::fs::MetadataExt::dev(&folder.metadata().ok()?);
    Some((space.f_bavail.saturating_mul(space.f_frsize), device))
}

#[cfg(not(unix))]
fn free_space(_: &Path) -> Option<(u64, u64)> {
    None
}

/// A number of bytes, for people to read.
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.max(1).ilog2() / 10).min(4) {
            0 => write!(f, "{} bytes", self.0),
            power => {
                let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
                write!(f, "{:.1} {unit}", self.0 as f64 / 1024f64.powi(power as i32))
            }
        }
    }
}

/// Reads `512MiB`, `2G` (both powers of 1024), `1.5 GB` (of 1000) or a number of bytes.
pub fn parse_size(text: &str) -> std::result::Result<u64, ParseError> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_lowercase();
    let power = unit.get(..1).and_then(|prefix| "kmgt".find(prefix)).map_or(0, |at| at as i32 + 1);
    let base = match (power, unit.get(power.min(1) as usize..)) {
        (0, Some("" | "b")) | (1.., Some("" | "ib" | "i")) => Some(1024f64),
        (1.., Some("b")) => Some(1000.0),
        _ => None,
    };
    let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
    let bytes = base.zip(number).map(|(base, number)| (number * base.powi(power)) as u64);
    bytes.ok_or_else(|| ParseError::new(text, "a size such as 256MiB or 2GiB"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_in_their_usual_spellings() {
        let sizes = ["96MiB", "2g", "1.5 GB", "100", "7B"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [96 << 20, 2 << 30, 1_500_000_000, 100, 7]);
        assert!(["", "lots", "-1G", "3 Mb/s", "1é"].iter().all(|text| parse_size(text).is_err()));
    }
}
