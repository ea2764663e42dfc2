//! An open index: a file, a collection, or several searched as one.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use mci_format::internal::{Advice, Count, Heading};
use mci_format::{ColumnType, Id, IndexFile, Metric, Store, Value};
use rayon::prelude::*;

use crate::calibrate::{Tuning, calibrate};
use crate::collection::{Layer, State};
use crate::error::{Error, InvalidKind};
use crate::filter::Filter;
use crate::hits::Hits;
use crate::options::Search;
use crate::part::Part;
use crate::record::{Record, in_id_order};
use crate::residence;
use crate::search;
use crate::shard::{Opened, Shard, Storage};
use crate::shards::Shards;

/// Preparing a filter costs about as much as evaluating it lazily for this many queries.
const QUERIES_WORTH_PREPARING: u64 = 8;

/// An open index. It is `Send + Sync`, and a clone shares the same mapping.
///
/// Opening maps the file and reads its header, so it takes the same time for any size. The
/// file must not be written to while it is open: to replace it, rename a new one over it.
#[derive(Clone)]
pub struct Index {
    shards: Shards,
}

impl Index {
    /// Maps the file at `path`, or the layers of the collection in that folder. A collection stays
    /// in the state that it had then; a [`LiveIndex`](crate::LiveIndex) follows its writes.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_all([path])
    }

    /// Maps several files or collections of one dimension and metric, to be searched as one.
    ///
    /// A column has one type in all that have values for it, and is NULL in a file that lacks it.
    /// Rows of different files stay different rows even if their ids are equal.
    pub fn open_all(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let parts = paths.into_iter().map(|path| Part::open(path.as_ref()));
        Self::of_parts(parts.collect::<Result<_, _>>()?)
    }

    pub(crate) fn of_parts(parts: Vec<Part>) -> Result<Self, Error> {
        Ok(Self { shards: Shards::new(parts)? })
    }

    pub(crate) fn parts(&self) -> &[Part] {
        self.shards.parts()
    }

    /// Opens a file that is already in memory, such as a `Vec<u8>` or `include_bytes!`.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Error> {
        Self::named(Storage::Owned(Box::new(bytes)), "the index in memory")
    }

    /// The number of vectors.
    pub fn rows(&self) -> u64 {
        self.shards.iter().map(|shard| shard.live_rows() as u64).sum()
    }

    /// The number of components in a vector.
    pub fn dim(&self) -> usize {
        self.shards[0].file.dim()
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.shards[0].file.metric()
    }

    /// The type of the ids: int or text.
    pub fn id_type(&self) -> ColumnType {
        self.shards[0].file.column(0).column_type
    }

    /// The name and type of each attribute column.
    pub fn columns(&self) -> Vec<(&str, ColumnType)> {
        self.shards.attributes()
    }

    /// Finds the rows nearest to `query`, on the calling thread.
    pub fn search(&self, query: &[f32], search: &Search) -> Result<Hits, Error> {
        search::run(&self.shards, query, search, None)
    }

    /// Finds the rows nearest to the row `id`, leaving out the row that [`get`](Self::get) gives.
    pub fn search_like(&self, id: impl Into<Id>, search: &Search) -> Result<Hits, Error> {
        let record = self.require(id.into())?;
        search::run(&self.shards, &record.vector(), search, Some(&record))
    }

    /// Answers queries stored one after another, on all the threads of rayon's current pool.
    ///
    /// For more than a few it [prepares](Self::prepare) the filter first, outside any timeout.
    pub fn search_batch(&self, queries: &[f32], search: &Search) -> Result<Vec<Hits>, Error> {
        let dim = self.dim();
        if !queries.len().is_multiple_of(dim) {
            let problem = format!(
                "{} numbers are no whole number of queries for {}; give {dim} for each",
                Count(queries.len()),
                self.name()
            );
            return Err(Error::invalid(InvalidKind::BatchLength, problem));
        }
        let search = self.for_queries(search, (queries.len() / dim) as u64)?;
        let answer =
            |(number, query)| self.search(query, &search).map_err(|error| error.in_query(number));
        queries.par_chunks(dim).enumerate().map(answer).collect()
    }

    /// The row with this id. Among several files, the last that has it.
    ///
    /// Here and in [`Filter::ids`], the integer 7 and the text "7" are one id.
    pub fn get(&self, id: impl Into<Id>) -> Option<Record> {
        let id = id.into();
        let found = |(at, shard): (usize, &Shard)| Some((at as u32, shard.row_of(&id)?));
        let (shard, row) = self.shards.iter().enumerate().rev().find_map(found)?;
        Some(Record { shards: Arc::new(self.shards.clone()), shard, row })
    }

    /// The number of rows that pass `filter`.
    pub fn count(&self, filter: &Filter) -> Result<u64, Error> {
        (0..self.shards.len()).map(|shard| Ok(filter.bind(&self.shards, shard)?.count())).sum()
    }

    /// Evaluates `filter` on every row now, so that searches with the result only look it up.
    ///
    /// It pays after a few queries, and holds at most five bits a row. On any other index the
    /// result acts as `filter` does.
    pub fn prepare(&self, filter: &Filter) -> Result<Filter, Error> {
        filter.prepared_for(&self.shards)
    }

    /// Loads the hot part of each file, so that a search waits for the disk only for the few vectors
    /// that it ranks. If memory has room for the rest, searches load that as they go.
    pub fn warm(&self) {
        residence::warm(&self.shards);
    }

    /// Reads every byte and checks every checksum, and that the sections' structure is sound.
    pub fn verify(&self) -> Result<(), Error> {
        Ok(self.parts().iter().try_for_each(Part::verify)?)
    }
}

#[doc(hidden)]
impl Index {
    pub fn named(storage: Storage, name: &str) -> Result<Self, Error> {
        Ok(Self { shards: Part::of_shard(Shard::of_file(Opened::new(storage, name)?)).into() })
    }

    pub fn of_state(state: State) -> Self {
        Self { shards: Part::of_state(state).into() }
    }

    /// The layer's file on its own, dead rows and all.
    pub fn of_layer(layer: &Layer) -> Self {
        Self { shards: Part::of_shard(Shard::of_file(layer.opened.clone())).into() }
    }

    /// Every `count`-th layer of a collection from `at` on; the first share also has the logged
    /// rows. Anything else is not divided.
    pub fn share(&self, at: usize, count: usize) -> Self {
        let Some(mut state) = self.state().cloned() else { return self.clone() };
        state.layers = state.layers.into_iter().skip(at).step_by(count.max(1)).collect();
        if at > 0 {
            state.logged.clear();
        }
        Self::of_state(state)
    }

    /// The state of the first path, if that is a collection.
    pub fn state(&self) -> Option<&State> {
        self.parts()[0].state.as_deref()
    }

    /// How the first path keeps its vectors.
    pub fn store(&self) -> Store {
        self.state().map_or(self.file().store(), |state| state.manifest.store)
    }

    /// The ids, then the attributes.
    pub fn headings(&self) -> Vec<Heading> {
        self.shards.headings()
    }

    /// What `info` shows of each path.
    pub fn facts(&self) -> impl Iterator<Item = Vec<(&'static str, Value)>> {
        self.parts().iter().map(Part::facts)
    }

    /// Every row, in the order of the ids.
    pub fn records(&self) -> impl Iterator<Item = Record> {
        in_id_order(&self.shards)
    }

    /// Measures the efforts that the first file needs. It must have no dead rows.
    pub fn calibrate(&self, seed: u64) -> Tuning {
        calibrate(&self.shards[0], seed)
    }

    /// The same search, with its filter prepared if that pays for this many queries.
    pub fn for_queries(&self, search: &Search, queries: u64) -> Result<Search, Error> {
        let mut search = search.clone();
        if let Some(filter) = search.filter.as_mut().filter(|_| queries >= QUERIES_WORTH_PREPARING)
        {
            *filter = self.prepare(filter)?;
        }
        Ok(search)
    }

    /// The tests that `filter` comes to on each file, in the order in which they are tried.
    pub fn describe(&self, filter: &Filter) -> Result<String, Error> {
        let describe = |shard| Ok(filter.bind(&self.shards, shard)?.describe());
        Ok((0..self.shards.len()).map(describe).collect::<Result<Vec<_>, Error>>()?.join("; "))
    }

    /// Loads as much as this many queries repay.
    pub fn warm_for(&self, queries: u64) {
        residence::warm_for(&self.shards, queries);
    }

    /// How much [`warm`](Self::warm) loads.
    pub fn hot_bytes(&self) -> u64 {
        residence::hot_bytes(&self.shards) as u64
    }

    /// Makes searches take the files to be on disk, until they next sample them.
    pub fn assume_on_disk(&self) {
        self.shards.iter().for_each(|shard| shard.residence.is_on_disk.store(true, Relaxed));
    }

    pub fn require(&self, id: Id) -> Result<Record, Error> {
        self.get(id.clone()).ok_or_else(|| Error::UnknownId { file: self.name(), id })
    }

    pub fn name(&self) -> String {
        self.shards.name()
    }

    /// A collection gives its layers, and then a file in memory with its logged rows.
    pub fn files(&self) -> impl Iterator<Item = &IndexFile<Storage>> {
        self.shards.files()
    }

    /// The first file.
    pub fn file(&self) -> &IndexFile<Storage> {
        &self.shards[0].file
    }

    /// Turns read-ahead on until the next `verify`, for a caller that reads the files from end to end.
    pub fn read_ahead(&self) {
        self.shards.iter().for_each(|shard| shard.advise_all(Advice::Sequential));
    }

    pub fn stop_reading_ahead(&self) {
        self.shards.iter().for_each(|shard| shard.expect_searches());
    }

    /// A bit for each row that passes `filter`, in one of the [`files`](Self::files).
    pub fn matching_bits(&self, filter: &Filter, file: usize) -> Result<Vec<u64>, Error> {
        Ok(filter.bind(&self.shards, file)?.to_bits())
    }

    /// As in SQL, a bare name fits a column in any letter case, if it fits only one.
    pub fn column_name<'a>(&'a self, name: &'a str) -> &'a str {
        self.shards.column_name(name)
    }

    pub fn check_column(&self, name: &str) -> Result<(), Error> {
        self.shards.check_column(name)
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("files", &self.name()).field("rows", &self.rows()).finish()
    }
}
