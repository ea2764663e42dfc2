//! Checks rows as they arrive and spools them to scratch.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use mci_distance::squared_norm;
use mci_format::internal::*;
use mci_format::{ColumnType, ElementType, Id, Metric, Value};
use mci_query::Index;

use crate::bits::Bits;
use crate::budget::{Extras, Load};
use crate::cliques::Parameters;
use crate::columns::{ColumnSpool, Spooled};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::job::Monitor;
use crate::publish::Target;
use crate::scratch::{Scratch, Stored, scratch_file};
use crate::{Options, Row, Schema};

mod columns;
mod placement;

pub use placement::Placement;

/// How soon a stream of unknown length learns that it has outgrown the budget.
const ROWS_PER_BUDGET_CHECK: u64 = 1 << 16;

/// The file that an update starts from.
pub(crate) struct Old {
    pub index: Index,
    /// Rows that were deleted or replaced.
    pub removed: Bits,
    /// For each column, the rows whose value was set.
    pub set: HashMap<usize, Bits>,
}

/// Everything that goes into a file. Inputs are numbered: the old rows, then the new ones.
///
/// The programs feed vectors and attributes as two streams, which must end equally long.
#[doc(hidden)]
pub struct Intake {
    pub(crate) target: Target,
    pub(crate) monitor: Monitor,
    pub(crate) folder: PathBuf,
    pub(crate) parameters: Parameters,
    pub(crate) dim: usize,
    pub(crate) element: ElementType,
    pub(crate) metric: Metric,
    /// The ids, then the attributes.
    pub(crate) columns: Vec<Heading>,
    positions: HashMap<String, usize>,
    /// The next row number, if ids are row numbers.
    pub(crate) next_id: Option<i64>,
    pub(crate) old: Option<Old>,
    pub(crate) vectors: Scratch,
    pub(crate) values: ColumnSpool,
    pub(crate) vector_rows: u64,
    pub(crate) attribute_rows: u64,
    pub(crate) replaced: u64,
    pub(crate) zero_vectors: u64,
    pub(crate) max_norm: f64,
    pub(crate) graph: Option<(Scratch, usize)>,
    floats: Vec<f32>,
    /// Whether a write to scratch failed, which may have left part of a row there.
    is_torn: bool,
}

#[doc(hidden)]
impl Intake {
    pub(crate) fn new(
        path: &Path,
        schema: Schema,
        options: &Options,
        parameters: Parameters,
    ) -> Result<Self> {
        let Schema { dim, element, metric, ids, columns } = schema;
        if !(1..=MAX_DIM).contains(&dim) {
            return Err(Error::invalid(format!(
                "vectors have {} components; MCI takes 1 to {}",
                Count(dim),
                Count(MAX_DIM)
            )));
        }
        let next_id = ids.is_none().then_some(0);
        let (id_name, id_type) =
            ids.unwrap_or_else(|| (Heading::free_id_name(&columns), ColumnType::Int));
        if !matches!(id_type, ColumnType::Int | ColumnType::Text) {
            return Err(Error::invalid(format!(
                "the ids in \"{}\" are of type {id_type}; they must be int or text",
                Escaped(&id_name)
            )));
        }
        let target = Target::new(path)?;
        let folder = options.temp_dir.clone().unwrap_or_else(|| target.folder().into());
        scratch_file(&folder)?;
        let mut intake = Self {
            target,
            monitor: Monitor(options.clone()),
            parameters,
            dim,
            element,
            metric,
            columns: Vec::new(),
            positions: HashMap::new(),
            next_id,
            old: None,
            vectors: Scratch::new(&folder),
            values: ColumnSpool::new(&folder),
            folder,
            vector_rows: 0,
            attribute_rows: 0,
            replaced: 0,
            zero_vectors: 0,
            max_norm: 0.0,
            graph: None,
            floats: Vec::new(),
            is_torn: false,
        };
        for heading in [Heading::typed(id_name, id_type)].into_iter().chain(columns) {
            intake.add_column(heading)?;
        }
        Ok(intake)
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn vector_rows(&self) -> u64 {
        self.vector_rows
    }

    pub fn element_type(&self) -> ElementType {
        self.element
    }

    pub fn ids_are_row_numbers(&self) -> bool {
        self.next_id.is_some()
    }

    /// Makes the ids row numbers that go on from `next`, as those of a file being rebuilt do.
    pub fn number_rows_from(&mut self, next: i64) {
        self.next_id = Some(next);
    }

    pub(crate) fn old_rows(&self) -> usize {
        self.old.as_ref().map_or(0, |old| old.index.file().rows())
    }

    pub(crate) fn load(&self, new_rows: u64) -> Load {
        let rows = new_rows.saturating_add(self.old_rows() as u64);
        Load { rows, dim: self.dim, element: self.element, neighbors: self.parameters.neighbors }
    }

    /// Fails if memory or disk would not do for this many new rows.
    pub fn expect_rows(&self, rows: u64) -> Result<()> {
        self.load(rows).budget(self.monitor.0.memory, 1)?;
        let old = self.old.as_ref().map(|old| old.index.file());
        let extras = Extras {
            graph_rows: if self.graph.is_some() { 0 } else { rows },
            member_blocks: old.map_or(!self.parameters.paper, |old| old.has_member_blocks()),
        };
        self.load(rows).check_disk(extras, &self.folder, self.target.folder(), self.vectors.len())
    }

    pub(crate) fn check_whole(&self) -> Result<()> {
        if self.is_torn {
            return Err(Error::invalid(
                "an earlier write failed and lost a row; start again".into(),
            ));
        }
        Ok(())
    }

    /// Spools something, and remembers if that fails.
    fn spool(&mut self, write: impl FnOnce(&mut Self) -> io::Result<()>) -> Result<()> {
        self.check_whole()?;
        Ok(write(self).inspect_err(|_| self.is_torn = true)?)
    }

    /// The vectors, the values and any given graph, ready to be read.
    pub(crate) fn finish_spools(&mut self) -> Result<(Stored, Spooled, Option<Graph>)> {
        self.check_whole()?;
        self.expect_rows(self.vector_rows)?;
        let vectors = std::mem::replace(&mut self.vectors, Scratch::new(&self.folder));
        let values = std::mem::replace(&mut self.values, ColumnSpool::new(&self.folder));
        let graph = self.graph.take().map(|(lists, k)| Graph::finish(k, lists));
        Ok((vectors.finish()?, values.finish()?, graph.transpose()?))
    }

    /// A row that is refused changes nothing.
    pub(crate) fn push(&mut self, row: Row) -> Result<()> {
        let bad = |problem| Error::BadRow { row: self.vector_rows, problem };
        let place = |(name, value): (String, Value)| Ok((self.position(&name)?, value));
        let values: std::result::Result<Vec<_>, _> =
            row.attributes.into_iter().map(place).collect();
        let mut values = values.map_err(bad)?;
        // Of two values for one column, the later stands.
        values.reverse();
        values.sort_by_key(|(position, _)| *position);
        values.dedup_by_key(|(position, _)| *position);
        let bytes = self.encode(&row.vector)?;
        self.push_attributes(row.id, &values)?;
        self.push_vectors(&bytes)
    }

    /// The next vector in the stored type.
    fn encode(&self, vector: &[f32]) -> Result<Vec<u8>> {
        let (mut bytes, element) = (Vec::new(), self.element);
        let problem = match element.encode(vector, &mut bytes) {
            _ if vector.len() != self.dim => {
                format!("the vector has {} components but the index has {}", vector.len(), self.dim)
            }
            Ok(()) => return Ok(bytes),
            Err(at) if !vector[at].is_finite() => {
                format!("component {at} is {}; remove or repair the row", vector[at])
            }
            Err(at) => format!(
                "component {at} is {}, which {element} cannot hold; store the vectors as f32",
                vector[at]
            ),
        };
        Err(Error::BadRow { row: self.vector_rows, problem })
    }

    /// Whole vectors of any type and length, little-endian.
    pub fn push_vectors_of(
        &mut self,
        element: ElementType,
        dim: usize,
        bytes: &[u8],
    ) -> Result<()> {
        if (element, dim) == (self.element, self.dim) {
            return self.push_vectors(bytes);
        }
        let mut values = Vec::new();
        bytes.chunks(dim.max(1) * element.size()).try_for_each(|vector| {
            element.decode(vector, &mut values);
            self.push_vectors(&self.encode(&values)?)
        })
    }

    /// Whole vectors in the stored type, little-endian.
    pub fn push_vectors(&mut self, bytes: &[u8]) -> Result<()> {
        self.monitor.check()?;
        let first = self.vector_rows;
        for vector in bytes.chunks_exact(self.dim * self.element.size()) {
            if self.element.size() > 1 || self.metric != Metric::L2 {
                self.element.decode(vector, &mut self.floats);
                let squared = squared_norm(&self.floats);
                if !squared.is_finite() {
                    self.encode(&self.floats)?;
                }
                self.max_norm = self.max_norm.max(squared.sqrt());
                self.zero_vectors += u64::from(squared == 0.0 && self.metric == Metric::Cosine);
            }
            self.vector_rows += 1;
        }
        self.spool(|intake| intake.vectors.put(bytes))?;
        if first / ROWS_PER_BUDGET_CHECK != self.vector_rows / ROWS_PER_BUDGET_CHECK {
            self.load(self.vector_rows).budget(self.monitor.0.memory, 1)?;
        }
        Ok(())
    }

    /// The id and the values of the next row, each value with its column's position.
    pub fn push_attributes(&mut self, id: Option<Id>, values: &[(usize, Value)]) -> Result<()> {
        let bad = |problem| Error::BadRow { row: self.attribute_rows, problem };
        let missing = || {
            bad(format!("\"{}\" is missing; each row needs an id", Escaped(&self.columns[0].name)))
        };
        let id = id.or(self.next_id.map(Id::Int)).ok_or_else(missing)?;
        let (id_value, row) = (Value::from(id.clone()), self.attribute_rows);
        self.check_value(0, &id_value).map_err(bad)?;
        self.push_values(row, values)?;
        self.spool_value(0, (self.old_rows() as u64 + row) as u32, &id_value)?;
        if let (Some(next), Id::Int(id)) = (&mut self.next_id, &id) {
            *next = id.saturating_add(1).max(*next);
        }
        if let Some(old) = &mut self.old
            && let Some(row) = old.index.file().column(0).row_of(&id)
        {
            self.replaced += u64::from(old.removed.insert(row));
        }
        self.attribute_rows += 1;
        Ok(())
    }

    /// Values of new row `row`, in columns that are given nothing else for it.
    pub fn push_values(&mut self, row: u64, values: &[(usize, Value)]) -> Result<()> {
        for (position, value) in values {
            self.check_value(*position, value).map_err(|problem| Self::bad_row(row, &problem))?;
        }
        let input = (self.old_rows() as u64 + row) as u32;
        values.iter().try_for_each(|(position, value)| self.spool_value(*position, input, value))
    }

    pub(crate) fn spool_value(&mut self, position: usize, input: u32, value: &Value) -> Result<()> {
        let column_type = self.settle_type(position, value);
        self.spool(|intake| intake.values.push(position, column_type, input, value))
    }

    pub fn bad_row(row: u64, problem: &str) -> Error {
        Error::BadRow { row, problem: problem.into() }
    }

    /// The next row's neighbours, as row numbers; a negative one is padding. All the lists must
    /// be equally long. They replace NN-Descent.
    pub fn push_neighbors(&mut self, neighbors: &[i64]) -> Result<()> {
        if self.graph.is_none() {
            self.parameters = Parameters::new(&self.monitor.0, Some(neighbors.len()))?;
        }
        let (lists, _) =
            self.graph.get_or_insert_with(|| (Scratch::new(&self.folder), neighbors.len()));
        let row = |&number: &i64| {
            U32::new(if number < 0 { u32::MAX } else { number.min(MAX_ROWS as i64) as u32 })
        };
        Ok(lists.put(&neighbors.iter().map(row).collect::<Vec<_>>()[..])?)
    }
}
