//! Changes a file by streaming it into a new one.

use std::fmt;
use std::path::Path;

use mci_format::internal::{Escaped, Heading, RowNumber};
use mci_format::{ColumnType, Id, IndexFile, Value};
use mci_query::{Filter, Index};

use crate::assemble;
use crate::bits::Bits;
use crate::error::{Error, InvalidKind};
use crate::intake::{Intake, Placement};
use crate::job::Monitor;
use crate::options::Options;
use crate::publish::Lock;
use crate::row::Row;
use crate::source::Input;
use crate::summary::Summary;

/// A batch of changes to one file, published together by [`finish`](Self::finish).
///
/// Deleting and setting refer to the rows that the file had when it was opened. Another update
/// of the same file waits until this one is finished or dropped; readers never wait.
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
    index: Index,
    lock: Lock,
    unknown_ids: u64,
    first_unknown_id: Option<Id>,
}

impl Update {
    /// Starts an update that will replace the file at `path`.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        Self::open_to(&path, &path, options)
    }

    /// Starts an update that leaves `path` as it is and writes the result to `output`.
    /// Other updates of `path` still wait for it.
    pub fn open_to(
        path: impl AsRef<Path>,
        output: impl AsRef<Path>,
        options: &Options,
    ) -> Result<Self, Error> {
        // A path that holds no index should fail as such, before any waiting.
        IndexFile::open(&path)?;
        let lock = Lock::take(path.as_ref(), &Monitor(options.clone()))?;
        let index = Index::open(path)?;
        index.read_ahead();
        let file = index.file();
        file.check_rewritable()?;
        // New checksums must not vouch for old damage.
        file.verify_checksums()?;
        let intake = Intake::based_on(&index, output.as_ref(), options)?;
        intake.expect_rows(0)?;
        Ok(Self { intake, index, lock, unknown_ids: 0, first_unknown_id: None })
    }

    /// The file as it was opened.
    pub fn index(&self) -> &Index {
        &self.index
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

    /// Deletes a row, and says whether the file has it.
    pub fn delete(&mut self, id: impl Into<Id>) -> bool {
        let (Some(row), Some(base)) = (self.row_of(&id.into()), &mut self.intake.base) else {
            return false;
        };
        base.removed.insert(row);
        true
    }

    /// Deletes the rows that pass `filter`, and says how many do.
    pub fn delete_where(&mut self, filter: &Filter) -> Result<u64, Error> {
        let matches = Bits(self.index.matching_bits(filter)?);
        if let Some(base) = &mut self.intake.base {
            base.removed.insert_all(&matches);
        }
        Ok(matches.count() as u64)
    }

    /// Sets one attribute of a row, and says whether the file has the row. Setting the same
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

    /// Writes the new file, syncs it to disk and renames it into place.
    pub fn finish(self) -> Result<Summary, Error> {
        let summary = assemble::write_index(self.intake, Some(self.lock))?;
        Ok(Summary { unknown_ids: self.unknown_ids, ..summary })
    }

    fn row_of(&mut self, id: &Id) -> Option<RowNumber> {
        let row = self.index.file().column(0).row_of(id);
        if row.is_none() {
            self.unknown_ids += 1;
            self.first_unknown_id.get_or_insert_with(|| id.clone());
        }
        row
    }

    #[doc(hidden)]
    pub fn first_unknown_id(&self) -> Option<&Id> {
        self.first_unknown_id.as_ref()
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
        let (Some(row), Some(base)) = (self.row_of(id), &mut self.intake.base) else {
            return Ok(false);
        };
        if let Some((position, _)) =
            values.iter().find(|(position, _)| !base.mark_set(*position, row))
        {
            let name = Escaped(&self.intake.columns()[*position].name);
            return Err(bad(format!("\"{name}\" is set twice; keep one value")));
        }
        for (position, value) in values {
            self.intake.spool_value(*position, Input(row), value)?;
        }
        Ok(true)
    }
}

fn bad_change(problem: impl Into<String>) -> Error {
    Error::invalid(InvalidKind::Change, problem)
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Update").field(&self.intake.target.path).finish_non_exhaustive()
    }
}
