//! Building and updating.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use mci_build::internal::{Intake, parse_size};
use mci_build::{Builder, ColumnType, ElementType, Error, Id, Options, Schema, Update};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::column::{Column, Expression};
use crate::convert::{build_error, parse};
use crate::rows::Rows;
use crate::table::Table;

/// What was done, by name, and the sections that were dropped.
type Done = (Vec<(&'static str, u64)>, Vec<String>);

#[derive(FromPyObject)]
struct Settings {
    memory: String,
    temp_dir: Option<PathBuf>,
    threads: usize,
    seed: u64,
    preset: String,
}

impl Settings {
    fn options(self, cancel: &Arc<AtomicBool>) -> PyResult<Options> {
        let memory =
            parse_size(&self.memory).map_err(|error| PyValueError::new_err(error.to_string()))?;
        let options = Options::new()
            .memory(memory)
            .threads(self.threads)
            .seed(self.seed)
            .preset(parse(&self.preset)?);
        let options = options.cancel_on(cancel.clone());
        Ok(match self.temp_dir {
            Some(folder) => options.temp_dir(folder),
            None => options,
        })
    }
}

enum Work {
    Build(Builder),
    Update(Update),
}

#[pyclass]
pub struct Writer {
    work: Option<Work>,
    cancel: Arc<AtomicBool>,
}

/// Runs `work` on another thread while this one, without the GIL, watches for Ctrl-C.
fn interruptible<T: Send>(
    py: Python<'_>,
    cancel: &AtomicBool,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    std::thread::scope(|scope| {
        let (worker, mut signal) = (scope.spawn(work), Ok(()));
        while !worker.is_finished() {
            py.detach(|| std::thread::sleep(Duration::from_millis(5)));
            signal = signal.and_then(|()| py.check_signals());
            cancel.store(signal.is_err(), Ordering::Relaxed);
        }
        let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        signal.and_then(|()| outcome.map_err(build_error))
    })
}

fn closed() -> PyErr {
    PyValueError::new_err("the writer is closed")
}

impl Writer {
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
        vectors: (usize, String, String),
        ids: Option<&Table>,
        attrs: Option<&Table>,
        settings: Settings,
    ) -> PyResult<Self> {
        let (dim, dtype, metric) = vectors;
        let schema = Schema::new(dim).element_type(parse(&dtype)?).metric(parse(&metric)?);
        let schema = Rows { ids, attrs }.add_to(schema);
        let cancel = Arc::default();
        let builder =
            Builder::new(path, schema, &settings.options(&cancel)?).map_err(build_error)?;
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
        Ok(Self { work: Some(Work::Update(update)), cancel })
    }

    /// Reads the source once, for the file that this writer changes.
    fn table(
        &mut self,
        py: Python<'_>,
        source: Bound<'_, PyAny>,
        id_names: Vec<String>,
    ) -> PyResult<Table> {
        Table::survey(py, source, id_names, self.intake()?.columns())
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
        let intake = self.intake()?;
        py.detach(|| Rows { ids, attrs }.push(intake))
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

    fn delete(
        &mut self,
        py: Python<'_>,
        ids: Column<'_>,
        filter: Option<Expression<'_>>,
    ) -> PyResult<()> {
        let ids = ids.ids()?;
        let filter = filter.as_ref().map(Expression::parse).transpose()?;
        let update = self.changes()?;
        let is_word = |id: &&Id| id.as_str().is_some_and(|text| text.parse::<i128>().is_err());
        if let (ColumnType::Int, Some(word)) = (update.index().id_type(), ids.iter().find(is_word))
        {
            return Err(PyValueError::new_err(format!(
                "delete has '{word}', but the ids are integers; for a filter, use delete_where"
            )));
        }
        let delete = || {
            ids.into_iter().for_each(|id| _ = update.delete(id));
            filter.iter().try_for_each(|filter| update.delete_where(filter).map(drop))
        };
        py.detach(delete).map_err(build_error)
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Done> {
        let work = self.work.take().ok_or_else(closed)?;
        let done = interruptible(py, &self.cancel, || match work {
            Work::Build(builder) => builder.finish(),
            Work::Update(update) => update.finish(),
        })?;
        let counts = vec![
            ("rows", done.rows),
            ("bytes", done.bytes),
            ("added", done.added),
            ("replaced", done.replaced),
            ("deleted", done.deleted),
            ("relabelled", done.relabelled),
            ("unknown_ids", done.unknown_ids),
            ("zero_vectors", done.zero_vectors),
        ];
        Ok((counts, done.dropped_sections))
    }

    /// Gives up the scratch and the lock now, not when a traceback lets go of the writer.
    fn close(&mut self) {
        self.work = None;
    }
}
