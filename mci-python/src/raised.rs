//! Carries what Python raises through the library, whose own error only stands for it.

use std::io;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;

use crate::convert::build_error;

#[derive(Clone, Default)]
pub struct Raised(Arc<Mutex<Option<PyErr>>>);

impl Raised {
    /// Takes the GIL for `work`, unless Ctrl-C has been pressed.
    pub fn in_python<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> io::Result<T> {
        Python::attach(|py| py.check_signals().and_then(|()| work(py))).map_err(|raised| {
            if let Ok(mut slot) = self.0.lock() {
                *slot = Some(raised);
            }
            io::Error::other("Python raised an exception")
        })
    }

    /// What was raised, or else the exception for `error`.
    pub fn exception(&self, error: mci_build::Error) -> PyErr {
        let raised = self.0.lock().ok().and_then(|mut slot| slot.take());
        raised.unwrap_or_else(|| build_error(error))
    }
}
