//! One batch of changes: to a file, which is streamed into a new one, or to a collection.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{Heading, RowNumber};
use mci_format::{ColumnType, Id, IndexFile, Matrix, Value};
use mci_query::internal::{Place, first_file, rows_to_delete};
use mci_query::{Filter, Index, ReadingAhead};
use mci_text::Escaped;
use same_file::is_same_file;

use crate::commits::{self, Changes, Merging, Writer};
use crate::disk::lock::Lock;
use crate::disk::publish::Target;
use crate::disk::scratch::scratch_file;
use crate::edits::Edits;
use crate::error::Error;
use crate::file::NewFile;
use crate::intake::Intake;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::row::Row;
use crate::schema::Schema;
use crate::source::Input;
use crate::summary::Summary;

mod id_checks;

/// A batch of changes to a file or a collection, published together by [`finish`](Self::finish).
///
/// Deleting and setting refer to the rows that the index had when the batch began. Another update
/// of the same index waits until this one is finished or dropped; readers never wait.
///
/// ```no_run
/// use mci_build::{Filter, Options, Row, Update};
///
/// let mut update = Update::open("shop.mci", &Options::new())?;
/// update.delete_where(&Filter::parse("sold")?)?;
/// update.set(17, "price", 12.5)?;
/// update.add(Row::new([0.1, 0.7]).id(18).with("price", 3.0))?;
/// update.finish()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Update {
    pub(crate) intake: Intake,
    pub(crate) old: OldRows,
    /// Whether a row was deleted by its id, and whether the user said what such ids are.
    deletes_by_id: bool,
    pub(crate) deleted_ids_are_named: bool,
    /// The name of the input that has the ids of the added rows.
    pub(crate) id_source: Option<String>,
}

/// The rows that the index has, and what the batch does to them.
pub(crate) struct OldRows {
    subject: Subject,
    edits: Edits,
    unknown_ids: u64,
    first_unknown_id: Option<Id>,
}

/// What is being changed.
enum Subject {
    File { index: Index, reading_ahead: ReadingAhead, target: Target, lock: Option<Lock> },
    Collection(Box<Changes>),
}

impl OldRows {
    fn place_of(&self, id: &Id) -> Option<Place> {
        match &self.subject {
            Subject::File { index, .. } => {
                first_file(index).column(0).row_of(id).map(|row| Place { file: 0, row })
            }
            Subject::Collection(changes) => changes.state().find(id),
        }
    }

    /// The same for a row that the caller expects to be there.
    fn find(&mut self, id: &Id) -> Option<Place> {
        let place = self.place_of(id);
        if place.is_none() {
            self.unknown_ids += 1;
            self.first_unknown_id.get_or_insert_with(|| id.clone());
        }
        place
    }

    /// Dooms any row that has the id of a new one.
    pub fn replace(&mut self, id: &Id) {
        if let Some(place) = self.place_of(id) {
            self.edits.replace(place);
        }
    }
}

impl Update {
    /// Starts an update that will replace the file at `path`, or write to the collection there.
    ///
    /// For more than one batch, a [`Collection`](crate::Collection) is faster. Here, `finish` also
    /// runs any merge that the batch makes due.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        Self::open_to(&path, &path, options)
    }

    /// Starts an update that leaves `path` as it is and writes the result to the file `output`.
    /// If `path` is a file, other updates of it still wait.
    pub fn open_to(
        path: impl AsRef<Path>,
        output: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Self, Error> {
        let [path, output] = [path.as_ref(), output.as_ref()];
        if path.is_dir() && (path == output || is_same_file(path, output).unwrap_or(false)) {
            return Self::of_collection(&Writer::open(path, options, Merging::Inline)?, options);
        }
        let monitor = &Monitor(options.clone());
        if path.is_dir() {
            return Self::of_file(
                commits::as_one_file(path, output, monitor)?,
                None,
                output,
                options,
            );
        }
        // A path that holds no index should fail as such, before any waiting.
        IndexFile::open(path)?;
        let lock = Lock::take_to_replace(path, monitor)?;
        Self::of_file(Index::open(path)?, Some(lock), output, options)
    }

    fn of_file(
        index: Index,
        lock: Option<Lock>,
        output: &Path,
        options: &Options,
    ) -> Result<Self, Error> {
        let reading_ahead = index.read_ahead();
        let file = first_file(&index);
        file.check_rewritable()?;
        // New checksums must not vouch for old damage.
        file.verify_checksums()?;
        let target = Target::new(output)?;
        let schema = Schema::of(&index);
        let intake = Intake::joining(schema, file.build(), file.name(), options, target.folder())?;
        let intake = intake.following(file);
        scratch_file(&intake.folder)?;
        intake.expect_rows(0)?;
        Ok(Self::new(intake, Subject::File { index, reading_ahead, target, lock }))
    }

    pub(crate) fn of_collection(writer: &Arc<Writer>, options: &Options) -> Result<Self, Error> {
        let (changes, intake) = Changes::begin(writer, options)?;
        Ok(Self::new(intake, Subject::Collection(Box::new(changes))))
    }

    fn new(intake: Intake, subject: Subject) -> Self {
        let old =
            OldRows { subject, edits: Edits::default(), unknown_ids: 0, first_unknown_id: None };
        Self { intake, old, deletes_by_id: false, deleted_ids_are_named: false, id_source: None }
    }

    /// The index as it was when the batch began.
    pub fn index(&self) -> &Index {
        match &self.old.subject {
            Subject::File { index, .. } => index,
            Subject::Collection(changes) => changes.index(),
        }
    }

    /// Whether the index numbers its rows, so that an added one needs no id.
    pub fn ids_are_row_numbers(&self) -> bool {
        self.intake.next_id.is_some()
    }

    /// The names that a table's column of ids may have, the likeliest first. If the user has `named`
    /// it, no other will do.
    pub fn id_names(&self, named: Option<&str>) -> Vec<String> {
        if let Some(name) = named {
            return vec![name.into()];
        }
        let headings = self.intake.headings();
        let is_id_free = headings.iter().all(|column| column.name != "id");
        [headings[0].name.clone()].into_iter().chain(is_id_free.then(|| "id".into())).collect()
    }

    /// Adds an attribute column, NULL in every row that is not given a value.
    pub fn add_column(&mut self, name: &str, column_type: ColumnType) -> Result<(), Error> {
        self.intake.columns.add(Heading::typed(name, column_type)).map(drop)
    }

    /// Adds a row, replacing any row with its id. Where ids are row numbers, a row without an
    /// id gets the one after the highest ever used.
    pub fn add(&mut self, row: Row) -> Result<(), Error> {
        self.intake.push(row).map(|id| self.old.replace(&id))
    }

    /// Adds a row for each vector, with the next row number as its id and no attributes.
    pub fn add_matrix(&mut self, matrix: &Matrix<'_>) -> Result<(), Error> {
        self.intake.push_bare(matrix, |id| self.old.replace(id))
    }

    /// Deletes a row, and says whether the index has it.
    pub fn delete(&mut self, id: impl Into<Id>) -> bool {
        self.deletes_by_id = true;
        self.old.find(&id.into()).map(|place| self.old.edits.doom(place)).is_some()
    }

    /// Deletes the rows that pass `filter`, and says how many do.
    ///
    /// The filter must clearly name rows. One that tests no column is refused, and so is the bare
    /// name of a column of other integers than 0 and 1. The filter `TRUE` deletes every row.
    pub fn delete_where(&mut self, filter: &Filter) -> Result<u64, Error> {
        let matches = rows_to_delete(self.index(), filter)?;
        for (file, rows) in matches.iter().enumerate() {
            self.old.edits.doom_all(file, rows.ones().map(|row| row as RowNumber));
        }
        Ok(matches.iter().map(|rows| rows.count_ones(..) as u64).sum())
    }

    /// Sets one attribute of a row, and says whether the index has the row. Setting the same
    /// attribute of the same row twice is an error.
    pub fn set(
        &mut self,
        id: impl Into<Id>,
        column: &str,
        value: impl Into<Value>,
    ) -> Result<bool, Error> {
        let position = self.intake.columns.position(column).map_err(bad_change)?;
        self.set_values(&id.into(), &[(position, value.into())])
    }

    /// Each value comes with its column's position.
    pub(crate) fn set_values(&mut self, id: &Id, values: &[(usize, Value)]) -> Result<bool, Error> {
        let bad = |problem| bad_change(format!("id '{}': {problem}", Escaped(&id.to_string())));
        self.intake.columns.check_values(values).map_err(bad)?;
        let Some(place) = self.old.find(id) else { return Ok(false) };
        let OldRows { subject, edits, .. } = &mut self.old;
        if let Subject::Collection(changes) = subject {
            changes.check_row(place)?;
        }
        if let Some((position, _)) = values.iter().find(|(at, _)| !edits.mark_set(place, *at)) {
            let name = Escaped(&self.intake.headings()[*position].name);
            return Err(bad(format!("\"{name}\" is set twice; keep one value")));
        }
        for (position, value) in values {
            match subject {
                Subject::File { .. } => {
                    self.intake.spool_value(*position, Input(place.row), value)?
                }
                Subject::Collection(changes) => {
                    self.intake.columns.settle_type(*position, value);
                    changes.set(place, *position, value.clone());
                }
            }
        }
        Ok(true)
    }

    /// Whether [`finish`](Self::finish) is likely to cost just one sync of the disk, so that a
    /// caller need not hand it to another thread.
    pub fn is_brief(&self) -> bool {
        let OldRows { subject, edits, .. } = &self.old;
        matches!(subject, Subject::Collection(changes) if changes.is_brief(&self.intake, edits))
    }

    /// Publishes the changes, and returns once they are on the disk.
    pub fn finish(self) -> Result<Summary, Error> {
        if self.deletes_by_id && !self.deleted_ids_are_named {
            self.check_bare_ids()?;
        }
        let OldRows { subject, edits, unknown_ids, first_unknown_id } = self.old;
        let written = match subject {
            Subject::File { index, reading_ahead, target, lock } => {
                drop(reading_ahead);
                NewFile { intake: self.intake, target, old: Some((index, edits)) }.publish(lock)
            }
            Subject::Collection(changes) => changes.finish(self.intake, edits),
        };
        let summary = written.map_err(|error| error.in_input(self.id_source.as_deref()))?;
        Ok(Summary { unknown_ids, first_unknown_id, ..summary })
    }
}

fn bad_change(problem: String) -> Error {
    Error::BadChange { problem }
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path: &Path = match &self.old.subject {
            Subject::File { target, .. } => &target.path,
            Subject::Collection(changes) => &changes.state().folder,
        };
        f.debug_tuple("Update").field(&path).finish_non_exhaustive()
    }
}
