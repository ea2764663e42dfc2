//! The `.mci` file format: opening, describing and verifying a file. It knows no algorithm.
//!
//! `format-spec.md` defines the bytes. To search a file, use the `mci-query` crate.
//!
//! ```no_run
//! let bytes = std::fs::read("shop.mci")?;
//! let file = mci_format::IndexFile::from_bytes(&bytes[..])?;
//! file.verify()?;
//! println!("{} rows of {} dimensions", file.rows(), file.dim());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod advice;
mod analyser;
// A hidden module holds items that only `internal` exports, which need no public docs.
#[doc(hidden)]
mod collection;
#[doc(hidden)]
mod column;
#[doc(hidden)]
mod common;
#[doc(hidden)]
mod csr;
mod element;
mod error;
#[doc(hidden)]
mod facts;
mod file;
#[doc(hidden)]
mod file_kind;
#[doc(hidden)]
mod header;
#[doc(hidden)]
mod heading;
mod key;
mod layout;
#[doc(hidden)]
mod levels;
mod mapping;
#[doc(hidden)]
mod mask;
#[doc(hidden)]
mod need;
mod numbers;
mod panics;
#[doc(hidden)]
mod precision;
#[doc(hidden)]
mod records;
mod replace;
#[doc(hidden)]
mod section;
#[doc(hidden)]
mod spelled_time;
#[doc(hidden)]
mod system;
#[doc(hidden)]
mod terms;
#[doc(hidden)]
mod text;
mod timestamp;
mod unknown;
mod value;
mod verify;
#[doc(hidden)]
mod writer;

pub use analyser::Language;
pub use element::{ElementType, Metric, Store};
pub use error::{FileError, ParseError};
pub use file::{IndexFile, SectionInfo};
pub use mapping::Mapping;
pub use timestamp::Timestamp;
pub use value::{ColumnType, Id, Value};

/// Raw layout shared by the MCI crates. It is not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use crate::advice::Advice;
    pub use crate::analyser::Analyser;
    pub use crate::collection::*;
    pub use crate::column::{Codes, Column, NULL_CODE, band, band_start, code_width};
    pub use crate::common::{Common, CommonCodes};
    pub use crate::csr::Csr;
    pub use crate::facts::Facts;
    pub use crate::file::{Views, cast};
    pub use crate::file_kind::{FileKind, check_not_url};
    pub use crate::header::*;
    pub use crate::heading::Heading;
    pub use crate::key::{decode_key, encode_keys};
    pub use crate::levels::Levels;
    pub use crate::mapping::is_any_on_disk;
    pub use crate::mask::MaskWatch;
    pub use crate::need::Need;
    pub use crate::numbers::*;
    pub use crate::panics::catch_panic;
    pub use crate::precision::Precision;
    pub use crate::records::*;
    pub use crate::replace::{folder_of, link_chain};
    pub use crate::section::Kind;
    pub use crate::spelled_time::{DateOrder, SpelledTime, resembles_date};
    pub use crate::terms::*;
    pub use crate::text::{
        Count, Counted, Escaped, in_any_case, is_currency_sign, is_one_slip, nearest_name,
        needs_formula_guard, steers_terminal,
    };
    pub use crate::writer::Writer;
    pub use zerocopy::little_endian::{F32, F64, U32, U64};

    /// The calls that differ between operating systems.
    pub mod system {
        pub use crate::system::*;
    }
}
