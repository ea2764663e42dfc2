//! Takes new rows as they arrive: checks them, numbers them and spools them.
//!
//! It knows nothing of where they go, nor of what happens to the rows that are there.

use std::path::{Path, PathBuf};

use mci_format::internal::{BuildRecord, Heading, MAX_DIM};
use mci_format::{ColumnType, Id, IndexFile, Matrix, Value};
use mci_query::internal::Storage;
use mci_text::{Count, Escaped};

use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::options::Options;
use crate::phases::cliques::Parameters;
use crate::row::Row;
use crate::schema::Schema;
use crate::source::{BaseFile, Input, Source};

mod budget;
mod columns;
mod spools;
mod vectors;

use budget::{Budget, Extras, Workload};
use columns::Columns;
pub(crate) use spools::Gathered;
use spools::Spools;
use vectors::NewVectors;

/// How soon a stream of unknown length learns that it has outgrown the budget.
const ROWS_PER_BUDGET_CHECK: u64 = 1 << 16;

/// Vectors and attributes arrive as two streams, which must end equally long.
pub(crate) struct Intake {
    pub monitor: Monitor,
    /// Where the scratch files go, and where the file will.
    pub folder: PathBuf,
    output_folder: PathBuf,
    pub parameters: Parameters,
    pub vectors: NewVectors,
    pub columns: Columns,
    spools: Spools,
    /// The next id, if ids are numbers that count the rows given.
    pub next_id: Option<i64>,
    attribute_rows: u64,
    /// The rows that come before the new ones, among the [`Input`]s of the file.
    old_rows: usize,
    wants_centres: bool,
}

impl Intake {
    pub fn new(
        schema: Schema,
        options: &Options,
        parameters: Parameters,
        output_folder: &Path,
    ) -> Result<Self> {
        let Schema { dim, element, store, metric, ids, columns: attributes } = schema;
        if !(1..=MAX_DIM).contains(&dim) {
            let problem = format!(
                "vectors have {} components; MCI takes 1 to {}",
                Count(dim),
                Count(MAX_DIM)
            );
            return Err(Error::BadSchema { problem });
        }
        let next_id = ids.is_none().then_some(0);
        let (id_name, id_type) =
            ids.unwrap_or_else(|| (Heading::free_id_name(&attributes), ColumnType::Int));
        if !matches!(id_type, ColumnType::Int | ColumnType::Text) {
            let name = Escaped(&id_name);
            let problem =
                format!("the ids in \"{name}\" are of type {id_type}; they must be int or text");
            return Err(Error::BadSchema { problem });
        }
        let folder = options.temp_dir.clone().unwrap_or_else(|| output_folder.into());
        let mut columns = Columns::default();
        for heading in [Heading::typed(id_name, id_type)].into_iter().chain(attributes) {
            columns.add(heading)?;
        }
        Ok(Self {
            monitor: Monitor(options.clone()),
            spools: Spools::new(&folder),
            folder,
            output_folder: output_folder.into(),
            parameters,
            vectors: NewVectors::new(dim, store, element, metric),
            columns,
            next_id,
            attribute_rows: 0,
            old_rows: 0,
            wants_centres: parameters.wants_centres(None),
        })
    }

    /// For rows that join an index, whose `schema` this is. They are built with the seed and the
    /// parameters in its `build` record, and numbered as its rows are.
    pub fn joining(
        schema: Schema,
        build: &BuildRecord,
        name: &str,
        options: &Options,
        output_folder: &Path,
    ) -> Result<Self> {
        let options = options.clone().seed(build.seed.get());
        let mut intake = Self::new(schema, &options, Parameters::of(build, name)?, output_folder)?;
        intake.number_as(build);
        intake.columns.inherited = intake.columns.headings.len();
        Ok(intake)
    }

    pub fn number_as(&mut self, build: &BuildRecord) {
        self.next_id = (build.numbered != 0).then_some(build.next_id.get());
    }

    /// The new rows will go into one file with those of `file`, after them.
    pub fn following(self, file: &IndexFile<Storage>) -> Self {
        let wants_centres = self.parameters.wants_centres(Some(file));
        Self { old_rows: file.rows(), wants_centres, ..self }
    }

    /// The ids, then the attributes.
    pub fn headings(&self) -> &[Heading] {
        &self.columns.headings
    }

    fn workload(&self, new_rows: u64) -> Workload {
        Workload {
            rows: new_rows.saturating_add(self.old_rows as u64),
            dim: self.vectors.dim,
            element: self.vectors.element,
            store: self.vectors.store,
            neighbors: self.parameters.neighbors,
        }
    }

    /// How memory is divided for the rows that have arrived.
    pub fn budget(&self, wanted_threads: usize) -> Result<Budget> {
        self.workload(self.vectors.rows).budget(self.monitor.0.memory, wanted_threads)
    }

    /// Fails if memory or disk would not do for this many new rows.
    pub fn expect_rows(&self, rows: u64) -> Result<()> {
        let workload = self.workload(rows);
        workload.budget(self.monitor.0.memory, 1)?;
        let graph_rows = if self.spools.has_graph() { 0 } else { rows };
        let extras = Extras { graph_rows, centres: self.wants_centres };
        workload.check_disk(extras, &self.folder, &self.output_folder, self.spools.vector_bytes())
    }

    /// Returns the row's id. A row that is refused changes nothing.
    pub fn push(&mut self, row: Row) -> Result<Id> {
        let bad = |problem: String| Error::bad_row(self.vectors.rows, problem);
        let place = |(name, value): (String, Value)| Ok((self.columns.position(&name)?, value));
        let values: std::result::Result<Vec<_>, _> =
            row.attributes.into_iter().map(place).collect();
        let mut values = values.map_err(bad)?;
        // Of two values for one column, the later stands.
        values.reverse();
        values.sort_by_key(|(position, _)| *position);
        values.dedup_by_key(|(position, _)| *position);
        let bytes = self.vectors.encode(&row.vector)?;
        let id = self.push_attributes(row.id, &values)?;
        self.push_vectors(&bytes).map(|()| id)
    }

    /// Rows that have nothing but their vectors. Each id is handed to `on_id`.
    pub fn push_bare(&mut self, matrix: &Matrix<'_>, mut on_id: impl FnMut(&Id)) -> Result<()> {
        if self.next_id.is_none() && matrix.rows() > 0 {
            return Err(self.missing_id());
        }
        let pushed = self.push_matrix(matrix);
        while self.attribute_rows < self.vectors.rows {
            on_id(&self.push_attributes(None, &[])?);
        }
        pushed
    }

    /// Vectors of any type, up to the first that is refused.
    pub fn push_matrix(&mut self, matrix: &Matrix<'_>) -> Result<()> {
        if (matrix.element_type(), matrix.dim()) == (self.vectors.element, self.vectors.dim) {
            return self.push_vectors(matrix.bytes());
        }
        matrix.vectors().try_for_each(|vector| self.push_vectors(&self.vectors.encode(&vector)?))
    }

    /// Whole vectors in the stored type, little-endian, up to the first that is refused.
    pub fn push_vectors(&mut self, bytes: &[u8]) -> Result<()> {
        self.monitor.check()?;
        let first = self.vectors.rows;
        let checked = self.vectors.accept(bytes);
        let accepted = (self.vectors.rows - first) as usize;
        let size = self.vectors.element.vector_bytes(self.vectors.dim);
        self.spools.put_vectors(&bytes[..accepted * size])?;
        if first / ROWS_PER_BUDGET_CHECK != self.vectors.rows / ROWS_PER_BUDGET_CHECK {
            self.budget(1)?;
        }
        checked
    }

    fn missing_id(&self) -> Error {
        let name = Escaped(&self.headings()[0].name);
        Error::bad_row(self.attribute_rows, format!("\"{name}\" is missing; each row needs an id"))
    }

    /// The id and the values of the next row, each value with its column's position. Returns the id
    /// that the row gets.
    pub fn push_attributes(&mut self, id: Option<Id>, values: &[(usize, Value)]) -> Result<Id> {
        let row = self.attribute_rows;
        let bad = |problem| Error::bad_row(row, problem);
        let id = match (id, self.next_id) {
            (Some(id), _) => id,
            (None, Some(number)) => self.columns.check_number(number, values).map_err(bad)?,
            (None, None) => return Err(self.missing_id()),
        };
        let id_value = [(0, Value::from(id.clone()))];
        self.columns.check_values(&id_value).map_err(bad)?;
        self.columns.check_values(values).map_err(bad)?;
        let input = Input((self.old_rows as u64 + row) as u32);
        for (position, value) in values.iter().chain(&id_value) {
            self.spool_value(*position, input, value)?;
        }
        if let (Some(next), Id::Int(id)) = (&mut self.next_id, &id) {
            *next = id.saturating_add(1).max(*next);
        }
        self.attribute_rows += 1;
        Ok(id)
    }

    /// The value must have been checked.
    pub fn spool_value(&mut self, position: usize, input: Input, value: &Value) -> Result<()> {
        let column_type = self.columns.settle_type(position, value);
        self.spools.put_value(position, column_type, input, value)
    }

    /// The next row's neighbours, which replace NN-Descent.
    pub fn push_neighbors(&mut self, neighbors: &[i64]) -> Result<()> {
        if !self.spools.has_graph() {
            self.parameters = Parameters::new(&self.monitor.0, Some(neighbors.len()))?;
        } else if neighbors.len() != self.spools.graph_width() {
            let problem = "the lists of neighbours differ in length; pad them with -1".into();
            return Err(Error::Mismatch { problem });
        }
        self.spools.put_neighbors(neighbors)
    }

    /// About what the rows would take in a log.
    pub fn spooled_bytes(&self) -> u64 {
        self.spools.bytes()
    }

    /// Fails unless every row arrived whole, with its vector and its attributes.
    pub fn check_complete(&self) -> Result<()> {
        self.spools.check_whole()?;
        if self.vectors.rows == self.attribute_rows {
            return Ok(());
        }
        let counts =
            format!("{} vectors but {} rows of attributes", self.vectors.rows, self.attribute_rows);
        let problem = format!("there are {counts}; each vector needs one row");
        Err(Error::Mismatch { problem })
    }

    /// Hands over what has arrived.
    pub fn finish(&mut self) -> Result<Gathered> {
        self.spools.check_whole()?;
        let gathered = self.spools.finish()?;
        match gathered.graph.as_ref().map(|graph| graph.count() as u64) {
            Some(lists) if lists != self.vectors.rows => {
                let counts =
                    format!("{} lists for {} vectors", Count(lists), Count(self.vectors.rows));
                let problem =
                    format!("the neighbour graph has {counts}; make it from the same vectors");
                Err(Error::Mismatch { problem })
            }
            _ => Ok(gathered),
        }
    }

    /// `spooled` is the vectors that [`finish`](Self::finish) gave.
    pub fn source<'a>(&self, base: Option<&'a BaseFile>, spooled: &'a [u8]) -> Source<'a> {
        Source {
            dim: self.vectors.dim,
            element: self.vectors.element,
            store: self.vectors.store,
            metric: self.vectors.metric,
            base,
            spooled,
            max_norm: self.vectors.max_norm,
            has_zero: self.vectors.zeros > 0,
        }
    }
}
