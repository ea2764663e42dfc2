//! Tells the caller how the work goes, and heeds its flag.

use std::sync::atomic::Ordering;

use crate::error::{Error, Result};
use crate::options::{Options, Progress};

/// The caller's view of the work.
pub(crate) struct Monitor(pub Options);

impl Monitor {
    pub fn check(&self) -> Result<()> {
        if self.0.cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    #[cfg(feature = "tables")]
    pub fn tell(&self, notice: crate::options::Notice<'_>) {
        if let Some(listener) = &self.0.listener {
            listener(notice);
        }
    }

    pub fn step(&self, phase: &'static str, done: usize, total: usize) -> Result<()> {
        if let Some(report) = &self.0.progress {
            report(Progress { phase, done: done as u64, total: total as u64 });
        }
        self.check()
    }
}
