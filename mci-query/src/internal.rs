//! What the builder and the tests need of an index's insides. It is not API.

use std::sync::atomic::Ordering::Relaxed;

use fixedbitset::FixedBitSet;
use mci_format::internal::{Heading, WORK_COUNTS, WorkRecord};
use mci_format::{IndexFile, Value};

pub use crate::access::Access;
use crate::compose::deletion;
use crate::error::Error;
use crate::filter::Filter;
pub use crate::filter::IdWatch;
use crate::hits::Report;
use crate::index::Index;
pub use crate::open::collection::{Layer, State};
pub use crate::open::facts::Facts;
pub use crate::open::need::entry_blocks;
use crate::open::overlap;
use crate::open::path::OpenPath;
use crate::open::segment::Segment;
pub use crate::open::segment::{Place, Storage};
use crate::record::Record;
pub use crate::tuning::SCALE_VERSION;
#[cfg(feature = "fitting")]
pub use crate::tuning::fitted::try_constants;
use crate::vector::calibrate;
pub use crate::words::Splitter;

/// `name` is what messages call it.
pub fn index_of_storage(storage: Storage, name: &str) -> Result<Index, Error> {
    Ok(Index { segments: OpenPath::of_segment(Segment::new(storage, name)?).into() })
}

pub fn index_of_state(state: State) -> Index {
    Index { segments: OpenPath::of_state(state).into() }
}

/// The layer's file on its own, dead rows and all.
pub fn index_of_layer(layer: &Layer) -> Index {
    Index { segments: OpenPath::of_segment(layer.whole.clone()).into() }
}

/// A collection gives its layers, and then a file in memory with its logged rows.
pub fn files(index: &Index) -> impl Iterator<Item = &IndexFile<Storage>> {
    index.segments.files()
}

pub fn first_file(index: &Index) -> &IndexFile<Storage> {
    &index.segments[0].file
}

/// Those of its first path.
pub fn facts(index: &Index) -> Facts<'_> {
    index.paths()[0].facts()
}

/// The ids, then the attributes.
pub fn headings(index: &Index) -> Vec<Heading> {
    index.segments.headings()
}

/// NULL if the row's file lacks it. It is found at once if it is at the position `likely`.
pub fn attribute(record: &Record, name: &str, likely: usize) -> Value {
    record.attribute(name, likely)
}

pub fn place(record: &Record) -> Place {
    record.place()
}

/// Why the files cannot be searched by keyword in this column, if they cannot.
pub fn check_full_text(index: &Index, column: &str) -> Result<(), String> {
    index.segments.analyser(column).map(drop)
}

/// For each of the [`files`], the rows that pass `filter`, if it clearly names rows and reads no
/// damage.
pub fn rows_to_delete(index: &Index, filter: &Filter) -> Result<Vec<FixedBitSet>, Error> {
    deletion::doomed_rows(&index.segments, filter)
}

/// Whether each row has its own id in this attribute, or NULL.
pub fn repeats_ids(index: &Index, attribute: &str) -> bool {
    overlap::repeats_ids(&index.segments, attribute)
}

/// Measures the efforts that the first file needs. It must have no dead rows.
pub fn calibrate(index: &Index, seed: u64) -> Vec<WorkRecord> {
    calibrate::calibrate(&index.segments[0], seed)
}

/// Makes searches take the files to be on disk, until they next sample them.
pub fn assume_on_disk(index: &Index) {
    index.segments.iter().for_each(|segment| segment.residence.is_on_disk.store(true, Relaxed));
}

/// How a search learned which rows pass.
pub fn access(report: &Report) -> Access {
    report.access
}

/// A search's work, as a tuning record counts it.
pub fn work_counts(report: &Report) -> [f32; WORK_COUNTS] {
    report.counts
}

/// What the planner takes so much work on the first file to cost.
#[cfg(feature = "fitting")]
pub fn price_of(index: &Index, method: crate::method::Method, counts: [f32; WORK_COUNTS]) -> f32 {
    crate::tuning::Costs::of(first_file(index)).of_work(method, counts)
}
