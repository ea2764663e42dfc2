//! Results as tables, with the same columns on the command line, in Python, in Arrow and in Parquet.
//!
//! A [`Layout`] names the columns and gives a [`Line`] for each row.
//!
//! ```no_run
//! # #[cfg(feature = "arrow")] {
//! use mci_query::table::{ArrowLayout, Findings, Layout, Select};
//! use mci_query::{Index, Search};
//!
//! let index = Index::open("shop.mci")?;
//! let search = Search::new(10);
//! let findings = Findings::new().distances(true);
//! let layout = Layout::of_hits(&index, &Select::columns(["price"]), &search, findings)?;
//! let hits = index.search_like(17, &search)?;
//! let batch = ArrowLayout::new(&layout).batch(&layout.hits(0, &hits))?;
//! # }
//! # Ok::<(), mci_query::Error>(())
//! ```

#[cfg(feature = "arrow")]
mod arrow;
mod layout;
#[cfg(feature = "parquet")]
mod parquet;
mod select;

#[cfg(feature = "arrow")]
pub use {arrow::ArrowLayout, arrow_array, arrow_schema};

#[cfg(feature = "parquet")]
pub use self::parquet::ParquetWriter;
pub use layout::{Field, FieldType, Layout, Line};
pub use select::{Findings, Select};
