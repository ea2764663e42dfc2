//! An open index: one file, or several searched as one.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{Advice, Column, Count, Escaped, in_any_case, nearest_name};
use mci_format::{ColumnType, Id, IndexFile, Metric};
use rayon::prelude::*;

use crate::shard::{Shard, Storage};
use crate::{Error, Filter, Hits, Record, Search, search};

/// Preparing a filter costs about as much as evaluating it lazily for this many queries.
const QUERIES_WORTH_PREPARING: u64 = 8;

/// An open index. It is `Send + Sync`, and a clone shares the same mapping.
///
/// Opening maps the file and reads its header, so it takes the same time for any size. The
/// file must not be written to while it is open: to replace it, rename a new one over it.
#[derive(Clone)]
pub struct Index {
    shards: Arc<[Shard]>,
}

/// Fails unless there are files, and they can be searched as one.
fn check_alike(shards: &[Shard]) -> Result<(), Error> {
    let first = &shards.first().ok_or_else(|| Error::invalid("no file was given".into()))?.file;
    let shape = |file: &IndexFile<Storage>| (file.dim(), file.metric(), file.column(0).column_type);
    let mut types = HashMap::new();
    for Shard { file, .. } in shards {
        if shape(file) != shape(first) {
            let [a, b] = [first, file].map(|file| {
                let (dim, metric, ids) = shape(file);
                format!("{} ({dim} dimensions, {metric}, {ids} ids)", file.name())
            });
            return Err(Error::invalid(format!("{a} and {b} differ; search them separately")));
        }
        for Column { name, column_type, .. } in file.columns().skip(1).filter(Column::has_values) {
            let (known, other) = *types.entry(name).or_insert((column_type, file.name()));
            if known != column_type {
                let (name, file) = (Escaped(name), file.name());
                let types = format!("\"{name}\" is {known} in {other} but {column_type} in {file}");
                return Err(Error::invalid(
                    types + "; give it one type, as with `mci-build create --column`",
                ));
            }
        }
    }
    Ok(())
}

impl Index {
    /// Maps the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_all([path])
    }

    /// Maps several files of one dimension and metric, to be searched as one.
    ///
    /// A column has one type in all that have values for it, and is NULL in a file that lacks it.
    /// Rows of different files stay different rows even if their ids are equal.
    pub fn open_all(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let shards = paths.into_iter().map(|path| Shard::open(path.as_ref()));
        let shards = shards.collect::<Result<Vec<_>, _>>()?;
        check_alike(&shards)?;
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

    /// The type of the ids: int or text.
    pub fn id_type(&self) -> ColumnType {
        self.shards[0].file.column(0).column_type
    }

    /// The name and type of each attribute column.
    pub fn columns(&self) -> Vec<(&str, ColumnType)> {
        let mut seen = HashSet::new();
        let columns = || self.files().flat_map(|file| file.columns().skip(1));
        let type_of = |first: &Column<'_>| {
            let filled = || columns().find(|other| other.name == first.name && other.has_values());
            let other = if first.has_values() { None } else { filled() };
            other.map_or(first.column_type, |other| other.column_type)
        };
        columns().filter(|column| seen.insert(column.name)).map(|c| (c.name, type_of(&c))).collect()
    }

    /// Finds the rows nearest to `query`, on the calling thread.
    pub fn search(&self, query: &[f32], search: &Search) -> Result<Hits, Error> {
        search::run(self, query, search, None)
    }

    /// Finds the rows nearest to the row `id`, leaving out the row that [`get`](Self::get) gives.
    pub fn search_like(&self, id: impl Into<Id>, search: &Search) -> Result<Hits, Error> {
        let record = self.require(id.into())?;
        search::run(self, &record.vector(), search, Some(&record))
    }

    /// Answers queries stored one after another, on all the threads of rayon's current pool.
    ///
    /// For more than a few it [prepares](Self::prepare) the filter first, outside any timeout.
    pub fn search_batch(&self, queries: &[f32], search: &Search) -> Result<Vec<Hits>, Error> {
        let dim = self.dim();
        if !queries.len().is_multiple_of(dim) {
            let (found, file) = (Count(queries.len()), self.name());
            let problem = format!("{found} numbers are no whole number of queries for {file}");
            return Err(Error::invalid(format!("{problem}; give {dim} for each")));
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
            shard.hot_ranges().for_each(|range| shard.advise(Advice::Populate, range));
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

    /// A column of one file. `id` and each file's own name for its ids mean the ids of every
    /// file, unless some file has an attribute of that name.
    pub(crate) fn column(&self, shard: usize, name: &str) -> Option<Column<'_>> {
        let attribute = |file: &IndexFile<_>| file.column_names().skip(1).position(|n| n == name);
        let file = &self.shards[shard].file;
        if let Some(position) = attribute(file) {
            return Some(file.column(1 + position));
        }
        let names_ids =
            name == "id" || self.files().any(|file| file.column_names().next() == Some(name));
        (names_ids && self.files().all(|file| attribute(file).is_none())).then(|| file.column(0))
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

    /// The same search, with its filter prepared if that pays for this many queries.
    pub fn for_queries(&self, search: &Search, queries: u64) -> Result<Search, Error> {
        let mut search = search.clone();
        if let Some(filter) = search.filter.as_mut().filter(|_| queries >= QUERIES_WORTH_PREPARING)
        {
            *filter = self.prepare(filter)?;
        }
        Ok(search)
    }

    /// How much [`warm`](Self::warm) loads.
    pub fn hot_bytes(&self) -> u64 {
        self.shards.iter().flat_map(Shard::hot_ranges).map(|range| range.len() as u64).sum()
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

    /// Turns read-ahead on until the next `verify`, for a caller that reads the files from end to end.
    pub fn read_ahead(&self) {
        for shard in self.shards.iter() {
            shard.advise(Advice::Sequential, 0..shard.file.storage().as_ref().len());
        }
    }

    /// A bit for each row of the first file that passes `filter`.
    pub fn matching_bits(&self, filter: &Filter) -> Result<Vec<u64>, Error> {
        Ok(filter.bind(self, 0)?.to_bits(self.file().rows()))
    }

    /// As in SQL, a bare name fits a column in any letter case, if it fits only one.
    pub fn column_name<'a>(&'a self, name: &'a str) -> &'a str {
        if self.has_column(name) {
            return name;
        }
        let names = self.files().flat_map(|file| file.column_names()).chain(["id"]);
        in_any_case(name, names).unwrap_or(name)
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
