//! An open index: one file, or several searched as one.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{Advice, Column, Kind, nearest_name};
use mci_format::{ColumnType, Id, IndexFile, Metric};
use rayon::prelude::*;

use crate::shard::{Shard, Storage};
use crate::{Error, Filter, Hits, Record, Search, search};

/// Preparing a filter costs about as much as evaluating it lazily for this many queries.
const QUERIES_WORTH_PREPARING: usize = 8;

/// An open index. It is `Send + Sync`, and a clone shares the same mapping.
///
/// Opening maps the file and reads its header, so it takes the same time for any size. The
/// file must not be written to while it is open: to replace it, rename a new one over it.
#[derive(Clone)]
pub struct Index {
    shards: Arc<[Shard]>,
}

impl Index {
    /// Maps the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_all([path])
    }

    /// Maps several files of one dimension and metric, to be searched as one.
    ///
    /// A column that a file lacks is NULL in its rows. Rows of different files stay different
    /// rows even if their ids are equal.
    pub fn open_all(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let shards = paths.into_iter().map(|path| Shard::open(path.as_ref()));
        let shards = shards.collect::<Result<Vec<_>, _>>()?;
        let describe = |Shard { file, .. }: &Shard| {
            format!(
                "{} dimensions, {}, {} ids",
                file.dim(),
                file.metric(),
                file.column(0).column_type
            )
        };
        let first = shards.first().ok_or_else(|| Error::Invalid("no file was given".into()))?;
        if let Some(other) = shards[1..].iter().find(|other| describe(other) != describe(first)) {
            let [a, b] = [first, other].map(|s| format!("{} ({})", s.file.name(), describe(s)));
            return Err(Error::Invalid(format!("{a} and {b} differ; search them separately")));
        }
        Ok(Self { shards: shards.into() })
    }

    /// Opens a file that is already in memory, such as a `Vec<u8>` or `include_bytes!`.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Error> {
        Self::named(Storage::Owned(Box::new(bytes)), "the index in memory")
    }

    /// The number of vectors.
    pub fn rows(&self) -> u64 {
        self.shards.iter().map(|shard| shard.file.rows() as u64).sum()
    }

    /// The number of components in a vector.
    pub fn dim(&self) -> usize {
        self.shards[0].file.dim()
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.shards[0].file.metric()
    }

    /// The name and type of each attribute column.
    pub fn columns(&self) -> Vec<(&str, ColumnType)> {
        let mut seen = std::collections::HashSet::new();
        let columns = self.files().flat_map(|f| (1..f.column_names().len()).map(|at| f.column(at)));
        columns.filter(|c| seen.insert(c.name)).map(|c| (c.name, c.column_type)).collect()
    }

    /// Finds the rows nearest to `query`, on the calling thread.
    pub fn search(&self, query: &[f32], search: &Search) -> Result<Hits, Error> {
        search::run(self, query, search, None)
    }

    /// Finds the rows nearest to the row `id`, leaving that row out.
    pub fn search_like(&self, id: impl Into<Id>, search: &Search) -> Result<Hits, Error> {
        let record = self.require(id.into())?;
        search::run(self, &record.vector(), search, Some(&record))
    }

    /// Answers queries stored one after another, on all the threads of rayon's current pool.
    pub fn search_batch(&self, queries: &[f32], search: &Search) -> Result<Vec<Hits>, Error> {
        let (dim, mut search) = (self.dim(), search.clone());
        if !queries.len().is_multiple_of(dim) {
            let found = queries.len();
            return Err(Error::WrongDimension { file: self.name(), expected: dim, found });
        }
        if queries.len() / dim >= QUERIES_WORTH_PREPARING {
            search.filter = search.filter.map(|filter| self.prepare(&filter)).transpose()?;
        }
        let answer =
            |(number, query)| self.search(query, &search).map_err(|error| error.in_query(number));
        queries.par_chunks(dim).enumerate().map(answer).collect()
    }

    /// The row with this id. Among several files, the last that has it.
    pub fn get(&self, id: impl Into<Id>) -> Option<Record> {
        let id = id.into();
        let found =
            |(at, shard): (usize, &Shard)| Some((at as u32, shard.file.column(0).row_of(&id)?));
        let (shard, row) = self.shards.iter().enumerate().rev().find_map(found)?;
        Some(Record { index: Arc::new(self.clone()), shard, row })
    }

    /// The number of rows that pass `filter`.
    pub fn count(&self, filter: &Filter) -> Result<u64, Error> {
        (0..self.shards.len())
            .map(|shard| Ok(filter.bind(self, shard)?.count(self.shards[shard].file.rows())))
            .sum()
    }

    /// Evaluates `filter` on every row now, so that searches with the result only look it up.
    ///
    /// It pays after a few queries, and holds at most five bits a row. On any other index the
    /// result acts as `filter` does.
    pub fn prepare(&self, filter: &Filter) -> Result<Filter, Error> {
        filter.prepared_for(self)
    }

    /// Loads the parts that most searches read, so that early queries do not wait for the disk.
    /// They are everything but the columns and, where 8-bit codes stand in, the vectors.
    pub fn warm(&self) {
        for shard in self.shards.iter() {
            let has_stand_ins = !shard.file.views().byte_codes.is_empty();
            let hot = Kind::ALL.iter().filter(|kind| !kind.is_per_column());
            for &kind in hot.filter(|&&kind| kind != Kind::Vectors || !has_stand_ins) {
                shard.advise(Advice::Populate, shard.file.range(kind));
            }
        }
    }

    /// Reads every byte and checks every checksum, and that the sections' structure is sound.
    pub fn verify(&self) -> Result<(), Error> {
        Ok(self.shards.iter().try_for_each(|shard| shard.in_bulk(|| shard.file.verify()))?)
    }

    pub(crate) fn shards(&self) -> &[Shard] {
        &self.shards
    }

    pub(crate) fn has_column(&self, name: &str) -> bool {
        (0..self.shards.len()).any(|shard| self.column(shard, name).is_some())
    }

    /// A column of one file. `id` names the ids, unless an attribute of any file has that name.
    pub(crate) fn column(&self, shard: usize, name: &str) -> Option<Column<'_>> {
        let (file, position) = (&self.shards[shard].file, |file: &IndexFile<_>| {
            file.column_names().position(|other| other == name)
        });
        let names_ids =
            || name == "id" && self.files().all(|file| position(file).is_none_or(|at| at == 0));
        position(file).or_else(|| names_ids().then_some(0)).map(|position| file.column(position))
    }

    pub(crate) fn nearest_column(&self, name: &str) -> String {
        let attributes = self.columns().into_iter().map(|(name, _)| name);
        nearest_name(name, self.shards[0].file.column_names().take(1).chain(attributes))
    }
}

#[doc(hidden)]
impl Index {
    pub fn named(storage: Storage, name: &str) -> Result<Self, Error> {
        Ok(Self { shards: [Shard::new(storage, name)?].into() })
    }

    pub fn require(&self, id: Id) -> Result<Record, Error> {
        self.get(id.clone()).ok_or_else(|| Error::UnknownId { file: self.name(), id })
    }

    pub fn name(&self) -> String {
        self.files().map(IndexFile::name).collect::<Vec<_>>().join(" + ")
    }

    pub fn files(&self) -> impl Iterator<Item = &IndexFile<Storage>> {
        self.shards.iter().map(|shard| &shard.file)
    }

    /// The first file.
    pub fn file(&self) -> &IndexFile<Storage> {
        &self.shards[0].file
    }

    /// Turns read-ahead on for good, for a caller that reads the files from end to end.
    pub fn read_ahead(&self) {
        for shard in self.shards.iter() {
            shard.advise(Advice::Sequential, 0..shard.file.storage().as_ref().len());
        }
    }

    /// A bit for each row of the first file that passes `filter`.
    pub fn matching_bits(&self, filter: &Filter) -> Result<Vec<u64>, Error> {
        Ok(filter.bind(self, 0)?.to_bits(self.file().rows()))
    }

    pub fn check_column(&self, name: &str) -> Result<(), Error> {
        let remedy = || self.nearest_column(name);
        match self.has_column(name) {
            true => Ok(()),
            false => {
                Err(Error::UnknownColumn { file: self.name(), name: name.into(), remedy: remedy() })
            }
        }
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("files", &self.name()).field("rows", &self.rows()).finish()
    }
}
