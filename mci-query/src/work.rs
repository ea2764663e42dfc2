//! What a search may spend, and what it did.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use mci_format::internal::WORK_COUNTS;

#[derive(Clone, Copy, Default)]
pub(crate) struct Limits<'a> {
    pub deadline: Option<Instant>,
    /// In estimates and distances.
    pub work: Option<u64>,
    pub cancel: Option<&'a AtomicBool>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    /// Rows estimated from a 1-bit code, in any way, or ranked by a sketch.
    pub estimates: u64,
    /// Rows in the blocks that were scanned, matching or not.
    pub scanned: u64,
    /// Rows whose 1-bit codes were read one by one.
    pub gathered: u64,
    /// Distances to 8-bit codes, and to stored vectors.
    pub codes: u64,
    pub vectors: u64,
    pub cells: u64,
    pub cliques: u64,
    pub members: u64,
    /// Centres whose distance was computed.
    pub centres: u64,
    /// Blocks of members that were scanned.
    pub blocks: u64,
    /// Whether a limit was reached.
    pub stopped: bool,
    /// Whether the query's rest, or else its hits, show that reduced codes cannot answer it.
    pub is_stray: bool,
}

impl Work {
    pub fn distances(&self) -> u64 {
        self.codes + self.vectors
    }

    /// In the order of a `WorkRecord`.
    pub fn counts(&self) -> [f32; WORK_COUNTS] {
        let Self {
            scanned,
            gathered,
            codes,
            vectors,
            cells,
            cliques,
            members,
            centres,
            blocks,
            ..
        } = *self;
        [scanned, gathered, codes, vectors, cells, cliques, members, centres, blocks]
            .map(|count| count as f32)
    }
}

impl Limits<'_> {
    pub fn are_reached(&self, work: &Work) -> bool {
        self.work.is_some_and(|limit| work.estimates + work.distances() >= limit)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
            || self.cancel.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }
}
