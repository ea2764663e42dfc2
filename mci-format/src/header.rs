//! The file header, the section table's entries, and the format's limits.

use std::ops::Range;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The high bit, the line ends and the Ctrl-Z each catch one kind of text-mode transfer.
pub const MAGIC: [u8; 8] = *b"\x89MCI\r\n\x1a\n";
pub const MAJOR_VERSION: u16 = 1;
pub const MINOR_VERSION: u16 = 0;
/// Section flag: a reader that does not know the section must refuse the file.
pub const REQUIRED: u16 = 1;
/// Section flag: a writer that does not know the section must not write the file again.
pub const IRREPLACEABLE: u16 = 2;
/// Flag of a column's name: the column has no values, but its type was chosen and stays.
pub const TYPE_IS_FIXED: u16 = 4;

pub const MAX_DIM: usize = 65_536;
/// Row `u32::MAX` means "no row", and code 0 means NULL.
pub const MAX_ROWS: usize = u32::MAX as usize - 1;
/// Attribute columns, not counting the ids.
pub const MAX_COLUMNS: usize = 4096;
pub const MAX_NAME_BYTES: usize = 1024;
/// Text in one attribute value, or in all the tags of one.
pub const MAX_VALUE_BYTES: usize = 1 << 20;
/// Tags in one value. It bounds what a damaged row can cost.
pub const MAX_TAGS: usize = 65_536;
/// Bounds the work of opening a file.
pub const MAX_SECTIONS: usize = 65_536;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 8],
    pub major: U16,
    pub minor: U16,
    pub sections: U32,
    pub file_bytes: U64,
    pub table_offset: U64,
    pub content_id: U64,
    pub rows: U32,
    pub dim: U32,
    pub element: u8,
    pub metric: u8,
    pub store: u8,
    pub reserved: [u8; 5],
    pub table_crc: U32,
    pub header_crc: U32,
}

impl Header {
    /// The CRC of everything before `header_crc`.
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&self.as_bytes()[..std::mem::offset_of!(Self, header_crc)])
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct SectionEntry {
    pub kind: U16,
    pub flags: U16,
    pub column: U32,
    pub offset: U64,
    pub bytes: U64,
    pub crc: U32,
    pub param: U32,
}

impl SectionEntry {
    /// Only for entries that are known to lie inside the file.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        let start = self.offset.get() as usize;
        start..start + self.bytes.get() as usize
    }
}
