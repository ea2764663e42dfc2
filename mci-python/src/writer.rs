//! Building and updating.

use std::path::PathBuf;

use mci_build::{Builder, Update, tables};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrow::Source;
use crate::convert::build_error;
use crate::dataset::{Choices, Dataset, Types, table_options};
use crate::index::Index;
use crate::raised::Raised;
use crate::values::{self, Expression};
use crate::work::{Call, Done, Settings, done, interruptible};

enum Work {
    Build(Builder),
    Update(Update),
}

#[pyclass]
pub struct Writer {
    work: Option<Work>,
    call: Call,
}

fn closed() -> PyErr {
    PyValueError::new_err("the writer is closed")
}

impl Writer {
    pub fn of_update(update: Update, call: Call) -> Self {
        Self { work: Some(Work::Update(update)), call }
    }

    fn changes(&mut self) -> PyResult<&mut Update> {
        if let Some(Work::Update(update)) = &mut self.work { Ok(update) } else { Err(closed()) }
    }
}

#[pymethods]
impl Writer {
    /// Reads all the rows of a new index.
    #[staticmethod]
    fn create(
        py: Python<'_>,
        path: PathBuf,
        rows: Dataset,
        types: Types,
        choices: Choices,
        settings: Settings,
    ) -> PyResult<Self> {
        let (call, raised) = (Call::default(), Raised::default());
        let options = call.with(settings.options()?);
        let (reading, choices) = (table_options(&types)?, choices.parse()?);
        let read = || Builder::from_dataset(path, rows.open(&reading, &raised), &choices, &options);
        let builder = py.detach(read).map_err(|error| raised.exception(error))?;
        Ok(Self { work: Some(Work::Build(builder)), call })
    }

    /// The same for the rows of another index.
    #[staticmethod]
    fn rebuild(
        py: Python<'_>,
        path: PathBuf,
        old: &Index,
        types: Types,
        choices: Choices,
        settings: Settings,
    ) -> PyResult<Self> {
        let call = Call::default();
        let options = call.with(settings.options()?);
        let (reading, choices) = (table_options(&types)?, choices.parse()?);
        let builder = interruptible(py, &call.cancel, || {
            let rows = tables::Dataset::of_index(old.current()).options(reading);
            Builder::from_dataset(path, rows, &choices, &options)
        })?;
        Ok(Self { work: Some(Work::Build(builder)), call })
    }

    #[staticmethod]
    fn update(
        py: Python<'_>,
        path: PathBuf,
        output: PathBuf,
        settings: Settings,
    ) -> PyResult<Self> {
        let call = Call::default();
        let options = call.with(settings.options()?);
        let update = interruptible(py, &call.cancel, || Update::open_to(path, output, &options))?;
        Ok(Self::of_update(update, call))
    }

    fn ids_are_row_numbers(&mut self) -> PyResult<bool> {
        Ok(self.changes()?.ids_are_row_numbers())
    }

    fn read_tables(
        &mut self,
        py: Python<'_>,
        set: Option<Source>,
        add: Option<Dataset>,
        types: Types,
    ) -> PyResult<()> {
        let (update, reading, raised) =
            (self.changes()?, table_options(&types)?, Raised::default());
        let read = || {
            let set = set.map(|source| source.into_table(&raised));
            update.read_tables(set, add.map(|rows| rows.open(&reading, &raised)), &reading)
        };
        py.detach(read).map_err(|error| raised.exception(error))
    }

    /// `column` is the name that the ids came under.
    fn delete(
        &mut self,
        py: Python<'_>,
        ids: &Bound<'_, PyAny>,
        column: Option<&str>,
    ) -> PyResult<()> {
        let (ids, update) = (values::ids(ids)?, self.changes()?);
        let delete = || {
            let mut list = update.delete_list("delete");
            ids.into_iter().for_each(|id| list.push(id));
            list.finish(column)
        };
        py.detach(delete).map_err(build_error)
    }

    fn delete_where(&mut self, py: Python<'_>, filter: Expression<'_>) -> PyResult<()> {
        let (filter, update) = (filter.parse()?, self.changes()?);
        py.detach(|| update.delete_where(&filter).map(drop)).map_err(build_error)
    }

    /// What the user should know about how the tables were read.
    fn notes(&self) -> Vec<String> {
        self.call.take_notes()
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
            false => interruptible(py, &self.call.cancel, finish).map(done),
        }
    }

    /// Gives up the scratch and the lock now, not when a traceback lets go of the writer.
    fn close(&mut self) {
        self.work = None;
    }
}
