//! Arrow, the one kind of table whose columns declare their types. Parquet files and Python's
//! tables both arrive this way.

use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, FieldRef, SchemaRef};
use mci_format::Metric;
use mci_format::internal::METRIC_KEY;
use mci_text::Count;

use crate::cell::Cell;
use crate::declared::Declared;
use crate::error::{Error, Result, fail};
use crate::records::{Fill, Implied, Part, Records};
use crate::rules::Rules;
use crate::table::{Table, table_of_parts};

mod cells;
mod leaves;
mod pandas;

use leaves::Leaf;
pub use leaves::opaque;

impl Table {
    /// A table of Arrow batches. `open` is called for each of the two passes, and must give the
    /// same rows both times. Messages call the table `name`.
    pub fn from_arrow<R: RecordBatchReader + 'static>(
        name: &str,
        open: impl Fn() -> std::result::Result<R, ArrowError> + Send + Sync + 'static,
    ) -> Self {
        table_of_parts(
            name.into(),
            vec![Box::new(Reopened { name: name.into(), open })],
            Vec::new(),
        )
    }

    /// The same for one batch that is in memory.
    pub fn from_batch(name: &str, batch: RecordBatch) -> Self {
        Self::from_arrow(name, move || {
            Ok(RecordBatchIterator::new([Ok(batch.clone())], batch.schema()))
        })
    }
}

struct Reopened<F> {
    name: String,
    open: F,
}

impl<F, R> Part for Reopened<F>
where
    F: Fn() -> std::result::Result<R, ArrowError> + Send + Sync,
    R: RecordBatchReader + 'static,
{
    fn records(&self, rules: &Rules) -> Result<Box<dyn Records + '_>> {
        let failed = |cause| Error(format!("cannot read {}: {cause}", self.name));
        let reader = (self.open)().map_err(failed)?;
        let schema = reader.schema();
        let batches = reader.map(move |batch| batch.map_err(failed));
        Ok(Box::new(ArrowRecords::new(&self.name, schema, batches, rules)?))
    }
}

/// The rows of a stream of batches. A struct or a map gives a column for each of its fields.
pub struct ArrowRecords<'a> {
    name: &'a str,
    schema: SchemaRef,
    batches: Box<dyn Iterator<Item = Result<RecordBatch>> + 'a>,
    names: Vec<String>,
    /// For each name, where its values are and whether they are to be read.
    leaves: Vec<(Leaf, bool)>,
    batch: Option<RecordBatch>,
    /// The rows that have been read of that batch, and of all.
    done_in_batch: usize,
    done: u64,
    sets_values: bool,
}

/// Each column of a schema under its dotted name, and whether `rules` let it be read.
fn columns_of(schema: &SchemaRef, rules: &Rules) -> (Vec<String>, Vec<(Leaf, bool)>) {
    let (names, leaves): (Vec<_>, Vec<_>) = leaves::of_schema(schema).into_iter().unzip();
    let with_need = |(name, leaf): (&String, Leaf)| {
        let is_skipped = rules.override_of(name, &names) == Some(None);
        let is_wanted = !is_skipped && !matches!(leaf.declared, Declared::Other(_));
        (leaf, is_wanted)
    };
    let leaves = names.iter().zip(leaves).map(with_need).collect();
    (names, leaves)
}

/// The columns of a schema that will be read. A batch may have any values in the others.
pub fn wanted_columns(schema: &SchemaRef, rules: &Rules) -> Vec<usize> {
    let (_, leaves) = columns_of(schema, rules);
    let wanted = leaves.into_iter().filter(|(_, is_wanted)| *is_wanted);
    let mut columns: Vec<_> = wanted.map(|(leaf, _)| leaf.column).collect();
    columns.dedup();
    columns
}

impl<'a> ArrowRecords<'a> {
    pub fn new(
        name: &'a str,
        schema: SchemaRef,
        batches: impl Iterator<Item = Result<RecordBatch>> + 'a,
        rules: &Rules,
    ) -> Result<Self> {
        let (names, leaves) = columns_of(&schema, rules);
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = names.iter().find(|&name| !seen.insert(name)) {
            fail!("{name}: two columns are named \"{twice}\"; rename one");
        }
        Ok(Self {
            name,
            schema,
            batches: Box::new(batches),
            names,
            leaves,
            batch: None,
            done_in_batch: 0,
            done: 0,
            sets_values: rules.sets_values,
        })
    }

    /// False after the last batch.
    fn load(&mut self) -> Result<bool> {
        let Some(batch) = self.batches.next().transpose()? else { return Ok(false) };
        let (own, wanted) = (batch.schema_ref().fields(), self.schema.fields());
        let is_alike =
            |(a, b): (&FieldRef, &FieldRef)| a.data_type().equals_datatype(b.data_type());
        if own.len() != wanted.len() || !own.iter().zip(wanted).all(is_alike) {
            fail!("{}: a batch has other columns than its schema; give all the same", self.name);
        }
        self.batch = Some(batch);
        self.done_in_batch = 0;
        Ok(true)
    }
}

impl Records for ArrowRecords<'_> {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn next(&mut self, cells: &mut Vec<Cell>) -> Result<Option<Fill>> {
        while self.batch.as_ref().is_none_or(|batch| self.done_in_batch == batch.num_rows()) {
            if !self.load()? {
                return Ok(None);
            }
        }
        let arrays = self.batch.as_ref().map_or(&[][..], RecordBatch::columns);
        cells.clear();
        for ((leaf, is_wanted), name) in self.leaves.iter().zip(&self.names) {
            let cell = match is_wanted {
                true => cells::cell(&arrays[leaf.column], self.done_in_batch, &leaf.path, leaf),
                false => Some(Cell::Null),
            };
            if cell.is_none() && self.sets_values {
                fail!(
                    "{}: the struct around \"{name}\" is null in some rows, which does not say what \
                     to set; give it its fields, with null in those to erase, or leave those rows out",
                    self.name
                );
            }
            cells.push(cell.unwrap_or_default());
        }
        self.done_in_batch += 1;
        self.done += 1;
        Ok(Some(Fill::Values))
    }

    fn place(&self) -> String {
        format!("{}, row {}", self.name, Count(self.done.saturating_sub(1)))
    }

    fn declared(&self, position: usize) -> Option<Declared> {
        Some(self.leaves[position].0.declared.clone())
    }

    fn range_index(&self) -> Option<Implied> {
        pandas::range_index(self.schema.metadata().get("pandas")?)
    }

    fn metric(&self) -> Option<Metric> {
        self.schema.metadata().get(METRIC_KEY)?.parse().ok()
    }
}
