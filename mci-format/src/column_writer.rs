//! Makes the sections of a column from its keys in order, each with its rows.

use std::io::{self, Seek, Write};
use std::ops::Deref;

use crate::column::{band, code_width};
use crate::numbers::{Code, RowNumber};
use crate::section::Kind;
use crate::value::ColumnType;
use crate::writer::Writer;

/// The postings go straight to the file. Three sections grow beside them, each in a sink of its own.
pub struct ColumnWriter<'a, W, S> {
    out: &'a mut Writer<W>,
    position: usize,
    column_type: ColumnType,
    keys: S,
    key_offsets: S,
    posting_offsets: S,
    last_code: Code,
    key_bytes: u64,
    postings: u64,
}

impl<'a, W: Write + Seek, S: Write> ColumnWriter<'a, W, S> {
    /// `null_rows` have no value, and are ascending.
    pub fn new(
        out: &'a mut Writer<W>,
        position: usize,
        column_type: ColumnType,
        null_rows: impl IntoIterator<Item = RowNumber>,
        mut new_sink: impl FnMut() -> S,
    ) -> io::Result<Self> {
        out.begin(Kind::Postings, position, 0)?;
        let mut writer = Self {
            out,
            position,
            column_type,
            keys: new_sink(),
            key_offsets: new_sink(),
            posting_offsets: new_sink(),
            last_code: 0,
            key_bytes: 0,
            postings: 0,
        };
        writer.posting_offsets.write_all(&0u64.to_le_bytes())?;
        writer.put_rows(null_rows).map(|()| writer)
    }

    /// The code that the next key gets. `None` if there are too many.
    pub fn next_code(&self) -> Option<Code> {
        Some(self.last_code + 1).filter(|&code| code < Code::MAX)
    }

    /// Keys must be ascending, and so must the `rows` of each.
    pub fn push(&mut self, key: &[u8], rows: &[RowNumber]) -> io::Result<()> {
        self.last_code += 1;
        self.keys.write_all(key)?;
        self.key_bytes += key.len() as u64;
        self.put_rows(rows.iter().copied())
    }

    fn put_rows(&mut self, rows: impl IntoIterator<Item = RowNumber>) -> io::Result<()> {
        for row in rows {
            self.out.write_all(&row.to_le_bytes())?;
            self.postings += 1;
        }
        self.key_offsets.write_all(&self.key_bytes.to_le_bytes())?;
        self.posting_offsets.write_all(&self.postings.to_le_bytes())
    }

    /// Ends the column with the `codes` of all its rows, back to back. In a tags column, `counts`
    /// says how many each row has, where NULL is one. `read_back` gives the bytes of a sink.
    pub fn finish<B: Deref<Target = [u8]>>(
        self,
        codes: impl Iterator<Item = Code>,
        counts: impl Iterator<Item = u32>,
        read_back: impl Fn(S) -> io::Result<B>,
    ) -> io::Result<()> {
        let Self { out, position, column_type, last_code, .. } = self;
        let width = code_width(last_code as usize);
        let has_bands = width > 1 && column_type != ColumnType::Tags;
        let mut bands = Vec::new();
        out.begin(Kind::Codes, position, 0)?;
        for code in codes {
            out.write_all(&code.to_le_bytes()[..width])?;
            bands.extend(has_bands.then(|| band(code, last_code + 1)));
        }
        if column_type == ColumnType::Tags {
            out.begin(Kind::CodeOffsets, position, 0)?;
            let mut offset = 0u64;
            for count in [0].into_iter().chain(counts) {
                offset += u64::from(count);
                out.write_all(&offset.to_le_bytes())?;
            }
        } else if has_bands {
            out.begin(Kind::Bands, position, 0)?;
            out.write_all(&bands)?;
        }
        let mut sinks = vec![(Kind::PostingOffsets, self.posting_offsets), (Kind::Keys, self.keys)];
        if column_type.key_width().is_none() {
            sinks.push((Kind::KeyOffsets, self.key_offsets));
        }
        for (kind, sink) in sinks {
            out.begin(kind, position, 0)?;
            out.write_all(&read_back(sink)?)?;
        }
        Ok(())
    }
}
