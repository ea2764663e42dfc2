//! One row of an index.

use std::fmt;
use std::sync::Arc;

use mci_format::internal::RowNumber;
use mci_format::{Id, Value};

use crate::error::Error;
use crate::open::segment::{Place, Segment};
use crate::open::segments::Segments;

/// A row's id, attributes and vector, read from the file on demand. It keeps the file open.
#[derive(Clone)]
pub struct Record {
    /// Shared by the hits of one query only, so that threads do not contend for its count.
    pub(crate) segments: Arc<Segments>,
    pub(crate) segment: u32,
    pub(crate) row: RowNumber,
}

impl Record {
    /// The live row with this id. Of files that overlap, the last has it.
    pub(crate) fn find(segments: &Segments, id: &Id) -> Option<Self> {
        let found = |(at, segment): (usize, &Segment)| Some((at as u32, segment.row_of(id)?));
        let (segment, row) = segments.iter().enumerate().rev().find_map(found)?;
        Some(Self { segments: Arc::new(segments.clone()), segment, row })
    }

    pub(crate) fn require(segments: &Segments, id: &Id) -> Result<Self, Error> {
        let unknown = || Error::UnknownId { file: segments.name(), id: id.clone() };
        Self::find(segments, id).ok_or_else(unknown)
    }

    pub(crate) fn segment(&self) -> &Segment {
        &self.segments[self.segment as usize]
    }

    /// The row, if it lies in the file with this number among the segments.
    pub(crate) fn row_in(&self, segment: usize) -> Option<RowNumber> {
        (self.segment as usize == segment).then_some(self.row)
    }

    /// The row's id.
    pub fn id(&self) -> Id {
        self.segment().file.id(self.row)
    }

    /// The value in a column. It is NULL if only other files of the index have the column.
    ///
    /// Here and wherever a column is named, the name may be in any letter case if only one fits.
    pub fn get(&self, column: &str) -> Result<Value, Error> {
        let value = |name| Some(self.segments.column(self.segment as usize, name)?.value(self.row));
        match value(column) {
            Some(value) => Ok(value),
            None => Ok(value(self.segments.resolve(column)?).unwrap_or_default()),
        }
    }

    /// Each attribute of the row's file or collection with its value, in column order.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, Value)> {
        let outline = &self.segments.paths()[self.file_number()].outline().file;
        let names = outline.column_names().enumerate().skip(1);
        names.map(|(position, name)| (name, self.attribute(name, position)))
    }

    /// NULL if the row's file lacks it. It is found at once if it is at the position `likely`.
    pub(crate) fn attribute(&self, name: &str, likely: usize) -> Value {
        self.segment().file.attribute(name, likely).map_or(Value::Null, |own| own.value(self.row))
    }

    pub(crate) fn place(&self) -> Place {
        Place { file: self.segment as usize, row: self.row }
    }

    /// The vector as the file holds it: little-endian, in its [type](crate::Index::element_type).
    pub fn vector_bytes(&self) -> &[u8] {
        self.segment().file.vector(self.row)
    }

    /// The stored vector.
    pub fn vector(&self) -> Vec<f32> {
        let file = &self.segment().file;
        let mut vector = Vec::new();
        file.element_type().decode(file.vector(self.row), &mut vector);
        vector
    }

    /// Which of the paths given to [`Index::open_all`](crate::Index::open_all) holds the row, from 0.
    pub fn file_number(&self) -> usize {
        self.segments.path_of(self.segment as usize)
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entry(&"id", &self.id()).entries(self.attributes()).finish()
    }
}
