//! What a search may spend, and what it did.

use std::time::Instant;

#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub deadline: Option<Instant>,
    /// In estimates and distances.
    pub work: Option<u64>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Work {
    /// Rows estimated from a 1-bit code, in any way, or ranked by a sketch.
    pub estimates: u64,
    /// Rows in the blocks that were scanned, matching or not.
    pub scanned: u64,
    /// Rows whose 1-bit codes were read one by one.
    pub gathered: u64,
    /// To 8-bit codes and to stored vectors.
    pub distances: u64,
    pub cells: u64,
    pub cliques: u64,
    pub members: u64,
    /// Centres whose distance was computed.
    pub centres: u64,
    /// Blocks of members that were scanned.
    pub blocks: u64,
    /// Whether a limit was reached.
    pub stopped: bool,
}

impl Limits {
    pub fn are_reached(&self, work: &Work) -> bool {
        self.work.is_some_and(|limit| work.estimates + work.distances >= limit)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}
