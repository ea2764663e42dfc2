//! A view of one column: a sorted dictionary, each row's code, and each code's rows.

use std::ops::Range;

use zerocopy::little_endian::{U32, U64};

use crate::analyser::Analyser;
use crate::banded::Banded;
use crate::common::CommonCodes;
use crate::csr::Csr;
use crate::header::{MAX_TAGS, MAX_VALUE_BYTES};
use crate::heading::Heading;
use crate::key::{ZEROS, decode_key, encode_keys};
use crate::numbers::RowNumber;
use crate::records::Sketch;
use crate::value::{ColumnType, Id, Value};

/// The code of a missing value. Key `i` of the dictionary has code `i + 1`.
pub const NULL_CODE: u32 = 0;

/// The fewest bytes that hold the codes of `keys` keys.
pub fn code_width(keys: usize) -> usize {
    match keys {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        _ => 4,
    }
}

/// Which 256th of the codes below `code_end` holds `code`.
#[inline]
pub fn band(code: u32, code_end: u32) -> u8 {
    (u64::from(code) * 256 / u64::from(code_end.max(1))) as u8
}

/// The rows of a cell in the order of their places in a copy by band, each after its band.
pub fn by_band(codes: Codes<'_>, code_end: u32, cell: Range<RowNumber>) -> Vec<(u8, RowNumber)> {
    let mut rows: Vec<_> = cell.map(|row| (band(codes.get(row as usize), code_end), row)).collect();
    rows.sort_unstable();
    rows
}

/// The first code of a band; band 256 starts at `code_end`.
pub fn band_start(band: u16, code_end: u32) -> u32 {
    (u64::from(band) * u64::from(code_end)).div_ceil(256) as u32
}

/// Little-endian codes of 1, 2 or 4 bytes each.
#[derive(Clone, Copy)]
pub struct Codes<'a> {
    pub bytes: &'a [u8],
    pub width: usize,
}

impl<'a> Codes<'a> {
    pub fn count(&self) -> usize {
        self.bytes.len() >> self.width.trailing_zeros()
    }

    /// NULL if `at` is out of range.
    #[inline]
    pub fn get(&self, at: usize) -> u32 {
        let code = match self.width {
            1 => self.bytes.get(at).map(|&code| code.into()),
            2 => self.bytes.as_chunks().0.get(at).map(|&code| u16::from_le_bytes(code).into()),
            _ => self.bytes.as_chunks().0.get(at).map(|&code| u32::from_le_bytes(code)),
        };
        code.unwrap_or(NULL_CODE)
    }
}

#[derive(Clone, Copy)]
pub struct Column<'a> {
    /// Among the file's columns; 0 for the ids.
    pub position: usize,
    pub name: &'a str,
    pub column_type: ColumnType,
    /// Whether the type stays even if the column has no values.
    pub type_is_fixed: bool,
    /// Of a full-text column.
    pub analyser: Option<Analyser>,
    /// `keys.offsets` is empty for types whose keys have a fixed width.
    pub keys: Csr<'a, u8>,
    pub codes: Codes<'a>,
    /// The [`band`] of each row's code. Empty if the file has none.
    pub bands: &'a [u8],
    /// Tags only: where each row's codes start.
    pub code_offsets: &'a [U64],
    /// The rows of each code, NULL first, ascending.
    pub postings: Csr<'a>,
    /// The sketch of each row in `postings`. Empty if the file has none.
    pub posting_sketches: &'a [Sketch],
    pub banded: Banded<'a>,
    pub common: CommonCodes<'a>,
}

impl<'a> Column<'a> {
    /// One more than the highest code.
    pub fn code_end(&self) -> u32 {
        self.postings.lists() as u32
    }

    /// Whether some row is not NULL. An empty list of tags has no key, but is a value.
    pub fn has_values(&self) -> bool {
        self.code_end() > 1 || self.postings.get(NULL_CODE).len() + 1 < self.code_offsets.len()
    }

    pub fn heading(&self) -> Heading {
        let Self { name, column_type, analyser, .. } = *self;
        Heading { name: name.into(), column_type, is_untyped: self.is_untyped(), analyser }
    }

    /// Whether the type only stands in until the column gets a value.
    pub fn is_untyped(&self) -> bool {
        self.column_type.may_stand_in() && !self.type_is_fixed && !self.has_values()
    }

    /// Empty for NULL, and for a damaged code.
    #[inline]
    pub fn key(&self, code: u32) -> &'a [u8] {
        let Some(index) = code.checked_sub(1) else { return &[] };
        match self.column_type.key_width() {
            Some(width) => {
                let rest = self.keys.items.get((index as usize).saturating_mul(width)..);
                rest.and_then(|rest| rest.get(..width)).unwrap_or(&[])
            }
            None => self.keys.get(index),
        }
    }

    /// The same, but -0.0 has the key of 0.0. So equal values have equal keys, in any file.
    #[inline]
    pub fn value_key(&self, code: u32) -> &'a [u8] {
        match self.key(code) {
            key if self.column_type == ColumnType::Float && key == ZEROS[0] => &ZEROS[1],
            key => key,
        }
    }

    /// The codes that have this [`value_key`](Self::value_key).
    pub fn codes_of_value(&self, key: &[u8]) -> Range<u32> {
        let is_zero = self.column_type == ColumnType::Float && key == ZEROS[1];
        let codes = self.codes_of_key(key);
        if is_zero { self.codes_of_key(&ZEROS[0]).start..codes.end } else { codes }
    }

    /// The codes of -0.0 and of 0.0, as far as a float column has them.
    pub fn zeros(&self) -> Range<u32> {
        if self.column_type == ColumnType::Float { self.codes_of_value(&ZEROS[1]) } else { 0..0 }
    }

    /// The value of a code; a tag comes back as text.
    #[inline]
    pub fn decode(&self, code: u32) -> Value {
        if code == NULL_CODE {
            return Value::Null;
        }
        decode_key(self.column_type, self.key(code)).unwrap_or_default()
    }

    /// The codes of a row: one, unless the column holds tags.
    #[inline]
    pub fn codes_of(&self, row: u32) -> impl ExactSizeIterator<Item = u32> + Clone + use<'a> {
        let (row, codes) = (row as usize, self.codes);
        let range = if self.column_type == ColumnType::Tags {
            let at = |row: usize| self.code_offsets.get(row).map_or(0, |at| at.get() as usize);
            at(row)..at(row + 1).min(codes.count()).min(at(row).saturating_add(MAX_TAGS))
        } else {
            row..row + 1
        };
        range.map(move |at| codes.get(at))
    }

    pub fn value(&self, row: u32) -> Value {
        let mut codes = self.codes_of(row);
        if self.column_type != ColumnType::Tags {
            return self.decode(codes.next().unwrap_or(NULL_CODE));
        }
        if codes.clone().next() == Some(NULL_CODE) {
            return Value::Null;
        }
        // Damaged codes could repeat one long key without end; sound rows stay below this.
        let mut allowance = MAX_VALUE_BYTES;
        let keys = codes.map_while(|code| {
            allowance = allowance.checked_sub(self.key(code).len())?;
            Some(String::from_utf8_lossy(self.key(code)).into_owned())
        });
        Value::Tags(keys.collect())
    }

    /// The id of a row, if this is the id column.
    #[inline]
    pub fn id(&self, row: u32) -> Id {
        match self.decode(self.codes.get(row as usize)) {
            Value::Text(text) => Id::Text(text),
            other => Id::Int(other.as_i64().unwrap_or(-1)),
        }
    }

    /// The first code whose key is not `before`; `before` must hold for a prefix of the keys.
    pub fn partition_point(&self, mut before: impl FnMut(&'a [u8]) -> bool) -> u32 {
        let (mut low, mut high) = (1, self.code_end());
        while low < high {
            let middle = low + (high - low) / 2;
            if before(self.key(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// The code of `wanted`, or an empty range where it would be.
    pub fn codes_of_key(&self, wanted: &[u8]) -> Range<u32> {
        let start = self.partition_point(|key| key < wanted);
        start..start + u32::from(start < self.code_end() && self.key(start) == wanted)
    }

    /// The rows of a range of codes, ascending within each code.
    pub fn rows_of(&self, codes: Range<u32>) -> &'a [U32] {
        self.postings.span(codes.start as usize, codes.end as usize)
    }

    /// Where those rows lie among the postings. Empty if the offsets are damaged.
    #[inline]
    pub fn places_of(&self, codes: Range<u32>) -> Range<usize> {
        self.postings.places(codes.start as usize, codes.end as usize)
    }

    /// The row of an id, or of its spelling, if this is the id column.
    pub fn row_of(&self, id: &Id) -> Option<u32> {
        let value = id.spelled_as(self.column_type)?.into();
        let mut row = None;
        encode_keys(&value, |wanted| {
            let code = self.partition_point(|key| key < wanted);
            if self.key(code) == wanted {
                row = self.postings.get(code).first().map(|row| row.get());
            }
        });
        row.filter(|&row| (row as usize) < self.codes.count())
    }
}
