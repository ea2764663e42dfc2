//! Builds and updates `.mci` files within a fixed memory budget.
//!
//! ```
//! use mci_build::{Builder, ColumnType, Metric, Options, Row, Schema};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("shop.mci");
//! let schema = Schema::new(2).metric(Metric::Cosine).column("price", ColumnType::Float);
//! let mut builder = Builder::new(&path, schema, &Options::new().memory(256 << 20))?;
//! builder.extend((0..100).map(|i| Row::new([1.0, i as f32]).with("price", 0.5 * f64::from(i))))?;
//! assert_eq!(builder.finish()?.rows, 100);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Builder`] makes a file and [`Update`] changes one. Either way the file appears whole or
//! not at all. A [`Collection`] is a folder that takes small writes without being rewritten. The
//! `mci-query` crate searches both.
//!
//! | Feature | Adds |
//! |---|---|
//! | `arrow` | the module `tables`: rows from Arrow tables, streams of matrices and other indexes |
//! | `cli`, the default | that, and the `mci-build` program |

mod builder;
mod collection;
mod commits;
mod delete_list;
mod disk;
mod edits;
mod error;
mod file;
mod intake;
mod job;
mod monitor;
mod options;
mod phases;
mod row;
mod schema;
mod source;
#[allow(missing_docs, reason = "only `internal` exports its public items")]
mod step;
mod summary;
#[cfg(feature = "tables")]
pub mod tables;
mod update;

pub use builder::Builder;
pub use collection::Collection;
pub use delete_list::DeleteList;
pub use error::Error;
pub use mci_format::Matrix;
pub use mci_query::{
    self, ColumnType, ElementType, Filter, Id, Language, Metric, Store, Timestamp, Value,
};
pub use options::{Notice, Options, Preset, Progress};
pub use row::Row;
pub use schema::Schema;
pub use summary::Summary;
pub use update::Update;

/// What the tests need. It is not API.
#[doc(hidden)]
pub mod internal {
    pub use crate::step::{DiskStep, DiskWatcher};

    /// Has `watcher` called before each step that changes a collection's folder.
    pub fn watch_disk(options: crate::Options, watcher: DiskWatcher) -> crate::Options {
        crate::Options { disk_watcher: Some(watcher), ..options }
    }
}
