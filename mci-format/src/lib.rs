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

mod analyser;
// A hidden module holds items that only `internal` exports, which need no public docs.
#[doc(hidden)]
mod banded;
#[doc(hidden)]
mod collection;
#[doc(hidden)]
mod column;
#[doc(hidden)]
mod column_writer;
#[doc(hidden)]
mod common;
#[doc(hidden)]
mod csr;
mod element;
mod error;
mod file;
#[doc(hidden)]
mod header;
#[doc(hidden)]
mod heading;
mod key;
mod layout;
#[doc(hidden)]
mod levels;
mod matrix;
mod numbers;
#[doc(hidden)]
mod records;
#[doc(hidden)]
mod section;
#[doc(hidden)]
mod terms;
mod timestamp;
mod unknown;
mod value;
mod verify;
#[doc(hidden)]
mod writer;

pub use analyser::Language;
pub use element::{ElementType, Metric, Store};
pub use error::FileError;
pub use file::{IndexFile, SectionInfo};
pub use matrix::Matrix;
pub use mci_system::Mapping;
pub use mci_text::named::ParseError;
pub use timestamp::Timestamp;
pub use value::{ColumnType, Id, Value};

/// Raw layout shared by the MCI crates. It is not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use crate::analyser::Analyser;
    pub use crate::banded::{BANDS, Banded};
    pub use crate::collection::*;
    pub use crate::column::{Codes, Column, NULL_CODE, band, band_start, by_band, code_width};
    pub use crate::column_writer::ColumnWriter;
    pub use crate::common::{Common, CommonCodes};
    pub use crate::csr::Csr;
    pub use crate::element::METRIC_KEY;
    pub use crate::file::{Views, cast};
    pub use crate::header::*;
    pub use crate::heading::Heading;
    pub use crate::key::{decode_key, encode_keys};
    pub use crate::levels::Levels;
    pub use crate::numbers::*;
    pub use crate::records::*;
    pub use crate::section::Kind;
    pub use crate::terms::*;
    pub use crate::writer::Writer;
    pub use zerocopy::little_endian::{F32, F64, U16, U32, U64};
}
