//! The writer of a collection, and the work on a whole one.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use mci_build::{Error, Options};
use pyo3::prelude::*;

use crate::convert::build_error;
use crate::index::Index;
use crate::work::{Call, Done, Settings, done, interruptible, with_ctrl_c};
use crate::writer::Writer;

#[pyclass(frozen)]
pub struct Collection {
    inner: mci_build::Collection,
    options: Options,
}

#[pymethods]
impl Collection {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, settings: Settings) -> PyResult<Self> {
        let options = settings.options()?;
        let inner = with_ctrl_c(py, options.clone(), |own| mci_build::Collection::open(path, own))?;
        Ok(Self { inner, options })
    }

    fn update(&self, py: Python<'_>) -> PyResult<Writer> {
        let call = Call::default();
        let collection = self.inner.with_options(&call.with(self.options.clone()));
        // Mostly there is nothing to wait for, and a thread would cost as much as the write.
        call.cancel.store(true, Ordering::Relaxed);
        let at_once = py.detach(|| collection.update());
        call.cancel.store(false, Ordering::Relaxed);
        let update = match at_once {
            Err(Error::Cancelled) => interruptible(py, &call.cancel, || collection.update())?,
            other => other.map_err(build_error)?,
        };
        Ok(Writer::of_update(update, call))
    }

    fn index(&self, py: Python<'_>) -> PyResult<Index> {
        py.detach(|| self.inner.try_index()).map(Index::fixed).map_err(build_error)
    }

    fn compact(&self, py: Python<'_>) -> PyResult<Done> {
        let compact = |options: &_| self.inner.with_options(options).compact();
        with_ctrl_c(py, self.options.clone(), compact).map(done)
    }

    fn wait_for_merges(&self, py: Python<'_>) -> PyResult<()> {
        let wait = |options: &_| self.inner.with_options(options).wait_for_merges();
        with_ctrl_c(py, self.options.clone(), wait)
    }

    #[staticmethod]
    fn compact_to(
        py: Python<'_>,
        path: PathBuf,
        output: PathBuf,
        settings: Settings,
    ) -> PyResult<Done> {
        let compact = |options: &_| mci_build::Collection::compact_to(path, output, options);
        with_ctrl_c(py, settings.options()?, compact).map(done)
    }

    #[staticmethod]
    fn collect(py: Python<'_>, files: Vec<PathBuf>, path: PathBuf) -> PyResult<Done> {
        let collect = |options: &_| mci_build::Collection::collect(files, path, options);
        with_ctrl_c(py, Options::new(), collect).map(done)
    }

    #[staticmethod]
    fn collect_moving(py: Python<'_>, files: Vec<PathBuf>, path: PathBuf) -> PyResult<Done> {
        let collect = |options: &_| mci_build::Collection::collect_moving(files, path, options);
        with_ctrl_c(py, Options::new(), collect).map(done)
    }
}
