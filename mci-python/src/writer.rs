//! Building and updating.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use mci_build::internal::Intake;
use mci_build::{Builder, ColumnType, ElementType, Id, Schema, Update};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::column::{Column, Expression};
use crate::convert::{build_error, parse};
use crate::plain::PlainRows;
use crate::rows::Rows;
use crate::table::{Table, Types};
use crate::work::{Done, Settings, done, interruptible};

enum Work {
    Build(Builder),
    Update(Update),
}

#[pyclass]
pub struct Writer {
    work: Option<Work>,
    cancel: Arc<AtomicBool>,
}

fn closed() -> PyErr {
    PyValueError::new_err("the writer is closed")
}

impl Writer {
    pub fn of_update(update: Update, cancel: Arc<AtomicBool>) -> Self {
        Self { work: Some(Work::Update(update)), cancel }
    }

    fn intake(&mut self) -> PyResult<&mut Intake> {
        Ok(match self.work.as_mut().ok_or_else(closed)? {
            Work::Build(builder) => builder.intake(),
            Work::Update(update) => update.intake(),
        })
    }

    fn changes(&mut self) -> PyResult<&mut Update> {
        if let Some(Work::Update(update)) = &mut self.work { Ok(update) } else { Err(closed()) }
    }
}

#[pymethods]
impl Writer {
    #[staticmethod]
    fn create(
        path: PathBuf,
        vectors: (usize, String, String, String),
        ids: Option<&Table>,
        attrs: Option<&Table>,
        full_text: (Vec<String>, Option<String>),
        settings: Settings,
        is_collection: bool,
    ) -> PyResult<Self> {
        let (dim, dtype, store, metric) = vectors;
        let schema = Schema::new(dim).element_type(parse(&dtype)?).store(parse(&store)?);
        let schema = schema.metric(parse(&metric)?);
        let schema = Rows { ids, attrs }.add_to(schema);
        let (columns, stem) = full_text;
        let stems = stem.as_deref().map(parse).transpose()?;
        let schema = schema.fulltext_of_table(&columns, stems.map(Some)).map_err(build_error)?;
        let cancel = Arc::default();
        let start = if is_collection { Builder::new_collection } else { Builder::new };
        let builder = start(path, schema, &settings.options(&cancel)?).map_err(build_error)?;
        Ok(Self { work: Some(Work::Build(builder)), cancel })
    }

    #[staticmethod]
    fn update(
        py: Python<'_>,
        path: PathBuf,
        output: PathBuf,
        settings: Settings,
    ) -> PyResult<Self> {
        let cancel = Arc::default();
        let options = settings.options(&cancel)?;
        let update = interruptible(py, &cancel, || Update::open_to(path, output, &options))?;
        Ok(Self::of_update(update, cancel))
    }

    /// Reads the source once, for the file that this writer changes.
    fn table(
        &mut self,
        py: Python<'_>,
        source: Bound<'_, PyAny>,
        id_names: Vec<String>,
        types: Types,
    ) -> PyResult<Table> {
        Table::survey(py, source, id_names, types, Some(self.intake()?))
    }

    fn ids_are_row_numbers(&mut self) -> PyResult<bool> {
        Ok(self.intake()?.ids_are_row_numbers())
    }

    fn number_rows_from(&mut self, first: i64) -> PyResult<()> {
        self.intake().map(|intake| intake.number_rows_from(first))
    }

    fn id_names(&mut self) -> PyResult<Vec<String>> {
        Ok(self.intake()?.id_names())
    }

    fn expect_rows(&mut self, rows: u64) -> PyResult<()> {
        self.intake()?.expect_rows(rows).map_err(build_error)
    }

    /// Little-endian vectors of `dim` components.
    fn push_vectors(
        &mut self,
        py: Python<'_>,
        bytes: &[u8],
        dtype: &str,
        dim: usize,
    ) -> PyResult<()> {
        let (intake, element): (_, ElementType) = (self.intake()?, parse(dtype)?);
        py.detach(|| intake.push_vectors_of(element, dim, bytes)).map_err(build_error)
    }

    /// The ids and attributes of all the vectors that have been pushed.
    fn push_rows(
        &mut self,
        py: Python<'_>,
        ids: Option<&Table>,
        attrs: Option<&Table>,
    ) -> PyResult<()> {
        let id_column = attrs.and_then(|attrs| attrs.table.id_column());
        if let (Some(Work::Update(update)), Some(name)) = (&self.work, id_column) {
            update.check_id_column(name).map_err(build_error)?;
        }
        let intake = self.intake()?;
        py.detach(|| Rows { ids, attrs }.push(intake))
    }

    /// `None` unless every value is of its column's very type.
    fn plain_rows(
        &mut self,
        ids: Option<Vec<Bound<'_, PyAny>>>,
        attrs: Vec<Bound<'_, PyDict>>,
    ) -> PyResult<Option<PlainRows>> {
        Ok(PlainRows::of(ids, &attrs, self.intake()?))
    }

    /// The same as `push_rows`.
    fn push_plain(&mut self, rows: &PlainRows) -> PyResult<()> {
        rows.push(self.intake()?).map_err(build_error)
    }

    fn set_rows(&mut self, py: Python<'_>, changes: &Table) -> PyResult<()> {
        let update = self.changes()?;
        let table = &changes.table;
        let placement = update.intake().place(table.columns(), table.id_column());
        let placement = placement.map_err(build_error)?;
        let mut placed = Vec::new();
        py.detach(|| {
            changes.read(|values| {
                update.set_placed(&placement, values, &mut placed).map_err(build_error)
            })
        })
    }

    /// `column` is the name that the ids came under.
    fn delete(&mut self, py: Python<'_>, ids: Column<'_>, column: Option<&str>) -> PyResult<()> {
        let ids = ids.selecting_ids()?;
        let update = self.changes()?;
        let is_word = |id: &&Id| id.as_str().is_some_and(|text| text.parse::<i128>().is_err());
        let id_type = update.intake().columns()[0].column_type;
        if let (ColumnType::Int, Some(word)) = (id_type, ids.iter().find(is_word)) {
            return Err(PyValueError::new_err(format!(
                "delete has '{word}', but the ids are integers; for a filter, use delete_where"
            )));
        }
        let delete = || {
            ids.into_iter().for_each(|id| _ = update.delete(id));
            column.map_or(Ok(()), |name| update.delete_by_column(name))
        };
        py.detach(delete).map_err(build_error)
    }

    fn delete_where(&mut self, py: Python<'_>, filter: Expression<'_>) -> PyResult<()> {
        let filter = filter.parse()?;
        let update = self.changes()?;
        py.detach(|| update.delete_where(&filter).map(drop)).map_err(build_error)
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Done> {
        let work = self.work.take().ok_or_else(closed)?;
        let is_brief = matches!(&work, Work::Update(update) if update.is_brief());
        let finish = || match work {
            Work::Build(builder) => builder.finish(),
            Work::Update(update) => update.finish(),
        };
        match is_brief {
            true => py.detach(finish).map_err(build_error).map(done),
            false => interruptible(py, &self.cancel, finish).map(done),
        }
    }

    /// Gives up the scratch and the lock now, not when a traceback lets go of the writer.
    fn close(&mut self) {
        self.work = None;
    }
}
