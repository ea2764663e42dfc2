//! How the memory budget is divided, and how much disk a build needs.

use std::path::Path;

use bytesize::ByteSize;
use mci_format::internal::{BLOCK, MAX_ROWS, Sketch};
use mci_format::{ElementType, Store};
use mci_system::os;
use mci_text::Count;

use crate::error::{Error, Result};
use crate::phases::cells::cell_count;
use crate::phases::graph::TILE;
use crate::phases::vectors::has_byte_codes;
use crate::phases::{reduction, sketches};

const MIB: u64 = 1 << 20;
const DEFAULT: u64 = 2048 * MIB;
/// No phase holds more than three 32-bit numbers for each row.
const BYTES_PER_ROW: u64 = 12;
/// What a row takes in the file besides its vector and codes: its id and its cliques.
const OTHER_FILE_BYTES: u64 = 110;
/// A row has about this many places in member blocks.
const PLACES_PER_ROW: u64 = 10;
/// A round of joins sends a row about one letter of 12 bytes for each place in its list.
const LETTER_BYTES_PER_NEIGHBOR: u64 = 12;
/// The least room for sorting.
const LEAST_BUFFER: u64 = 4 * MIB;

/// The dimensions of a piece of work.
#[derive(Clone, Copy)]
pub(crate) struct Workload {
    pub rows: u64,
    pub dim: usize,
    pub element: ElementType,
    pub store: Store,
    pub neighbors: usize,
}

/// The costly parts of a piece of work, which not every one has.
#[derive(Clone, Copy)]
pub(crate) struct Extras {
    /// The rows whose neighbours are to be found.
    pub graph_rows: u64,
    pub centres: bool,
}

pub(crate) struct Budget {
    pub threads: usize,
    /// Bytes that a phase may use for sorting.
    pub buffer: usize,
}

impl Workload {
    /// `wanted_threads` is lowered until their buffers fit.
    pub fn budget(self, memory: Option<u64>, wanted_threads: usize) -> Result<Budget> {
        if self.rows > MAX_ROWS as u64 {
            return Err(Error::TooLarge {
                problem: format!(
                    "a file holds at most {} rows; split them into several",
                    Count(MAX_ROWS)
                ),
            });
        }
        // Which kind of point is used is known only later, so this allows for the larger.
        let point = 4 * (self.dim as u64 + 1).next_multiple_of(BLOCK as u64);
        let k = self.neighbors as u64;
        let tile = TILE as u64;
        // A tile's points, its keys and lists, and the distances within one neighbourhood.
        let per_thread = MIB + self.rows.min(tile + k) * point + tile * 24 * k + 4 * k * k;
        // As points, in order, in panels, and as sums.
        let centroids = 4 * cell_count(self.rows as usize) as u64 * point;
        // Axes are found before any of that is held: as floats twice, with their products.
        let widest = reduction::widest(self.rows as usize, self.dim) as u64;
        let axes = if self.has_byte_codes() { widest } else { 0 };
        let finding_axes = 2 * axes * (point + 4 * axes);
        let fixed = (BYTES_PER_ROW * self.rows + centroids + LEAST_BUFFER).max(finding_axes);
        let given = memory.unwrap_or(DEFAULT);
        let needed = (fixed + per_thread).next_multiple_of(MIB);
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

    /// About how many bytes the file takes.
    fn file_bytes(self, extras: Extras) -> u64 {
        let point = self.point_bytes();
        let mut row = self.vector_bytes() + point / 8 + 16 + OTHER_FILE_BYTES;
        if self.has_byte_codes() {
            row += point;
            row += if extras.centres { PLACES_PER_ROW * (point / 8 + 8) } else { 0 };
        }
        // Whether the columns get copies of the sketches is not known yet.
        let sketch =
            if self.rows >= sketches::FEWEST_ROWS as u64 { size_of::<Sketch>() } else { 0 };
        self.rows * (row + sketch as u64)
    }

    /// About how much scratch exists at once: the spool and the points, and then either the sorted
    /// runs or what the graph needs.
    fn scratch_bytes(self, extras: Extras) -> u64 {
        let vector = self.vector_bytes();
        let point = self.point_bytes();
        // Coarse points, two sets of lists with their distances, and a round's letters.
        let graph = point + (2 * 8 + LETTER_BYTES_PER_NEIGHBOR) * self.neighbors as u64;
        self.rows * (vector + point) + (self.rows * vector).max(extras.graph_rows * graph)
    }

    fn has_byte_codes(self) -> bool {
        has_byte_codes(self.dim, self.element, self.store)
    }

    fn vector_bytes(self) -> u64 {
        self.element.vector_bytes(self.dim) as u64
    }

    fn point_bytes(self) -> u64 {
        self.dim as u64 + 16
    }

    /// Fails if the disks plainly lack the space. `spooled` bytes of scratch exist already.
    pub fn check_disk(
        self,
        extras: Extras,
        scratch: &Path,
        output: &Path,
        spooled: u64,
    ) -> Result<()> {
        let file = self.file_bytes(extras);
        let temporary = self.scratch_bytes(extras).saturating_sub(spooled);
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
            ByteSize(needed),
            ByteSize(free)
        );
        Err(std::io::Error::new(std::io::ErrorKind::StorageFull, problem).into())
    }
}

struct Disk {
    device: u64,
    free: u64,
}

fn disk_of(folder: &Path) -> Option<Disk> {
    os::space_of(folder).map(|(device, free)| Disk { device, free })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_that_finds_no_neighbours_and_writes_no_blocks_is_not_charged_for_them() {
        let load = Workload {
            rows: 1000,
            dim: 384,
            element: ElementType::F16,
            store: Store::Input,
            neighbors: 64,
        };
        let bare = Extras { graph_rows: 0, centres: false };
        let whole = Extras { graph_rows: 1000, centres: true };
        // Format 1 as first released allowed these.
        assert_eq!((load.file_bytes(bare), load.scratch_bytes(bare)), (1_344_000, 1_936_000));
        assert!(load.file_bytes(whole) > 1_800_000 && load.scratch_bytes(whole) > 3_000_000);
    }
}
