//! Values arrive row by row and are read back column by column.

use std::io;
use std::path::Path;

use mci_format::internal::encode_keys;
use mci_format::{ColumnType, Value};
use zerocopy::FromBytes;

use crate::disk::scratch::{Scratch, Stored};
use crate::source::Input;

/// The bytes that all columns together gather before they are written.
const GATHERED: usize = 2 << 20;
/// The length that marks [`Entry::Present`].
const PRESENT: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) enum Entry<'a> {
    Key(&'a [u8]),
    /// The row is not NULL. A list of tags starts with this, since it may be empty.
    Present,
}

/// On disk, each piece of a column starts with the place of the piece before it, so memory holds
/// only the place of the last.
pub(crate) struct ColumnSpool {
    file: Scratch,
    /// For each column: what is gathered, and where its last piece lies.
    columns: Vec<(Vec<u8>, [usize; 2])>,
    gathered: usize,
}

pub(crate) struct Spooled {
    file: Stored,
    last_pieces: Vec<[usize; 2]>,
}

impl ColumnSpool {
    pub fn new(folder: &Path) -> Self {
        Self { file: Scratch::new(folder), columns: Vec::new(), gathered: 0 }
    }

    /// The value must fit the column.
    pub fn push(
        &mut self,
        position: usize,
        column_type: ColumnType,
        input: Input,
        value: &Value,
    ) -> io::Result<()> {
        if self.columns.len() <= position {
            self.columns.resize(position + 1, Default::default());
        }
        let bytes = &mut self.columns[position].0;
        let before = bytes.len();
        let mut put = |length: u32, key: &[u8]| {
            bytes.extend(input.0.to_ne_bytes());
            bytes.extend(length.to_ne_bytes());
            bytes.extend_from_slice(key);
        };
        if let Value::Tags(_) = value {
            put(PRESENT, &[]);
        }
        let widened = value.as_f64().filter(|_| column_type == ColumnType::Float).map(Value::Float);
        encode_keys(widened.as_ref().unwrap_or(value), |key| put(key.len() as u32, key));
        self.gathered += bytes.len() - before;
        if self.gathered >= GATHERED { self.write() } else { Ok(()) }
    }

    pub fn bytes(&self) -> u64 {
        self.file.len() + self.gathered as u64
    }

    fn write(&mut self) -> io::Result<()> {
        for (bytes, last) in self.columns.iter_mut().filter(|(bytes, _)| !bytes.is_empty()) {
            let start = self.file.len() as usize;
            self.file.put(last)?;
            self.file.put(&std::mem::take(bytes)[..])?;
            *last = [start, self.file.len() as usize];
        }
        self.gathered = 0;
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Spooled> {
        self.write()?;
        Ok(Spooled {
            file: self.file.finish()?,
            last_pieces: self.columns.into_iter().map(|(_, last)| last).collect(),
        })
    }
}

impl Spooled {
    /// A column's entries in the order they came, each with its input.
    pub fn entries(&self, position: usize) -> impl Iterator<Item = (Input, Entry<'_>)> {
        let mut pieces = Vec::new();
        let mut place = self.last_pieces.get(position).copied().unwrap_or_default();
        while let Ok((earlier, piece)) =
            <[usize; 2]>::read_from_prefix(&self.file[place[0]..place[1]])
        {
            pieces.push(piece);
            place = earlier;
        }
        pieces.into_iter().rev().flat_map(|mut rest| {
            std::iter::from_fn(move || {
                let mut number = || Some(u32::from_ne_bytes(*rest.split_off(..4)?.first_chunk()?));
                match (Input(number()?), number()?) {
                    (input, PRESENT) => Some((input, Entry::Present)),
                    (input, length) => {
                        Some((input, Entry::Key(rest.split_off(..length as usize)?)))
                    }
                }
            })
        })
    }
}
