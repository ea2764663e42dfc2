//! The writer of a collection, and the work on a whole one.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use mci_build::Error;
use pyo3::prelude::*;

use crate::convert::build_error;
use crate::index::Index;
use crate::work::{Done, Settings, done, interruptible};
use crate::writer::Writer;

#[pyclass(frozen)]
pub struct Collection(mci_build::Collection);

#[pymethods]
impl Collection {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, settings: Settings) -> PyResult<Self> {
        let cancel = Arc::default();
        let options = settings.options(&cancel)?;
        interruptible(py, &cancel, || mci_build::Collection::open(path, &options)).map(Self)
    }

    fn update(&self, py: Python<'_>) -> PyResult<Writer> {
        // Mostly there is nothing to wait for, and a thread would cost as much as the write.
        let cancel = Arc::new(AtomicBool::new(true));
        let collection = self.0.cancelled_by(Arc::clone(&cancel));
        let at_once = py.detach(|| collection.update());
        cancel.store(false, Ordering::Relaxed);
        let update = match at_once {
            Err(Error::Cancelled) => interruptible(py, &cancel, || collection.update())?,
            other => other.map_err(build_error)?,
        };
        Ok(Writer::of_update(update, cancel))
    }

    fn index(&self, py: Python<'_>) -> PyResult<Index> {
        py.detach(|| self.0.try_index()).map(Index::fixed).map_err(build_error)
    }

    fn compact(&self, py: Python<'_>) -> PyResult<Done> {
        let cancel = Arc::default();
        let collection = self.0.cancelled_by(Arc::clone(&cancel));
        interruptible(py, &cancel, || collection.compact()).map(done)
    }

    fn wait_for_merges(&self, py: Python<'_>) -> PyResult<()> {
        let cancel = Arc::default();
        let collection = self.0.cancelled_by(Arc::clone(&cancel));
        interruptible(py, &cancel, || collection.wait_for_merges())
    }

    #[staticmethod]
    fn compact_to(
        py: Python<'_>,
        path: PathBuf,
        output: PathBuf,
        settings: Settings,
    ) -> PyResult<Done> {
        let cancel = Arc::default();
        let options = settings.options(&cancel)?;
        let compact = || mci_build::Collection::compact_to(path, output, &options);
        interruptible(py, &cancel, compact).map(done)
    }

    #[staticmethod]
    fn collect(py: Python<'_>, files: Vec<PathBuf>, path: PathBuf) -> PyResult<Done> {
        let cancel = Arc::default();
        let options = mci_build::Options::new().cancel_on(Arc::clone(&cancel));
        let collect = || mci_build::Collection::collect(files, path, &options);
        interruptible(py, &cancel, collect).map(done)
    }

    #[staticmethod]
    fn collect_moving(py: Python<'_>, files: Vec<PathBuf>, path: PathBuf) -> PyResult<Done> {
        let collect = || mci_build::Collection::collect_moving(&files, &path);
        py.detach(collect).map(done).map_err(build_error)
    }
}
