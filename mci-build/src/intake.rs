//! Takes the rows of a build or an update as they arrive: checks them, numbers them and spools them.

use std::path::{Path, PathBuf};

use mci_format::internal::{BuildRecord, Heading, MAX_DIM};
use mci_format::{ColumnType, ElementType, Id, Value};
use mci_query::Index;
use mci_system::FileKind;
use mci_text::{Count, Escaped};

use crate::disk::scratch::scratch_file;
use crate::error::{Error, InvalidKind, Result};
use crate::job::Monitor;
use crate::options::Options;
use crate::phases::cliques::Parameters;
use crate::publish::Target;
use crate::row::{Row, Schema};
use crate::source::{BaseFile, Input, Source};

mod budget;
mod collection;
mod columns;
mod doomed;
mod placement;
mod spools;
mod vectors;

use budget::{Budget, Extras, Workload};
use columns::Columns;
pub(crate) use doomed::Doomed;
pub use placement::Placement;
pub(crate) use spools::Gathered;
use spools::Spools;
use vectors::NewVectors;

/// How soon a stream of unknown length learns that it has outgrown the budget.
const ROWS_PER_BUDGET_CHECK: u64 = 1 << 16;

/// Everything that goes into a file.
///
/// The programs feed vectors and attributes as two streams, which must end equally long.
#[doc(hidden)]
pub struct Intake {
    pub(crate) target: Target,
    pub(crate) monitor: Monitor,
    /// For scratch files.
    pub(crate) folder: PathBuf,
    pub(crate) parameters: Parameters,
    pub(crate) base: Option<BaseFile>,
    /// For a batch of a collection, which has no base file.
    pub(crate) doomed: Doomed,
    pub(crate) vectors: NewVectors,
    columns: Columns,
    /// The position here of each attribute of the collection.
    stored_positions: Vec<usize>,
    spools: Spools,
    /// The next id, if ids are numbers that count the rows given.
    pub(crate) next_id: Option<i64>,
    pub(crate) attribute_rows: u64,
    /// Rows of the base file or the collection whose id was given again.
    pub(crate) replaced: u64,
}

impl Intake {
    /// Fails now if there is no room for scratch files.
    pub(crate) fn new(
        target: Target,
        schema: Schema,
        options: &Options,
        parameters: Parameters,
    ) -> Result<Self> {
        let intake = Self::unchecked(target, schema, options, parameters)?;
        scratch_file(&intake.folder)?;
        Ok(intake)
    }

    fn unchecked(
        target: Target,
        schema: Schema,
        options: &Options,
        parameters: Parameters,
    ) -> Result<Self> {
        let Schema { dim, element, store, metric, ids, columns: attributes } = schema;
        if !(1..=MAX_DIM).contains(&dim) {
            let problem = format!(
                "vectors have {} components; MCI takes 1 to {}",
                Count(dim),
                Count(MAX_DIM)
            );
            return Err(Error::invalid(InvalidKind::Schema, problem));
        }
        let next_id = ids.is_none().then_some(0);
        let (id_name, id_type) =
            ids.unwrap_or_else(|| (Heading::free_id_name(&attributes), ColumnType::Int));
        if !matches!(id_type, ColumnType::Int | ColumnType::Text) {
            let name = Escaped(&id_name);
            let problem =
                format!("the ids in \"{name}\" are of type {id_type}; they must be int or text");
            return Err(Error::invalid(InvalidKind::Schema, problem));
        }
        let folder = options.temp_dir.clone().unwrap_or_else(|| target.folder().into());
        let mut columns = Columns::default();
        for heading in [Heading::typed(id_name, id_type)].into_iter().chain(attributes) {
            columns.add(heading)?;
        }
        Ok(Self {
            target,
            monitor: Monitor(options.clone()),
            spools: Spools::new(&folder),
            folder,
            parameters,
            base: None,
            doomed: Doomed::default(),
            vectors: NewVectors::new(dim, store, element, metric),
            columns,
            stored_positions: Vec::new(),
            next_id,
            attribute_rows: 0,
            replaced: 0,
        })
    }

    /// For an update of `index`, whose schema, seed and parameters it keeps.
    pub(crate) fn based_on(index: &Index, path: &Path, options: &Options) -> Result<Self> {
        let build = index.file().build();
        let options = options.clone().seed(build.seed.get());
        let parameters = Parameters::of(build, index.name())?;
        let target = Target::new(path, FileKind::Index)?;
        let mut intake = Self::new(target, Schema::of(index), &options, parameters)?;
        intake.go_on_from(build);
        intake.base = Some(BaseFile::new(index.clone()));
        Ok(intake)
    }

    /// Takes the columns for those of an existing index, and numbers rows as that does.
    fn go_on_from(&mut self, build: &BuildRecord) {
        self.next_id = (build.numbered != 0).then_some(build.next_id.get());
        self.columns.inherited = self.columns.headings.len();
    }

    /// Whether the column at this position is one of the index that is being changed.
    pub(crate) fn is_inherited(&self, position: usize) -> bool {
        position < self.columns.inherited
    }

    pub(crate) fn old_rows(&self) -> usize {
        self.base.as_ref().map_or(0, |base| base.file().rows())
    }

    fn workload(&self, new_rows: u64) -> Workload {
        Workload {
            rows: new_rows.saturating_add(self.old_rows() as u64),
            dim: self.vectors.dim,
            element: self.vectors.element,
            store: self.vectors.store,
            neighbors: self.parameters.neighbors,
        }
    }

    /// How memory is divided for the rows that have arrived.
    pub(crate) fn budget(&self, wanted_threads: usize) -> Result<Budget> {
        self.workload(self.vectors.rows).budget(self.monitor.0.memory, wanted_threads)
    }

    /// A row that is refused changes nothing.
    pub(crate) fn push(&mut self, row: Row) -> Result<()> {
        let bad = |problem| Error::BadRow { row: self.vectors.rows, problem };
        let place = |(name, value): (String, Value)| Ok((self.position(&name)?, value));
        let values: std::result::Result<Vec<_>, _> =
            row.attributes.into_iter().map(place).collect();
        let mut values = values.map_err(bad)?;
        // Of two values for one column, the later stands.
        values.reverse();
        values.sort_by_key(|(position, _)| *position);
        values.dedup_by_key(|(position, _)| *position);
        let bytes = self.vectors.encode(&row.vector)?;
        self.push_attributes(row.id, &values)?;
        self.push_vectors(&bytes)
    }

    /// What is wrong with the first of `values` that does not fit its column.
    pub(crate) fn check_values(
        &self,
        values: &[(usize, Value)],
    ) -> std::result::Result<(), String> {
        values.iter().try_for_each(|(position, value)| self.columns.check_value(*position, value))
    }

    /// The value must have been checked.
    pub(crate) fn spool_value(
        &mut self,
        position: usize,
        input: Input,
        value: &Value,
    ) -> Result<()> {
        let column_type = self.columns.settle_type(position, value);
        self.spools.put_value(position, column_type, input, value)
    }

    fn input_of(&self, new_row: u64) -> Input {
        Input((self.old_rows() as u64 + new_row) as u32)
    }

    /// Fails unless every row arrived whole, with its vector and its attributes.
    pub(crate) fn check_complete(&self) -> Result<()> {
        self.spools.check_whole()?;
        if self.vectors.rows == self.attribute_rows {
            return Ok(());
        }
        let counts =
            format!("{} vectors but {} rows of attributes", self.vectors.rows, self.attribute_rows);
        let problem = format!("there are {counts}; each vector needs one row");
        Err(Error::invalid(InvalidKind::Mismatch, problem))
    }

    /// Ends the intake, if the memory and the disk will do for what has arrived.
    pub(crate) fn finish(&mut self) -> Result<Gathered> {
        self.spools.check_whole()?;
        self.expect_rows(self.vectors.rows)?;
        self.spools.finish()
    }

    /// `spooled` is the vectors that [`finish`](Self::finish) gave.
    pub(crate) fn source<'a>(&'a self, spooled: &'a [u8]) -> Source<'a> {
        Source {
            dim: self.vectors.dim,
            element: self.vectors.element,
            store: self.vectors.store,
            metric: self.vectors.metric,
            base: self.base.as_ref(),
            spooled,
            max_norm: self.vectors.max_norm,
            has_zero: self.vectors.zeros > 0,
        }
    }
}

/// What the programs and the Python package call.
#[doc(hidden)]
impl Intake {
    pub fn dim(&self) -> usize {
        self.vectors.dim
    }

    pub fn vector_rows(&self) -> u64 {
        self.vectors.rows
    }

    pub fn element_type(&self) -> ElementType {
        self.vectors.element
    }

    pub fn ids_are_row_numbers(&self) -> bool {
        self.next_id.is_some()
    }

    /// Numbers the rows on from `next`, as a file that is being rebuilt does.
    pub fn number_rows_from(&mut self, next: i64) {
        self.next_id = Some(next);
    }

    /// The ids, then the attributes.
    pub fn columns(&self) -> &[Heading] {
        &self.columns.headings
    }

    /// Returns the new column's position.
    pub fn add_column(&mut self, heading: Heading) -> Result<usize> {
        self.columns.add(heading)
    }

    /// The position of an attribute, or why there is none.
    pub fn position(&self, name: &str) -> std::result::Result<usize, String> {
        self.columns.position(name)
    }

    /// The attribute that users would take for the ids, if there is one.
    pub fn attribute_called_id(&self) -> Option<&str> {
        self.columns.called_id.map(|position| self.columns()[position].name.as_str())
    }

    /// The names that a table's column of ids may have, the likeliest first.
    pub fn id_names(&self) -> Vec<String> {
        self.columns.id_names()
    }

    /// Where a table's columns go. Those that the file lacks are added to it, and one that has no
    /// type yet takes the table's.
    pub fn place(&mut self, columns: &[Heading], id_column: Option<&str>) -> Result<Placement> {
        Placement::new(columns, id_column, &mut self.columns)
    }

    /// Fails if memory or disk would not do for this many new rows.
    pub fn expect_rows(&self, rows: u64) -> Result<()> {
        let workload = self.workload(rows);
        workload.budget(self.monitor.0.memory, 1)?;
        let extras = Extras {
            graph_rows: if self.spools.has_graph() { 0 } else { rows },
            centres: self.parameters.wants_centres(self.base.as_ref().map(BaseFile::file)),
        };
        workload.check_disk(extras, &self.folder, self.target.folder(), self.spools.vector_bytes())
    }

    /// Whole vectors of any type and length, little-endian.
    pub fn push_vectors_of(
        &mut self,
        element: ElementType,
        dim: usize,
        bytes: &[u8],
    ) -> Result<()> {
        if (element, dim) == (self.vectors.element, self.vectors.dim) {
            return self.push_vectors(bytes);
        }
        let mut values = Vec::new();
        bytes.chunks(element.vector_bytes(dim.max(1))).try_for_each(|vector| {
            element.decode(vector, &mut values);
            self.push_vectors(&self.vectors.encode(&values)?)
        })
    }

    /// Whole vectors in the stored type, little-endian.
    pub fn push_vectors(&mut self, bytes: &[u8]) -> Result<()> {
        self.monitor.check()?;
        let first = self.vectors.rows;
        self.vectors.accept(bytes)?;
        self.spools.put_vectors(bytes)?;
        if first / ROWS_PER_BUDGET_CHECK != self.vectors.rows / ROWS_PER_BUDGET_CHECK {
            self.budget(1)?;
        }
        Ok(())
    }

    /// The id and the values of the next row, each value with its column's position.
    pub fn push_attributes(&mut self, id: Option<Id>, values: &[(usize, Value)]) -> Result<()> {
        let row = self.attribute_rows;
        let bad = |problem| Error::BadRow { row, problem };
        let missing = || {
            bad(format!(
                "\"{}\" is missing; each row needs an id",
                Escaped(&self.columns()[0].name)
            ))
        };
        let id = match (id, self.next_id) {
            (Some(id), _) => id,
            (None, Some(number)) => self.columns.check_number(number, values).map_err(bad)?,
            (None, None) => return Err(missing()),
        };
        let id_value = Value::from(id.clone());
        self.columns.check_value(0, &id_value).map_err(bad)?;
        self.push_values(row, values)?;
        self.spool_value(0, self.input_of(row), &id_value)?;
        if let (Some(next), Id::Int(id)) = (&mut self.next_id, &id) {
            *next = id.saturating_add(1).max(*next);
        }
        if let Some(base) = &mut self.base
            && let Some(row) = base.file().column(0).row_of(&id)
        {
            self.replaced += u64::from(base.removed.insert(row));
        }
        self.replaced += u64::from(self.doomed.insert_id(&id));
        self.attribute_rows += 1;
        Ok(())
    }

    /// Values of new row `row`, in columns that are given nothing else for it.
    pub fn push_values(&mut self, row: u64, values: &[(usize, Value)]) -> Result<()> {
        self.check_values(values).map_err(|problem| Error::BadRow { row, problem })?;
        let input = self.input_of(row);
        values.iter().try_for_each(|(position, value)| self.spool_value(*position, input, value))
    }

    pub fn bad_row(row: u64, problem: &str) -> Error {
        Error::BadRow { row, problem: problem.into() }
    }

    /// The next row's neighbours, as places in the input; a negative one is padding. All the lists
    /// must be equally long. They replace NN-Descent.
    pub fn push_neighbors(&mut self, neighbors: &[i64]) -> Result<()> {
        if !self.spools.has_graph() {
            self.parameters = Parameters::new(&self.monitor.0, Some(neighbors.len()))?;
        }
        self.spools.put_neighbors(neighbors)
    }
}
