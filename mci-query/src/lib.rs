//! Filtered nearest-neighbour search over a memory-mapped `.mci` file.
//!
//! ```no_run
//! use mci_query::{Filter, Index, Search};
//!
//! # let query = [0.0; 384];
//! let index = Index::open("shop.mci")?;
//! let cheap = Filter::parse_with("price < ? AND color = ?", &[20.into(), "red".into()])?;
//! for hit in index.search(&query, &Search::new(10).filter(cheap))? {
//!     println!("{} {} {}", hit.id(), hit.distance(), hit.get("price")?);
//! }
//! # Ok::<(), mci_query::Error>(())
//! ```
//!
//! Start at [`Index`]. A [`Query`] says what to look for, a [`Filter`] which rows may match, and a
//! [`Search`] how to look. [`LiveIndex`] follows a file that is replaced while it is served, and
//! [`table`] turns results into tables. The `mci-build` crate makes the files.
//!
//! | Feature | Adds |
//! |---|---|
//! | `arrow` | rows and hits as Arrow batches |
//! | `parquet` | the same as Parquet files |
//! | `json` | a filter's values from JSON |
//! | `cli`, the default | all of those, and the `mci-query` program |

#[allow(missing_docs, reason = "only `internal` exports its public items")]
mod access;
mod compose;
mod error;
mod filter;
mod hits;
mod index;
mod info;
#[doc(hidden)]
pub mod internal;
mod keywords;
mod live;
mod method;
#[allow(missing_docs, reason = "only `internal` exports its public items")]
mod open;
mod plan;
mod query;
mod record;
mod scope;
mod search;
pub mod table;
mod tuning;
mod vector;
#[allow(missing_docs, reason = "only `internal` exports its public items")]
mod words;
mod work;

pub use compose::cursor::Cursor;
pub use compose::pairs::{Pair, Pairing};
pub use error::{Error, FilterError};
pub use filter::{Filter, Parameter, Parameters};
pub use hits::{Hit, Hits, Report};
pub use index::Index;
pub use info::{ColumnInfo, Info, LayerInfo, PartInfo};
pub use live::LiveIndex;
pub use mci_format::{
    ColumnType, ElementType, FileError, Id, Language, Metric, ParseError, SectionInfo, Store,
    Timestamp, Value,
};
pub use method::Method;
pub use open::residence::bulk::ReadingAhead;
pub use plan::Plan;
pub use query::Query;
pub use record::Record;
pub use roaring::RoaringBitmap;
pub use search::Search;
