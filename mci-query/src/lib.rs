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
//! Start at [`Index`]. [`Filter`] says which rows may match, [`Search`] says how to look, and
//! [`LiveIndex`] follows a file that is replaced while it is served. The `mci-build` crate
//! makes the files.

mod access;
mod batch;
mod calibrate;
mod cell_map;
#[doc(hidden)]
mod collection;
mod deletion;
mod error;
mod facets;
mod filter;
mod fitted;
mod grouping;
mod hits;
mod index;
mod keywords;
mod listing;
mod live;
mod matches;
mod method;
mod options;
mod overlap;
mod pairs;
mod part;
mod plan;
mod planner;
mod plans;
mod queries;
mod record;
mod residence;
mod row_set;
mod scorer;
mod search;
mod shard;
mod shards;
mod tuning;
#[doc(hidden)]
mod words;

pub use error::{Error, FilterError, InvalidKind};
pub use filter::Filter;
pub use hits::{Hit, Hits, Report};
pub use index::Index;
pub use live::LiveIndex;
pub use mci_format::{
    ColumnType, ElementType, FileError, Id, Language, Metric, ParseError, Store, Timestamp, Value,
};
pub use options::Search;
pub use pairs::{Pair, Pairing};
pub use plan::Plan;
pub use record::Record;
pub use roaring::RoaringBitmap;

/// What the other MCI crates need. It is not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use mci_format::internal::MaskWatch;

    pub use crate::access::{Access, Basis};
    pub use crate::batch::Batch;
    pub use crate::collection::{Layer, State};
    pub use crate::filter::{Parameter, Parameters};
    #[cfg(feature = "fitting")]
    pub use crate::fitted::try_constants;
    pub use crate::method::Method;
    pub use crate::queries::Query;
    pub use crate::shard::{Place, Storage};
    pub use crate::tuning::SCALE_VERSION;
    pub use crate::words::Splitter;
}
