//! A collection as its one writer sees it.
//!
//! There are two commits. A small batch is appended to the log, which is synced. Anything else
//! writes new files, syncs them, and renames a new manifest into place.

mod changes;
mod collect;
mod edition;
mod folder;
mod journal;
mod merge;
mod schedule;
mod site;
mod stored;
mod tiers;
mod turns;

pub(crate) use changes::{Changes, compact};
pub(crate) use collect::{collect_copies, collect_moving};
pub(crate) use merge::{as_one_file, write_one_file};
pub(crate) use schedule::wait_for_merges;
pub(crate) use site::{create, target_near};
pub(crate) use turns::{Merging, Writer};
