//! What the programs, the builder and the Python package ask of an index. It is not API.

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use mci_format::internal::{Heading, WorkRecord};
use mci_format::{ColumnType, Id, IndexFile, Language, Store, Value};
use mci_system::Advice;

use super::Index;
use crate::batch::Batch;
use crate::calibrate::calibrate;
use crate::collection::{Layer, State};
use crate::error::Error;
use crate::filter::Filter;
use crate::hits::Hits;
use crate::options::Search;
use crate::part::Part;
use crate::queries::{self, Query};
use crate::record::Record;
use crate::shard::{Opened, Shard, Storage};
use crate::shards::Shards;
use crate::{deletion, listing, overlap, residence};

/// Preparing a filter costs about as much as evaluating it lazily for this many queries.
const QUERIES_WORTH_PREPARING: u64 = 8;

#[doc(hidden)]
impl Index {
    pub fn named(storage: Storage, name: &str) -> Result<Self, Error> {
        Ok(Self { shards: Part::of_shard(Shard::of_file(Opened::new(storage, name)?)).into() })
    }

    /// Like [`open_all`](Self::open_all), but rows of different files may have one id.
    pub fn open_overlapping(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Self, Error> {
        Ok(Self { shards: Shards::new(Part::open_each(paths)?)? })
    }

    pub fn ask(&self, query: Query<'_>, search: &Search) -> Result<Hits, Error> {
        queries::answer(&self.shards, query, search)
    }

    /// Asks by the vector of the row `id`, and leaves that row out.
    pub fn ask_like(&self, id: Id, text: Option<&str>, search: &Search) -> Result<Hits, Error> {
        let record = self.require(id)?;
        self.ask(Query { vector: Some(&record.vector()), text, left_out: Some(&record) }, search)
    }

    /// Each full-text column, and the language of its stems.
    pub fn full_text(&self) -> Vec<(String, Option<Language>)> {
        let headings = self.headings().into_iter();
        headings.filter_map(|own| Some((own.name, own.analyser?.stems()))).collect()
    }

    /// The type of an attribute, or else of the ids.
    pub fn type_of(&self, column: &str) -> ColumnType {
        let found = self.shards.attributes().find(|(name, _)| *name == column);
        found.map_or(self.id_type(), |(_, column_type)| column_type)
    }

    /// Why the files cannot be searched by keyword in this column, if they cannot.
    pub fn check_full_text(&self, column: &str) -> Result<(), String> {
        self.shards.analyser(column).map(drop)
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
        listing::all(&self.shards)
    }

    /// Measures the efforts that the first file needs. It must have no dead rows.
    pub fn calibrate(&self, seed: u64) -> Vec<WorkRecord> {
        calibrate(&self.shards[0], seed)
    }

    /// What the planner takes so much work on the first file to cost.
    #[cfg(feature = "fitting")]
    pub fn price_of(
        &self,
        method: crate::method::Method,
        counts: [f32; mci_format::internal::WORK_COUNTS],
    ) -> f32 {
        crate::tuning::Costs::of(self.file()).of_work(method, counts)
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

    /// Calls `answer` for each query of a batch, in a favourable order. The outcome is as if they
    /// ran in turn. `shared` is their search, from [`for_queries`](Self::for_queries). It is `None`
    /// if each has its own filter: near queries then read different rows, so all keep their order.
    pub fn answer_all<T: Send, E: Send>(
        &self,
        batch: Batch<'_>,
        shared: Option<&Search>,
        answer: impl Fn(usize) -> Result<T, E> + Sync,
    ) -> Result<Vec<T>, E> {
        // The queries themselves report what is wrong with the filter.
        let count = |filter: &Filter| self.count(filter).unwrap_or(0);
        let matches = |search: &Search| search.filter.as_ref().map_or(self.rows(), count);
        batch.run(|| shared.map_or(0, matches), answer)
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

    /// Turns read-ahead on until the next `verify`, for a caller that reads the files from end to
    /// end.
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

    /// The same for each of the files, if the filter clearly names rows and reads no damage.
    pub fn rows_to_delete(&self, filter: &Filter) -> Result<Vec<Vec<u64>>, Error> {
        deletion::doomed_rows(&self.shards, filter)
    }

    /// Whether each row has its own id in this attribute, or NULL.
    pub fn repeats_ids(&self, attribute: &str) -> bool {
        overlap::repeats_ids(&self.shards, attribute)
    }

    /// As in SQL, a bare name fits a column in any letter case, if it fits only one.
    pub fn column_name<'a>(&'a self, name: &'a str) -> &'a str {
        self.shards.column_name(name)
    }

    pub fn check_column(&self, name: &str) -> Result<(), Error> {
        self.shards.check_column(name)
    }
}
