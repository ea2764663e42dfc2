//! One row of an index.

use std::fmt;
use std::sync::Arc;

use mci_format::internal::RowNumber;
use mci_format::{Id, Value};

use crate::error::Error;
use crate::shard::{Place, Shard};
use crate::shards::Shards;

/// A row's id, attributes and vector, read from the file on demand. It keeps the file open.
#[derive(Clone)]
pub struct Record {
    /// Shared by the hits of one query only, so that threads do not contend for its count.
    pub(crate) shards: Arc<Shards>,
    pub(crate) shard: u32,
    pub(crate) row: RowNumber,
}

impl Record {
    pub(crate) fn shard(&self) -> &Shard {
        &self.shards[self.shard as usize]
    }

    /// The row, if it lies in the file with this number among the shards.
    pub(crate) fn row_in(&self, shard: usize) -> Option<RowNumber> {
        (self.shard as usize == shard).then_some(self.row)
    }

    /// The row's id.
    pub fn id(&self) -> Id {
        self.shard().file.id(self.row)
    }

    /// The value in a column. It is NULL if only other files of the index have the column.
    pub fn get(&self, column: &str) -> Result<Value, Error> {
        match self.shards.column(self.shard as usize, column) {
            Some(column) => Ok(column.value(self.row)),
            None => self.shards.check_column(column).map(|()| Value::Null),
        }
    }

    /// Each attribute of the row's file or collection with its value, in column order.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, Value)> {
        let outline = &self.shards.parts()[self.file_number()].outline().file;
        let file = &self.shard().file;
        outline.column_names().enumerate().skip(1).map(|(position, name)| {
            (name, file.attribute(name, position).map_or(Value::Null, |own| own.value(self.row)))
        })
    }

    #[doc(hidden)]
    pub fn place(&self) -> Place {
        Place { file: self.shard as usize, row: self.row }
    }

    /// The vector in its stored type, little-endian.
    #[doc(hidden)]
    pub fn vector_bytes(&self) -> &[u8] {
        self.shard().file.vector(self.row)
    }

    /// The stored vector.
    pub fn vector(&self) -> Vec<f32> {
        let file = &self.shard().file;
        let mut vector = Vec::new();
        file.element_type().decode(file.vector(self.row), &mut vector);
        vector
    }

    /// Which of the paths given to [`Index::open_all`](crate::Index::open_all) holds the row, from 0.
    pub fn file_number(&self) -> usize {
        self.shards.part_of(self.shard as usize)
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entry(&"id", &self.id()).entries(self.attributes()).finish()
    }
}
