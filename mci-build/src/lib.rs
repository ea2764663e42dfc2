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

mod assemble;
mod bits;
mod builder;
mod collection;
mod disk;
mod error;
mod intake;
mod job;
mod lock;
mod options;
mod phases;
mod publish;
mod row;
mod size;
mod source;
#[doc(hidden)]
mod step;
mod store;
mod summary;
mod update;

pub use builder::Builder;
pub use collection::Collection;
pub use error::{Error, InvalidKind};
pub use mci_query::{
    self, ColumnType, ElementType, Filter, Id, Language, Metric, Store, Timestamp, Value,
};
pub use options::{Options, Preset, Progress};
pub use row::{Row, Schema};
pub use summary::Summary;
pub use update::Update;

/// What the MCI programs need. It is not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use mci_format::internal::Heading;
    pub use mci_system::check_not_url;

    pub use crate::assemble::Framing;
    pub use crate::intake::{Intake, Placement};
    pub use crate::lock::WAITING_FOR_WRITER;
    pub use crate::size::{Size, parse_size};
    pub use crate::step::DiskStep;
}
