//! One batch of changes: to a file, which is streamed into a new one, or to a collection.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::Heading;
use mci_format::{ColumnType, Id, IndexFile, Value};
use mci_query::internal::Place;
use mci_query::{Filter, Index};
use mci_text::{Escaped, in_any_case};
use same_file::is_same_file;

use crate::assemble;
use crate::bits::Bits;
use crate::error::{Error, InvalidKind};
use crate::intake::{Intake, Placement};
use crate::job::Monitor;
use crate::lock::Lock;
use crate::options::Options;
use crate::row::Row;
use crate::source::Input;
use crate::store::{self, Changes, Merging, Store};
use crate::summary::Summary;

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
    intake: Intake,
    subject: Subject,
    unknown_ids: u64,
    first_unknown_id: Option<Id>,
    /// Whether a row was deleted by its id, and whether the user said what such ids are.
    deletes_by_id: bool,
    deleted_ids_are_named: bool,
}

/// What is being changed.
enum Subject {
    File { index: Index, lock: Option<Lock> },
    Collection(Box<Changes>),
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
            return Self::of_collection(&Store::open(path, options, Merging::Inline)?, options);
        }
        let monitor = &Monitor(options.clone());
        if path.is_dir() {
            return Self::of_file(
                store::as_one_file(path, output, monitor)?,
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
        index.read_ahead();
        let file = index.file();
        file.check_rewritable()?;
        // New checksums must not vouch for old damage.
        file.verify_checksums()?;
        let intake = Intake::based_on(&index, output, options)?;
        intake.expect_rows(0)?;
        Ok(Self::new(intake, Subject::File { index, lock }))
    }

    pub(crate) fn of_collection(store: &Arc<Store>, options: &Options) -> Result<Self, Error> {
        let (changes, intake) = Changes::begin(store, options)?;
        Ok(Self::new(intake, Subject::Collection(Box::new(changes))))
    }

    fn new(intake: Intake, subject: Subject) -> Self {
        Self {
            intake,
            subject,
            unknown_ids: 0,
            first_unknown_id: None,
            deletes_by_id: false,
            deleted_ids_are_named: false,
        }
    }

    /// The index as it was when the batch began.
    pub fn index(&self) -> &Index {
        match &self.subject {
            Subject::File { index, .. } => index,
            Subject::Collection(changes) => changes.index(),
        }
    }

    /// Adds an attribute column, NULL in every row that is not given a value.
    pub fn add_column(&mut self, name: &str, column_type: ColumnType) -> Result<(), Error> {
        self.intake.add_column(Heading::typed(name, column_type)).map(drop)
    }

    /// Adds a row, replacing any row with its id. Where ids are row numbers, a row without an
    /// id gets the one after the highest ever used.
    pub fn add(&mut self, row: Row) -> Result<(), Error> {
        self.intake.push(row)
    }

    /// Deletes a row, and says whether the index has it.
    pub fn delete(&mut self, id: impl Into<Id>) -> bool {
        self.deletes_by_id = true;
        let Some(place) = self.find(&id.into()) else { return false };
        match &mut self.intake.base {
            Some(base) => base.removed.insert(place.row),
            None => self.intake.doomed.insert(place),
        };
        true
    }

    /// Deletes the rows that pass `filter`, and says how many do.
    ///
    /// The filter must clearly name rows. One that tests no column is refused, and so is the bare
    /// name of a column of other integers than 0 and 1. The filter `TRUE` deletes every row.
    pub fn delete_where(&mut self, filter: &Filter) -> Result<u64, Error> {
        let matches: Vec<_> = self.index().rows_to_delete(filter)?.into_iter().map(Bits).collect();
        for (file, rows) in matches.iter().enumerate() {
            match &mut self.intake.base {
                Some(base) => base.removed.insert_all(rows),
                None => {
                    rows.iter().for_each(|row| _ = self.intake.doomed.insert(Place { file, row }))
                }
            }
        }
        Ok(matches.iter().map(|rows| rows.count() as u64).sum())
    }

    /// Sets one attribute of a row, and says whether the index has the row. Setting the same
    /// attribute of the same row twice is an error.
    pub fn set(
        &mut self,
        id: impl Into<Id>,
        column: &str,
        value: impl Into<Value>,
    ) -> Result<bool, Error> {
        let position = self.intake.position(column).map_err(bad_change)?;
        self.set_values(&id.into(), &[(position, value.into())])
    }

    /// Publishes the changes, and returns once they are on the disk.
    pub fn finish(self) -> Result<Summary, Error> {
        self.check_deleted_ids()?;
        let summary = match self.subject {
            Subject::File { index, lock } => {
                drop(index);
                assemble::write_index(self.intake, lock)?
            }
            Subject::Collection(changes) => changes.finish(self.intake)?,
        };
        Ok(Summary { unknown_ids: self.unknown_ids, ..summary })
    }

    /// Where the ids are row numbers and an attribute `id` has others, a bare id may mean either.
    fn check_deleted_ids(&self) -> Result<(), Error> {
        let is_open = self.deletes_by_id && !self.deleted_ids_are_named;
        let called_id = self.intake.attribute_called_id();
        let Some(name) = called_id.filter(|_| is_open && self.intake.ids_are_row_numbers()) else {
            return Ok(());
        };
        if !self.has_attribute(name) || self.index().repeats_ids(name) {
            return Ok(());
        }
        Err(bad_change(format!(
            "the ids of {} are row numbers, and its attribute \"{name}\" holds others, so an id to \
             delete may mean either; delete by a filter on \"{name}\" or on \"{}\"",
            self.index().name(),
            self.intake.columns()[0].name
        )))
    }

    /// Whether the index had it when the batch began.
    fn has_attribute(&self, name: &str) -> bool {
        self.intake.position(name).is_ok_and(|position| self.intake.is_inherited(position))
    }

    /// Fails if a table's column of ids is named as an attribute that holds other values.
    #[doc(hidden)]
    pub fn check_id_column(&self, name: &str) -> Result<(), Error> {
        let names = self.intake.columns().iter().map(|column| column.name.as_str());
        let Some(name) = in_any_case(name, names).filter(|name| self.has_attribute(name)) else {
            return Ok(());
        };
        if self.index().repeats_ids(name) {
            return Ok(());
        }
        Err(bad_change(format!(
            "\"{}\" is an attribute of {}, whose ids are in \"{}\"; rows are matched by those, so \
             give them, or to delete by the attribute, use a filter with IN",
            Escaped(name),
            self.index().name(),
            Escaped(&self.intake.columns()[0].name)
        )))
    }

    /// The same for the column that the ids to delete are from.
    #[doc(hidden)]
    pub fn delete_by_column(&mut self, name: &str) -> Result<(), Error> {
        let ids = &self.intake.columns()[0].name;
        self.deleted_ids_are_named = name == ids && name != "id";
        self.check_id_column(name)
    }

    fn find(&mut self, id: &Id) -> Option<Place> {
        let place = match &self.subject {
            Subject::File { index, .. } => {
                index.file().column(0).row_of(id).map(|row| Place { file: 0, row })
            }
            Subject::Collection(changes) => changes.state().find(id),
        };
        if place.is_none() {
            self.unknown_ids += 1;
            self.first_unknown_id.get_or_insert_with(|| id.clone());
        }
        place
    }

    #[doc(hidden)]
    pub fn first_unknown_id(&self) -> Option<&Id> {
        self.first_unknown_id.as_ref()
    }

    /// Whether [`finish`](Self::finish) is likely to cost just one sync.
    #[doc(hidden)]
    pub fn is_brief(&self) -> bool {
        matches!(&self.subject, Subject::Collection(changes) if changes.is_brief(&self.intake))
    }

    #[doc(hidden)]
    pub fn intake(&mut self) -> &mut Intake {
        &mut self.intake
    }

    /// Sets the attributes of the row that a row of a table names. `placed` is scratch.
    #[doc(hidden)]
    pub fn set_placed(
        &mut self,
        placement: &Placement,
        values: &mut Vec<Value>,
        placed: &mut Vec<(usize, Value)>,
    ) -> Result<(), Error> {
        let id = placement.split(values, placed).map_err(bad_change)?;
        id.map_or(Ok(()), |id| self.set_values(&id, placed).map(drop))
    }

    /// Each value comes with its column's position.
    fn set_values(&mut self, id: &Id, values: &[(usize, Value)]) -> Result<bool, Error> {
        let bad = |problem| bad_change(format!("id '{}': {problem}", Escaped(&id.to_string())));
        self.intake.check_values(values).map_err(bad)?;
        let Some(place) = self.find(id) else { return Ok(false) };
        if let Subject::Collection(changes) = &self.subject {
            changes.check_row(place)?;
        }
        if let Some((position, _)) = values.iter().find(|(at, _)| !self.mark_set(place, *at)) {
            let name = Escaped(&self.intake.columns()[*position].name);
            return Err(bad(format!("\"{name}\" is set twice; keep one value")));
        }
        for (position, value) in values {
            if let Subject::Collection(changes) = &mut self.subject {
                self.intake.settle_type(*position, value);
                changes.set(place, *position, value.clone());
            } else {
                self.intake.spool_value(*position, Input(place.row), value)?;
            }
        }
        Ok(true)
    }

    /// False if the row's value in that column was set before.
    fn mark_set(&mut self, place: Place, position: usize) -> bool {
        match (&self.subject, &mut self.intake.base) {
            (Subject::Collection(changes), _) => !changes.is_set(place, position),
            (_, base) => base.as_mut().is_none_or(|base| base.mark_set(position, place.row)),
        }
    }
}

fn bad_change(problem: impl Into<String>) -> Error {
    Error::invalid(InvalidKind::Change, problem)
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path: &Path = match &self.subject {
            Subject::File { .. } => &self.intake.target.path,
            Subject::Collection(changes) => &changes.state().folder,
        };
        f.debug_tuple("Update").field(&path).finish_non_exhaustive()
    }
}
