//! Makes a new file from rows.

use std::fmt;
use std::path::{Path, PathBuf};

use mci_system::FileKind;

use crate::assemble::{self, Framing};
use crate::error::Error;
use crate::intake::Intake;
use crate::options::Options;
use crate::phases::cliques::Parameters;
use crate::publish::Target;
use crate::row::{Row, Schema};
use crate::store;
use crate::summary::Summary;

/// Takes rows one at a time, spools them to disk, and then builds the index.
///
/// Nothing appears at the path until [`finish`](Self::finish) succeeds. The same rows, options
/// and processor type give the same bytes.
pub struct Builder {
    intake: Intake,
    /// The folder to make, if the rows start a collection.
    collection: Option<PathBuf>,
}

impl Builder {
    /// Starts a file that will be published at `path`. It replaces an index there, but no file of
    /// another kind.
    pub fn new(path: impl AsRef<Path>, schema: Schema, options: &Options) -> Result<Self, Error> {
        Self::of_kind(path.as_ref(), FileKind::Index, schema, options)
    }

    /// The same for a graph, which ends with [`finish_graph`](Self::finish_graph).
    #[doc(hidden)]
    pub fn of_kind(
        path: &Path,
        kind: FileKind,
        schema: Schema,
        options: &Options,
    ) -> Result<Self, Error> {
        let parameters = Parameters::new(options, None)?;
        let intake = Intake::new(Target::new(path, kind)?, schema, options, parameters)?;
        Ok(Self { intake, collection: None })
    }

    /// Starts a [`Collection`](crate::Collection) instead, in a new or empty folder.
    pub fn new_collection(
        path: impl AsRef<Path>,
        schema: Schema,
        options: &Options,
    ) -> Result<Self, Error> {
        let parameters = Parameters::new(options, None)?;
        let intake = Intake::new(store::target_near(path.as_ref())?, schema, options, parameters)?;
        Ok(Self { intake, collection: Some(path.as_ref().into()) })
    }

    /// Fails now, instead of later, if the memory budget or the disk is too small for `rows`.
    pub fn expect_rows(&self, rows: u64) -> Result<(), Error> {
        self.intake.expect_rows(rows)
    }

    /// Adds a row. After [`Error::BadRow`] the builder can go on without that row.
    /// After [`Error::Io`] it cannot. A repeated id is found only by [`finish`](Self::finish).
    pub fn push(&mut self, row: Row) -> Result<(), Error> {
        self.intake.push(row)
    }

    /// Adds every row, stopping at the first error.
    pub fn extend(&mut self, rows: impl IntoIterator<Item = Row>) -> Result<(), Error> {
        let mut rows = rows.into_iter();
        self.expect_rows(self.intake.vector_rows().saturating_add(rows.size_hint().0 as u64))?;
        rows.try_for_each(|row| self.push(row))
    }

    /// Builds the index, syncs it to disk and renames it into place.
    ///
    /// It waits for any [`Update`](crate::Update) of that path, even one that this thread holds.
    pub fn finish(self) -> Result<Summary, Error> {
        match self.collection {
            Some(path) => store::create(&path, self.intake),
            None => assemble::write_index(self.intake, None),
        }
    }

    #[doc(hidden)]
    pub fn intake(&mut self) -> &mut Intake {
        &mut self.intake
    }

    /// Publishes the neighbour graph instead of an index, as lists of 32-bit row numbers, and if
    /// asked their distances, as lists of `f32`. Returns its rows and columns.
    #[doc(hidden)]
    pub fn finish_graph(
        self,
        framing: Framing,
        distances: Option<(&Path, Framing)>,
    ) -> Result<(usize, usize), Error> {
        assemble::write_graph(self.intake, framing, distances)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.collection.as_ref().unwrap_or(&self.intake.target.path);
        f.debug_tuple("Builder").field(path).finish_non_exhaustive()
    }
}
