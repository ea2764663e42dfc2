//! Takes a column's keys in order, each with its rows. The rows go straight to the file.

use std::io::Write;

use mci_format::ColumnType;
use mci_format::internal::{Code, Kind, RowNumber, U64};

use crate::disk::scratch::Scratch;
use crate::error::{Error, InvalidKind, Result};
use crate::job::Job;
use crate::publish::Output;

pub(super) struct Dictionary {
    /// The keys taken, which is also the last code.
    pub count: u32,
    keys: Scratch,
    key_offsets: Scratch,
    posting_offsets: Scratch,
    postings: u64,
}

impl Dictionary {
    pub fn new(job: &Job<'_>) -> Result<Self> {
        let [keys, key_offsets, mut posting_offsets] = [(); 3].map(|()| job.scratch());
        posting_offsets.put(&U64::ZERO)?;
        Ok(Self { count: 0, keys, key_offsets, posting_offsets, postings: 0 })
    }

    /// The rows of the last key. Before any key, they are those that are NULL.
    pub fn put_rows(
        &mut self,
        rows: impl Iterator<Item = RowNumber>,
        out: &mut Output<'_>,
    ) -> Result<()> {
        for row in rows {
            out.write_all(&row.to_le_bytes())?;
            self.postings += 1;
        }
        self.key_offsets.put(&U64::new(self.keys.len()))?;
        Ok(self.posting_offsets.put(&U64::new(self.postings))?)
    }

    /// Returns the key's code.
    pub fn put_key(
        &mut self,
        key: &[u8],
        rows: &[RowNumber],
        out: &mut Output<'_>,
    ) -> Result<Code> {
        if self.count == u32::MAX - 1 {
            let problem = "a column has more than 4 billion different tags";
            let message = format!("{problem}; split the rows into several files");
            return Err(Error::invalid(InvalidKind::TooLarge, message));
        }
        self.count += 1;
        self.keys.put(key)?;
        self.put_rows(rows.iter().copied(), out)?;
        Ok(self.count)
    }

    pub fn write(
        self,
        position: usize,
        column_type: ColumnType,
        out: &mut Output<'_>,
    ) -> Result<()> {
        let mut sections =
            vec![(Kind::PostingOffsets, self.posting_offsets), (Kind::Keys, self.keys)];
        if column_type.key_width().is_none() {
            sections.push((Kind::KeyOffsets, self.key_offsets));
        }
        for (kind, scratch) in sections {
            out.begin(kind, position, 0)?;
            out.write_all(&scratch.finish()?)?;
        }
        Ok(())
    }
}
