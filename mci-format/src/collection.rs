//! The files of a collection's folder besides its layers: their names and their bytes.

mod encoding;
mod log;
mod manifest;
mod names;

pub use log::{Batch, LogPlace, StoredRow};
pub use manifest::{COLLECTION_MINOR, COLLECTION_VERSION, Generation, LayerEntry, Manifest, Stamp};
pub use names::{Name, check_not_in_collection, is_collection};
