//! Makes a new file from rows.

use std::fmt;
use std::path::{Path, PathBuf};

use mci_format::Matrix;

use crate::commits;
use crate::disk::publish::Target;
use crate::disk::scratch::scratch_file;
use crate::error::Error;
use crate::file::NewFile;
use crate::intake::Intake;
use crate::options::Options;
use crate::phases::cliques::Parameters;
use crate::row::Row;
use crate::schema::Schema;
use crate::summary::Summary;

/// Takes rows one at a time, spools them to disk, and then builds the index.
///
/// Nothing appears at the path until [`finish`](Self::finish) succeeds. The same rows, options
/// and processor type give the same bytes.
pub struct Builder {
    pub(crate) file: NewFile,
    /// The folder to make, if the rows start a collection.
    collection: Option<PathBuf>,
    /// The name of the input that has the ids, and what a rebuilt index had that this one will lack.
    pub(crate) id_source: Option<String>,
    pub(crate) dropped_sections: Vec<String>,
}

impl Builder {
    /// Starts a file that will be published at `path`. It replaces an index there, but no file of
    /// another kind.
    pub fn new(path: impl AsRef<Path>, schema: Schema, options: &Options) -> Result<Self, Error> {
        Self::start(Target::new(path.as_ref())?, schema, options)
    }

    /// Starts a [`Collection`](crate::Collection) instead, in a new or empty folder.
    pub fn new_collection(
        path: impl AsRef<Path>,
        schema: Schema,
        options: &Options,
    ) -> Result<Self, Error> {
        let builder = Self::start(commits::target_near(path.as_ref())?, schema, options)?;
        Ok(Self { collection: Some(path.as_ref().into()), ..builder })
    }

    fn start(target: Target, schema: Schema, options: &Options) -> Result<Self, Error> {
        let intake =
            Intake::new(schema, options, Parameters::new(options, None)?, target.folder())?;
        // It should fail now if there is no room for scratch files.
        scratch_file(&intake.folder)?;
        let file = NewFile { intake, target, old: None };
        Ok(Self { file, collection: None, id_source: None, dropped_sections: Vec::new() })
    }

    /// The number of rows that it has been given.
    pub fn rows(&self) -> u64 {
        self.file.intake.vectors.rows
    }

    /// Fails now, instead of later, if the memory budget or the disk is too small for `rows`.
    pub fn expect_rows(&self, rows: u64) -> Result<(), Error> {
        self.file.intake.expect_rows(rows)
    }

    /// Adds a row. After [`Error::BadRow`] the builder can go on without that row.
    /// After [`Error::Io`] it cannot. A repeated id is found only by [`finish`](Self::finish).
    pub fn push(&mut self, row: Row) -> Result<(), Error> {
        self.file.intake.push(row).map(drop)
    }

    /// Adds every row, stopping at the first error.
    pub fn extend(&mut self, rows: impl IntoIterator<Item = Row>) -> Result<(), Error> {
        let mut rows = rows.into_iter();
        self.expect_rows(self.rows().saturating_add(rows.size_hint().0 as u64))?;
        rows.try_for_each(|row| self.push(row))
    }

    /// Adds a row for each vector, with its number as its id and no attributes, stopping at the
    /// first error.
    pub fn push_matrix(&mut self, matrix: &Matrix<'_>) -> Result<(), Error> {
        self.file.intake.push_bare(matrix, |_| {})
    }

    /// Gives the next row's nearest neighbours, from a graph that was made elsewhere, so that the
    /// build need not find them. They are places among the rows given, and a negative one is
    /// padding. If one row has a list, each needs one of that length.
    pub fn push_neighbors(&mut self, neighbors: &[i64]) -> Result<(), Error> {
        self.file.intake.push_neighbors(neighbors)
    }

    /// Builds the index, syncs it to disk and renames it into place.
    ///
    /// It waits for any [`Update`](crate::Update) of that path, even one that this thread holds.
    pub fn finish(self) -> Result<Summary, Error> {
        let written = match self.collection {
            Some(path) => commits::create(&path, self.file),
            None => self.file.publish(None),
        };
        let summary = written.map_err(|error| error.in_input(self.id_source.as_deref()))?;
        Ok(Summary { dropped_sections: self.dropped_sections, ..summary })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.collection.as_ref().unwrap_or(&self.file.target.path);
        f.debug_tuple("Builder").field(path).finish_non_exhaustive()
    }
}
