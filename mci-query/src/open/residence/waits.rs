//! Notices the disk, by how often the system says that this thread has waited for a page.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

use mci_system::os::disk_waits;

/// A thread asks the system for its waits once in about this many searches.
const SEARCHES_PER_LOOK: u64 = 16;
/// Searches of a file on disk wait about this often, so fewer waits call for no change.
const WAITS_PER_SEARCH: u64 = 2;

// The thread's count of waits at its last look.
thread_local!(static WAITS: Cell<u64> = const { Cell::new(0) });

/// Whether the thread has waited since its last look. Each call asks the system.
pub(super) fn has_waited() -> bool {
    disk_waits() != WAITS.get()
}

/// Counts a search. True if it is time for a look, and the thread has often waited since the last.
#[inline]
pub(super) fn keeps_waiting() -> bool {
    thread_local!(static UNTIL_LOOK: Cell<u64> = const { Cell::new(0) });
    if let Some(left) = UNTIL_LOOK.get().checked_sub(1) {
        UNTIL_LOOK.set(left);
        return false;
    }
    // At random, or a thread that takes two indexes in turns would always look after the same one.
    UNTIL_LOOK.set(SEARCHES_PER_LOOK / 2 + fresh_random().u64(..SEARCHES_PER_LOOK));
    let waits = disk_waits();
    waits.saturating_sub(WAITS.replace(waits)) > WAITS_PER_SEARCH * SEARCHES_PER_LOOK
}

/// Not `Rng::new`, which draws from a stream that the caller may have seeded for its own use.
pub(super) fn fresh_random() -> fastrand::Rng {
    fastrand::Rng::with_seed(RandomState::new().hash_one(()))
}
