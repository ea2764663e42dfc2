//! An open index: a file, a collection, or several searched as one.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mci_format::{ColumnType, Id, Metric, Value};
use mci_text::Count;

use crate::batch::Batch;
use crate::error::{Error, InvalidKind};
use crate::filter::Filter;
use crate::hits::Hits;
use crate::options::Search;
use crate::pairs::{self, Pair, Pairing};
use crate::part::Part;
use crate::queries::Query;
use crate::record::Record;
use crate::shard::{Shard, Storage};
use crate::shards::Shards;
use crate::{facets, listing, overlap, residence};

mod internal;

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
    /// Files that share an id are refused. That check reads the ids where their ranges overlap.
    pub fn open_all(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        Self::of_parts(Part::open_each(paths)?)
    }

    pub(crate) fn of_parts(parts: Vec<Part>) -> Result<Self, Error> {
        let shards = Shards::new(parts)?;
        overlap::refuse_shared_ids(&shards)?;
        Ok(Self { shards })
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
        self.shards.attributes().collect()
    }

    /// Finds the rows nearest to `query`, on the calling thread.
    pub fn search(&self, query: &[f32], search: &Search) -> Result<Hits, Error> {
        self.ask(Query { vector: Some(query), ..Query::default() }, search)
    }

    /// Finds the rows whose full-text columns best match the words of `text`, by BM25. A hit has at
    /// least one of them. No word or sign has a special meaning, so the text may come from a user.
    pub fn search_text(&self, text: &str, search: &Search) -> Result<Hits, Error> {
        self.ask(Query { text: Some(text), ..Query::default() }, search)
    }

    /// Ranks rows by `query` and by `text`, and fuses the two rankings by their reciprocal ranks.
    pub fn search_hybrid(&self, query: &[f32], text: &str, search: &Search) -> Result<Hits, Error> {
        self.ask(Query { vector: Some(query), text: Some(text), left_out: None }, search)
    }

    /// Finds the rows nearest to the row `id`, leaving out that row.
    pub fn search_like(&self, id: impl Into<Id>, search: &Search) -> Result<Hits, Error> {
        self.ask_like(id.into(), None, search)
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
        let count = queries.len() / dim;
        let search = self.for_queries(search, count as u64)?;
        let batch = Batch { count, vectors: Some(queries), threads: rayon::current_num_threads() };
        self.answer_all(batch, Some(&search), |number| {
            let query = &queries[number * dim..][..dim];
            self.search(query, &search).map_err(|error| error.in_query(number))
        })
    }

    /// The row with this id.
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

    /// Each value of `column` with the number of rows that have it and pass `filter`; the commonest
    /// first, and then by value. NULL is one value, and a row counts for each of its tags.
    pub fn count_by(
        &self,
        column: &str,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Value, u64)>, Error> {
        facets::count_by(&self.shards, column, filter)
    }

    /// The rows that pass `filter`, in the order of their ids. To get the next page, give the last
    /// id of the one before as `after`; it need not exist any more.
    pub fn list<'a>(
        &'a self,
        filter: Option<&Filter>,
        after: Option<&Id>,
    ) -> Result<impl Iterator<Item = Record> + use<'a>, Error> {
        listing::list(&self.shards, filter, after)
    }

    /// Every two rows within a radius of each other, once, in the order of their ids. It runs on
    /// all the threads of rayon's current pool, and is approximate unless it has
    /// [`Plan::Exact`](crate::Plan::Exact).
    pub fn pairs(&self, pairing: &Pairing) -> Result<Vec<Pair>, Error> {
        pairs::find(&self.shards, pairing)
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

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("files", &self.name()).field("rows", &self.rows()).finish()
    }
}
