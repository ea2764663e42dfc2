//! How the memory budget is divided, and how much disk a build needs.

use std::path::Path;

use mci_format::ElementType;
use mci_format::internal::{BLOCK, Count, MAX_ROWS};

use crate::cells::cell_count;
use crate::error::{Error, Result};
use crate::graph::TILE;
use crate::size::Size;

const MIB: u64 = 1 << 20;
const DEFAULT: u64 = 2048 * MIB;
/// No phase holds more than three 32-bit numbers for each row.
const BYTES_PER_ROW: u64 = 12;
/// What a row takes in the file besides its vector and codes: its id and its cliques.
const OTHER_FILE_BYTES: u64 = 110;
/// A round of joins sends a row about one letter of 12 bytes for each place in its list.
const LETTER_BYTES_PER_NEIGHBOR: u64 = 12;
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
            return Err(Error::invalid(format!(
                "a file holds at most {} rows; split them into several",
                Count(MAX_ROWS)
            )));
        }
        // Which kind of point is used is known only later, so this allows for the larger.
        let point = 4 * (self.dim as u64 + 1).next_multiple_of(BLOCK as u64);
        let (k, tile) = (self.neighbors as u64, TILE as u64);
        // A tile's points, its keys and lists, and the distances within one neighbourhood.
        let per_thread = MIB + self.rows.min(tile + k) * point + tile * 24 * k + 4 * k * k;
        // As points, in order, in panels, and as sums.
        let centroids = 4 * cell_count(self.rows as usize) as u64 * point;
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
        // Wide vectors also get 8-bit codes, and about ten places in member blocks.
        let is_wide = crate::vectors::has_byte_codes(self.dim, self.element);
        let codes = point / 8 + 16 + if is_wide { point + 10 * (point / 8 + 8) } else { 0 };
        let file = self.rows * (vector + codes + OTHER_FILE_BYTES);
        // The spool and the points, and then either the sorted runs or what the graph needs:
        // coarse points, two sets of lists with their distances, and a round's letters.
        let graph = point + (2 * 8 + LETTER_BYTES_PER_NEIGHBOR) * self.neighbors as u64;
        let temporary = self.rows * (vector + point + vector.max(graph));
        let temporary = temporary.saturating_sub(spooled);
        let (Some(a), Some(b)) = (disk_of(scratch), disk_of(output)) else { return Ok(()) };
        let needs = match a.device == b.device {
            true => [(scratch, a.free, temporary + file), (output, b.free, 0)],
            false => [(scratch, a.free, temporary), (output, b.free, file)],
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

struct Disk {
    device: u64,
    free: u64,
}

#[cfg(unix)]
fn disk_of(folder: &Path) -> Option<Disk> {
    let space = rustix::fs::statvfs(folder).ok().filter(|space| space.f_blocks > 0)?;
    let device = std::os::unix::fs::MetadataExt::dev(&folder.metadata().ok()?);
    Some(Disk { device, free: space.f_bavail.saturating_mul(space.f_frsize) })
}

#[cfg(not(unix))]
fn disk_of(_: &Path) -> Option<Disk> {
    None
}
