//! The steps that change a collection's folder, for tests that follow them or make them fail.

use std::io;
use std::path::Path;
use std::sync::Arc;

/// A step that is about to be taken.
#[derive(Debug, Clone, Copy)]
pub enum DiskStep<'a> {
    Create(&'a Path),
    Append(&'a Path, &'a [u8]),
    Sync(&'a Path),
    Rename { from: &'a Path, to: &'a Path },
    Remove(&'a Path),
    SyncFolder(&'a Path),
}

/// An error from it stands in for the step.
pub type DiskWatcher = Arc<dyn Fn(DiskStep<'_>) -> io::Result<()> + Send + Sync>;
