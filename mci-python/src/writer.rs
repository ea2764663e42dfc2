//! Building and updating.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use mci_build::internal::{Intake, parse_size};
use mci_build::{Builder, ElementType, Error, Id, Options, Schema, Update, Value};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{Column, Expression, PyId, build_error, parse};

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

    /// The values of `count` rows, each with its column's position. Unknown columns are added.
    fn rows(&mut self, count: usize, columns: &[Column<'_>]) -> PyResult<Vec<Vec<(usize, Value)>>> {
        let (intake, mut rows) = (self.intake()?, vec![Vec::new(); count]);
        for column in columns {
            let kind = parse(&column.kind)?;
            let position = intake
                .position(&column.name)
                .or_else(|_| intake.add_column(&column.name, kind))
                .map_err(build_error)?;
            rows.iter_mut()
                .zip(column.values()?)
                .for_each(|(row, value)| row.push((position, value)));
        }
        Ok(rows)
    }
}

#[pymethods]
impl Writer {
    #[staticmethod]
    fn create(
        path: PathBuf,
        vectors: (usize, String, String),
        ids: Option<(String, String)>,
        columns: Vec<(String, String)>,
        settings: Settings,
    ) -> PyResult<Self> {
        let (dim, dtype, metric) = vectors;
        let (mut schema, cancel) =
            (Schema::new(dim).element_type(parse(&dtype)?).metric(parse(&metric)?), Arc::default());
        if let Some((name, kind)) = ids {
            schema = schema.ids(name, parse(&kind)?);
        }
        for (name, kind) in columns {
            schema = schema.column(name, parse(&kind)?);
        }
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

    fn push_rows(
        &mut self,
        py: Python<'_>,
        ids: Vec<Option<PyId>>,
        columns: Vec<Column<'_>>,
    ) -> PyResult<()> {
        let (rows, intake) = (self.rows(ids.len(), &columns)?, self.intake()?);
        let push = |(id, values): (Option<PyId>, Vec<_>)| {
            intake.push_attributes(id.map(Id::from), &values)
        };
        py.detach(|| ids.into_iter().zip(rows).try_for_each(push)).map_err(build_error)
    }

    fn set_rows(
        &mut self,
        py: Python<'_>,
        ids: Vec<PyId>,
        columns: Vec<Column<'_>>,
    ) -> PyResult<()> {
        let (rows, update) = (self.rows(ids.len(), &columns)?, self.changes()?);
        let set = |(id, values): (PyId, Vec<_>)| update.set_values(&id.into(), &values).map(drop);
        py.detach(|| ids.into_iter().zip(rows).try_for_each(set)).map_err(build_error)
    }

    fn delete(
        &mut self,
        py: Python<'_>,
        ids: Vec<PyId>,
        filter: Option<Expression<'_>>,
    ) -> PyResult<()> {
        let filter = filter.as_ref().map(Expression::parse).transpose()?;
        let update = self.changes()?;
        let delete = || {
            ids.into_iter().for_each(|id| _ = update.delete(id));
            filter.iter().try_for_each(|filter| update.delete_where(filter).map(drop))
        };
        py.detach(delete).map_err(build_error)
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Vec<(&'static str, u64)>> {
        let work = self.work.take().ok_or_else(closed)?;
        let done = interruptible(py, &self.cancel, || match work {
            Work::Build(builder) => builder.finish(),
            Work::Update(update) => update.finish(),
        })?;
        Ok(vec![
            ("rows", done.rows),
            ("bytes", done.bytes),
            ("added", done.added),
            ("replaced", done.replaced),
            ("deleted", done.deleted),
            ("relabelled", done.relabelled),
            ("unknown_ids", done.unknown_ids),
            ("zero_vectors", done.zero_vectors),
        ])
    }

    /// Gives up the scratch and the lock now, not when a traceback lets go of the writer.
    fn close(&mut self) {
        self.work = None;
    }
}
