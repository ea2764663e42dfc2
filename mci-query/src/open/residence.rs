//! Learns whether an index's files are in memory, and loads what there is room for.
//!
//! A file counts as in memory until its searches keep waiting for the disk, and a sample of its
//! pages confirms that it is the cause. A clock would take a busy processor for a disk, and a sample
//! alone would mind pages that no query wants.
//!
//! While a file is *on disk*, searches read only its hot part and a few vectors. If memory has room
//! for more, each of them loads a piece, until the sample finds it all.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use mci_format::internal::Kind;
use mci_system::os::disk_waits;
use mci_system::{Advice, is_any_on_disk, room_for_files};

use crate::open::need;
use crate::open::need::Need;
use crate::open::segment::Segment;

pub(crate) mod bulk;
pub(crate) mod read_ahead;
mod waits;

use waits::{fresh_random, keeps_waiting};

/// The pages of a sample, in each section that is not hot. It ends at the first that is missing.
const SAMPLED_PAGES: usize = 16;
/// A file on disk is sampled again after this many searches.
const SEARCHES_PER_SAMPLE: u64 = 128;
/// Fewer searches do not repay a round of loading.
const SEARCHES_BEFORE_LOADING: u64 = 32;
/// If a round did not last, other files may want the same memory. So the next comes only after this
/// many times as long as it took,
const PAUSE_PER_LOADING: u32 = 20;
/// and no sooner than this.
const LEAST_PAUSE: Duration = Duration::from_secs(60);
/// A huge page. Loading it takes about as long as one search's scattered reads.
const PIECE_BYTES: usize = 2 << 20;
/// A search starts on pieces for this long. That is one from the disk, or many that were there.
const TIME_TO_LOAD: Duration = Duration::from_micros(300);
/// A search with less time left does not wait for its piece.
const TIME_TO_WAIT: Duration = Duration::from_millis(50);

/// Loads the hot parts if there is room for them, and finds out where the rest is.
pub(crate) fn warm(segments: &[Segment]) {
    let has_room_for_hot = is_room_for(hot_bytes(segments));
    let has_room_for_all = all_fit(segments);
    for segment in segments {
        let waits = disk_waits();
        if has_room_for_hot {
            load(segment, hot_part(segment));
        }
        let was_cold = disk_waits() != waits;
        if !lacks_pages(segment) {
            segment.residence.is_on_disk.store(false, Relaxed);
            // This only maps what is there, which spares the first searches their page faults.
            load(segment, need::ranges_with(&segment.file, &[Need::ForSpeed]));
        } else if was_cold || !has_room_for_all {
            segment.residence.is_on_disk.store(true, Relaxed);
        }
    }
}

/// Loads as much as so many queries repay: nothing, the hot parts, or also what is only for speed.
/// Files that have been loaded before are passed over.
pub(crate) fn warm_for(all: &[Segment], queries: u64) {
    let is_new = |segment: &&Segment| segment.mapped_bytes().is_some() && !segment.is_held();
    let segments = &all.iter().filter(is_new).cloned().collect::<Vec<_>>();
    if segments.is_empty() {
        return;
    }
    let is_repaid = |bytes: usize| queries.saturating_mul(PIECE_BYTES as u64) >= bytes as u64;
    let fast_part =
        |segment: &Segment| need::ranges_with(&segment.file, &[Need::Hot, Need::ForSpeed]);
    let fast_bytes = segments.iter().flat_map(fast_part).map(|range| range.len()).sum();
    if is_repaid(fast_bytes) && all_fit(all) {
        segments.iter().for_each(|segment| load(segment, fast_part(segment)));
    } else if is_repaid(hot_bytes(segments)) {
        warm(all);
    }
}

pub(crate) fn hot_bytes(segments: &[Segment]) -> usize {
    segments.iter().flat_map(hot_part).map(|range| range.len()).sum()
}

fn hot_part(segment: &Segment) -> Vec<Range<usize>> {
    let mut ranges = need::ranges_with(&segment.file, &[Need::Hot]);
    ranges.push(need::entry_blocks(&segment.file));
    ranges
}

fn load(segment: &Segment, ranges: impl IntoIterator<Item = Range<usize>>) {
    ranges.into_iter().for_each(|range| segment.advise(Advice::Populate, range));
    segment.hold_hot_part();
}

/// Where the system does not tell, they are taken to fit.
fn is_room_for(bytes: usize) -> bool {
    room_for_files().is_none_or(|room| bytes as u64 <= room)
}

fn all_fit(segments: &[Segment]) -> bool {
    is_room_for(segments.iter().filter_map(|segment| segment.mapped_bytes()).map(<[u8]>::len).sum())
}

#[inline]
pub(crate) fn after_search(segments: &[Segment], deadline: Option<Instant>) {
    let keeps_waiting = keeps_waiting();
    for segment in segments {
        if segment.is_on_disk() {
            tend(segment, segments, deadline);
        } else if keeps_waiting && lacks_pages(segment) {
            segment.residence.is_on_disk.store(true, Relaxed);
        }
    }
}

/// Reads a sample of the pages that only a file in memory may rely on.
#[cold]
fn lacks_pages(segment: &Segment) -> bool {
    let Some(bytes) = segment.mapped_bytes() else { return false };
    let kinds = [Kind::Vectors, Kind::MemberBlocks, Kind::ByteCodes];
    // Pages that were sampled before are in memory for that very reason, so each sample is new.
    let mut random = fresh_random();
    kinds.into_iter().map(|kind| &bytes[segment.file.range(kind)]).any(|section| {
        let sample = 0..SAMPLED_PAGES.min(section.len());
        is_any_on_disk(sample.map(|_| &section[random.usize(..section.len())]))
    })
}

/// Follows a search of a file on disk, which is one of `all`.
#[cold]
fn tend(segment: &Segment, all: &[Segment], deadline: Option<Instant>) {
    // One thread at a time is enough, and no search should wait for another.
    let (Some(bytes), Ok(mut loading)) =
        (segment.mapped_bytes(), segment.residence.loading.try_lock())
    else {
        return;
    };
    let start = Instant::now();
    loading.searches += 1;
    let is_due = loading.searches >= SEARCHES_BEFORE_LOADING
        && loading.pause_end.is_none_or(|end| end <= start);
    if is_due && loading.pieces.is_empty() {
        loading.pieces = pieces_to_load(segment, all);
        loading.spent = Duration::ZERO;
    }
    if deadline.is_some_and(|deadline| deadline < start + TIME_TO_WAIT) {
        // This does not wait, but it gives no huge page.
        loading.pieces.pop_front().inspect(|piece| segment.will_read(&bytes[piece.clone()]));
    } else if !loading.pieces.is_empty() {
        let is_early = || start.elapsed() < TIME_TO_LOAD;
        load(segment, std::iter::from_fn(|| loading.pieces.pop_front_if(|_| is_early())));
    }
    loading.spent += start.elapsed();
    let has_ended = is_due && loading.pieces.is_empty();
    if has_ended {
        loading.pause_end = Some(start + LEAST_PAUSE.max(PAUSE_PER_LOADING * loading.spent));
    }
    if (has_ended || loading.searches.is_multiple_of(SEARCHES_PER_SAMPLE)) && !lacks_pages(segment)
    {
        segment.residence.is_on_disk.store(false, Relaxed);
    }
}

/// The hot part and then the rest, as far as there is room for that of `all` the files.
fn pieces_to_load(segment: &Segment, all: &[Segment]) -> VecDeque<Range<usize>> {
    let mut ranges = if is_room_for(hot_bytes(all)) { hot_part(segment) } else { Vec::new() };
    if all_fit(all) {
        ranges.extend(need::ranges_with(&segment.file, &[Need::ForSpeed]));
        ranges.push(segment.file.range(Kind::Vectors));
    }
    let pieces_of = |range: Range<usize>| {
        let starts = range.clone().step_by(PIECE_BYTES);
        starts.map(move |start| start..range.end.min(start + PIECE_BYTES))
    };
    ranges.into_iter().flat_map(pieces_of).collect()
}
