//! Rows from matrices, tables and other indexes, by the rules that the command line and Python follow.
//!
//! A column keeps the type that its table declares. One that is only text gets the type that all its
//! cells spell, and [`TableOptions`] settles what is open. What a user should know of that goes to
//! [`Options::on_notice`](crate::Options::on_notice).
//!
//! ```
//! # #[cfg(feature = "arrow")] {
//! use std::sync::Arc;
//!
//! use mci_build::tables::arrow_array::{ArrayRef, Float64Array, RecordBatch};
//! use mci_build::tables::{Dataset, IndexOptions, Table};
//! use mci_build::{Builder, Matrix, Options};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("shop.mci");
//! let vectors = Matrix::new(&[0.1, 0.7, 0.4, 0.2], 2).ok_or("the vectors are not whole")?;
//! let prices: ArrayRef = Arc::new(Float64Array::from(vec![9.99, 24.0]));
//! let attributes = Table::from_batch("products", RecordBatch::try_from_iter([("price", prices)])?);
//! let dataset = Dataset::of_matrix(vectors).attributes(attributes);
//! Builder::from_dataset(&path, dataset, &IndexOptions::default(), &Options::new())?.finish()?;
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod changes;
mod create;
mod dataset;
mod feed;
mod lists;
mod neighbors;
mod placement;
mod rebuild;

#[cfg(feature = "arrow")]
pub use arrow_array;
pub use create::{IndexOptions, Stems};
pub use dataset::Dataset;
pub use lists::{ids_in, parameters_in};
pub use mci_table::{ColumnRule, Decimal, Front, Table, TableOptions};
pub use mci_text::DateOrder;
pub use neighbors::NeighborGraph;
