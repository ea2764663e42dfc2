//! What a column stores besides postings for the codes that many rows have.

use zerocopy::little_endian::{U32, U64};

use crate::numbers::Code;

/// A column's three `common_` sections. All are empty if the file has none.
#[derive(Clone, Copy, Default)]
pub struct CommonCodes<'a> {
    /// Ascending.
    pub codes: &'a [U32],
    pub starts: &'a [U32],
    pub bits: &'a [U64],
}

/// One common code.
#[derive(Clone, Copy)]
pub struct Common<'a> {
    pub code: Code,
    /// Where each cell's rows start in the code's postings, and then their number.
    pub starts: &'a [U32],
    /// A bit for each row of the file.
    pub bits: &'a [U64],
}

impl<'a> CommonCodes<'a> {
    pub fn get(&self, code: Code) -> Option<Common<'a>> {
        self.at(self.codes.binary_search(&code.into()).ok()?)
    }

    pub fn iter(&self) -> impl Iterator<Item = Common<'a>> {
        (0..self.codes.len()).filter_map(|at| self.at(at))
    }

    /// `None` if one of the sections is absent.
    fn at(&self, at: usize) -> Option<Common<'a>> {
        fn part<T>(items: &[T], at: usize, parts: usize) -> Option<&[T]> {
            let size = items.len() / parts;
            (size > 0).then(|| &items[at * size..][..size])
        }
        Some(Common {
            code: self.codes[at].get(),
            starts: part(self.starts, at, self.codes.len())?,
            bits: part(self.bits, at, self.codes.len())?,
        })
    }
}
