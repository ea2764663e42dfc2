//! An open index: a file, a collection, or several searched as one.

use std::fmt;
use std::path::Path;

use mci_format::{ColumnType, ElementType, Id, Metric, Store, Value};

use crate::compose::cursor::Cursor;
use crate::compose::pairs::{self, Pair, Pairing};
use crate::compose::{answer, batch, cliques, facets, listing};
use crate::error::Error;
use crate::filter::{Filter, IdWatch};
use crate::hits::Hits;
use crate::info::Info;
use crate::open::path::OpenPath;
use crate::open::residence::bulk::ReadingAhead;
use crate::open::segment::{Segment, Storage};
use crate::open::segments::Segments;
use crate::open::{overlap, residence};
use crate::query::Query;
use crate::record::Record;
use crate::search::Search;

/// An open index. It is `Send + Sync`, and a clone shares the same mapping.
///
/// Opening maps the file and reads its header, so it takes the same time for any size. The
/// file must not be written to while it is open: to replace it, rename a new one over it.
#[derive(Clone)]
pub struct Index {
    pub(crate) segments: Segments,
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
        Self::of_paths(OpenPath::open_each(paths)?)
    }

    /// Like [`open_all`](Self::open_all), but the files may share ids. A search may then give an id
    /// more than once, and [`get`](Self::get) gives the row of the last file.
    pub fn open_overlapping(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Self, Error> {
        Ok(Self { segments: Segments::new(OpenPath::open_each(paths)?)? })
    }

    pub(crate) fn of_paths(paths: Vec<OpenPath>) -> Result<Self, Error> {
        let segments = Segments::new(paths)?;
        overlap::refuse_shared_ids(&segments)?;
        Ok(Self { segments })
    }

    pub(crate) fn paths(&self) -> &[OpenPath] {
        self.segments.paths()
    }

    /// Opens a file that is already in memory, such as a `Vec<u8>` or `include_bytes!`.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Error> {
        let segment = Segment::new(Storage::Owned(Box::new(bytes)), "the index in memory")?;
        Ok(Self { segments: OpenPath::of_segment(segment).into() })
    }

    /// One of `count` indexes that divide this one's files between them, for as many machines to
    /// search. A collection's layers are dealt out in turn, and its logged rows go to share 0. If
    /// there are too few, a share has no rows. `None` unless the index is one collection, and
    /// `number` is below `count`.
    pub fn share(&self, number: usize, count: usize) -> Option<Self> {
        let [OpenPath { state: Some(state), .. }] = self.paths() else { return None };
        (number < count)
            .then(|| Self { segments: OpenPath::of_state(state.share(number, count)).into() })
    }

    /// What messages call the index: its paths.
    pub fn name(&self) -> String {
        self.segments.name()
    }

    /// The number of vectors.
    pub fn rows(&self) -> u64 {
        self.segments.live_rows()
    }

    /// The number of components in a vector.
    pub fn dim(&self) -> usize {
        self.segments[0].file.dim()
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.segments[0].file.metric()
    }

    /// The type that the first file's vectors are stored in.
    pub fn element_type(&self) -> ElementType {
        self.segments[0].file.element_type()
    }

    /// How the first file or collection was chosen to keep its vectors.
    pub fn store(&self) -> Store {
        self.paths()[0].facts().store
    }

    /// The type of the ids: int or text.
    pub fn id_type(&self) -> ColumnType {
        self.segments[0].file.column(0).column_type
    }

    /// The name and type of each attribute column.
    pub fn columns(&self) -> Vec<(&str, ColumnType)> {
        self.segments.attributes().collect()
    }

    /// The column that `name` stands for, in its own spelling. It may be that of the ids.
    pub fn column_name<'a>(&'a self, name: &'a str) -> Result<&'a str, Error> {
        self.segments.resolve(name)
    }

    /// All that `mci-query info` shows.
    pub fn info(&self) -> Info<'_> {
        Info::new(&self.segments)
    }

    /// Answers a query of any kind, on the calling thread.
    pub fn query(&self, query: &Query<'_>, search: &Search) -> Result<Hits, Error> {
        answer::answer(&self.segments, query, search)
    }

    /// Starts on a query whose hits are then taken one by one or page by page, without a limit.
    ///
    /// The search's `k` only says how many are likely to be wanted. It may have a radius, but
    /// no groups, offset, timeout or work limit. [`Search::cancel_on`] interrupts a cursor.
    ///
    /// ```no_run
    /// # use mci_query::{Index, Query, Search};
    /// # let (index, embedding) = (Index::open("shop.mci")?, [0.0; 384]);
    /// let mut cursor = index.cursor(&Query::vector(&embedding), &Search::new(20))?;
    /// let first = cursor.next_page(20)?;
    /// let second = cursor.next_page(20)?;
    /// # Ok::<(), mci_query::Error>(())
    /// ```
    pub fn cursor(&self, query: &Query<'_>, search: &Search) -> Result<Cursor, Error> {
        Cursor::new(&self.segments, query, search)
    }

    /// Answers a stream of queries on [many threads](Search::threads), and yields their outcomes in
    /// the same order. A query that fails does not stop the others.
    ///
    /// `digest` is given a query's number and hits, on the thread that found them. Queries are
    /// taken about a thousand for each thread at a time, so the stream may have any length. For
    /// more than a few, the search's filter is [prepared](Self::prepare) and as much of the files is
    /// loaded as they repay, outside any timeout.
    ///
    /// ```no_run
    /// # use mci_query::{Index, Parameters, Query, Search};
    /// # let index = Index::open("shop.mci")?;
    /// # let requests: Vec<(Vec<f32>, &str)> = Vec::new();
    /// let queries = requests.iter().map(|(vector, tenant)| {
    ///     Query::vector(vector).filter_with("tenant = ?", Parameters::in_order([*tenant]))
    /// });
    /// for hits in index.query_batch(queries, &Search::new(10), |_, hits| hits) {
    ///     println!("{} hits", hits?.len());
    /// }
    /// # Ok::<(), mci_query::Error>(())
    /// ```
    pub fn query_batch<'q, Q, D, T>(
        &self,
        queries: Q,
        search: &Search,
        digest: D,
    ) -> impl Iterator<Item = Result<T, Error>> + use<'q, Q, D, T>
    where
        Q: IntoIterator<Item = Query<'q>>,
        D: Fn(usize, Hits) -> T + Sync,
        T: Send,
    {
        batch::run(self.segments.clone(), queries.into_iter(), search.clone(), digest)
    }

    /// The rows nearest to `query`. It is short for a [`Query::vector`].
    pub fn search(&self, query: &[f32], search: &Search) -> Result<Hits, Error> {
        self.query(&Query::vector(query), search)
    }

    /// The rows nearest to the row `id`, without that row. It is short for a [`Query::like`].
    pub fn search_like(&self, id: impl Into<Id>, search: &Search) -> Result<Hits, Error> {
        self.query(&Query::like(id), search)
    }

    /// The rows that best match the words of `text`. It is short for a [`Query::text`].
    pub fn search_text(&self, text: &str, search: &Search) -> Result<Hits, Error> {
        self.query(&Query::text(text), search)
    }

    /// The best rows by both `query` and `text`. It is short for [`Query::and_text`].
    pub fn search_hybrid(&self, query: &[f32], text: &str, search: &Search) -> Result<Hits, Error> {
        self.query(&Query::vector(query).and_text(text), search)
    }

    /// A [batch](Self::query_batch) of vectors that are stored one after another.
    pub fn search_batch(&self, queries: &[f32], search: &Search) -> Result<Vec<Hits>, Error> {
        let dim = self.dim();
        if !queries.len().is_multiple_of(dim) {
            return Err(Error::BatchLength { file: self.name(), dim, numbers: queries.len() });
        }
        self.query_batch(queries.chunks(dim).map(Query::vector), search, |_, hits| hits).collect()
    }

    /// The row with this id.
    ///
    /// Here and in [`Filter::ids`], the integer 7 and the text "7" are one id.
    pub fn get(&self, id: impl Into<Id>) -> Option<Record> {
        Record::find(&self.segments, &id.into())
    }

    /// The same, but [`Error::UnknownId`] if there is none.
    pub fn require(&self, id: impl Into<Id>) -> Result<Record, Error> {
        Record::require(&self.segments, &id.into())
    }

    /// The number of rows that pass `filter`.
    pub fn count(&self, filter: &Filter) -> Result<u64, Error> {
        Ok(filter.count(&self.segments)?)
    }

    /// Each value of `column` with the number of rows that have it and pass `filter`; the commonest
    /// first, and then by value. NULL is one value, and a row counts for each of its tags.
    pub fn count_by(
        &self,
        column: &str,
        filter: Option<&Filter>,
    ) -> Result<Vec<(Value, u64)>, Error> {
        facets::count_by(&self.segments, column, filter)
    }

    /// The rows that pass `filter`, in the order of their ids. To get the next page, give the last
    /// id of the one before as `after`; it need not exist any more.
    pub fn list(
        &self,
        filter: Option<&Filter>,
        after: Option<&Id>,
    ) -> Result<impl Iterator<Item = Record> + use<>, Error> {
        listing::list(&self.segments, filter, after)
    }

    /// The members of each clique that pass `filter`, in the order of their ids. A collection gives
    /// the cliques of each layer, and its logged rows are in none.
    pub fn cliques<'a>(
        &'a self,
        filter: Option<&Filter>,
    ) -> Result<impl Iterator<Item = Vec<Id>> + use<'a>, Error> {
        cliques::list(&self.segments, filter)
    }

    /// Every two rows within a radius of each other, once, in the order of their ids. It runs on
    /// [many threads](Pairing::threads), and is approximate unless it has
    /// [`Plan::Exact`](crate::Plan::Exact).
    pub fn pairs(&self, pairing: &Pairing) -> Result<Vec<Pair>, Error> {
        pairs::find(&self.segments, pairing)
    }

    /// [`Filter::ids`] for a list from a user, which messages call `name`. It is refused if it looks
    /// like a mask, or has words though this index's ids are integers.
    pub fn allowing(&self, name: &str, ids: Vec<Id>) -> Result<Filter, Error> {
        let mut watch = IdWatch::default();
        ids.iter().for_each(|id| watch.see(id));
        watch.check(name)?;
        match watch.misfit(name, self.id_type()) {
            Some(misfit) => Err(Error::BadOption {
                problem: format!("{misfit}; a condition goes in the filter"),
            }),
            None => Ok(Filter::ids(ids)),
        }
    }

    /// Evaluates `filter` on every row now, so that searches with the result only look it up.
    ///
    /// It pays after a few queries, and holds at most five bits a row. On any other index the
    /// result acts as `filter` does.
    pub fn prepare(&self, filter: &Filter) -> Result<Filter, Error> {
        filter.prepared_for(&self.segments)
    }

    /// Loads the hot part of each file, so that a search waits for the disk only for the few vectors
    /// that it ranks. If memory has room for the rest, searches load that as they go.
    pub fn warm(&self) {
        residence::warm(&self.segments);
    }

    /// Tells the system that much of the index is about to be read, as by a long
    /// [`list`](Self::list), for as long as the result lives. Without that, a file that is not in
    /// memory is read a page at a time, which suits searches.
    pub fn read_ahead(&self) -> ReadingAhead {
        ReadingAhead::start(&self.segments)
    }

    /// Reads every byte and checks every checksum, and that the sections' structure is sound.
    pub fn verify(&self) -> Result<(), Error> {
        Ok(self.paths().iter().try_for_each(OpenPath::verify)?)
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("files", &self.name()).field("rows", &self.rows()).finish()
    }
}
