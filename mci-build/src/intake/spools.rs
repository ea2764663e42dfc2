//! Keeps what has arrived on disk until the build starts.

use std::io;
use std::path::{Path, PathBuf};

use mci_format::internal::{MAX_ROWS, U32};
use mci_format::{ColumnType, Value};

use crate::disk::scratch::{Scratch, Stored};
use crate::error::{Error, Result};
use crate::phases::columns::{ColumnSpool, Spooled};
use crate::phases::graph::Graph;
use crate::source::{Input, NONE};

pub(super) struct Spools {
    folder: PathBuf,
    vectors: Scratch,
    values: ColumnSpool,
    /// Neighbour lists that were made elsewhere, and their length.
    graph: Option<(Scratch, usize)>,
    /// Whether a write failed, which may have left part of a row there.
    is_torn: bool,
}

/// The same, ready to be read.
pub(crate) struct Gathered {
    pub vectors: Stored,
    pub values: Spooled,
    /// Its lists are those of the inputs, and name inputs.
    pub graph: Option<Graph>,
}

impl Spools {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            vectors: Scratch::new(folder),
            values: ColumnSpool::new(folder),
            graph: None,
            is_torn: false,
        }
    }

    pub fn vector_bytes(&self) -> u64 {
        self.vectors.len()
    }

    /// Of the vectors and the values.
    pub fn bytes(&self) -> u64 {
        self.vectors.len() + self.values.bytes()
    }

    pub fn has_graph(&self) -> bool {
        self.graph.is_some()
    }

    pub fn graph_width(&self) -> usize {
        self.graph.as_ref().map_or(0, |(_, width)| *width)
    }

    pub fn check_whole(&self) -> Result<()> {
        if self.is_torn {
            return Err(Error::EarlierFailure);
        }
        Ok(())
    }

    /// Writes something, and remembers if that fails.
    fn guarded(&mut self, write: impl FnOnce(&mut Self) -> io::Result<()>) -> Result<()> {
        self.check_whole()?;
        Ok(write(self).inspect_err(|_| self.is_torn = true)?)
    }

    pub fn put_vectors(&mut self, bytes: &[u8]) -> Result<()> {
        self.guarded(|spools| spools.vectors.put(bytes))
    }

    pub fn put_value(
        &mut self,
        position: usize,
        column_type: ColumnType,
        input: Input,
        value: &Value,
    ) -> Result<()> {
        self.guarded(|spools| spools.values.push(position, column_type, input, value))
    }

    /// A negative number is padding. One that is too large stays so, and is refused later.
    pub fn put_neighbors(&mut self, neighbors: &[i64]) -> Result<()> {
        let (lists, _) =
            self.graph.get_or_insert_with(|| (Scratch::new(&self.folder), neighbors.len()));
        let input = |&number: &i64| {
            U32::new(if number < 0 { NONE } else { number.min(MAX_ROWS as i64) as u32 })
        };
        Ok(lists.put(&neighbors.iter().map(input).collect::<Vec<_>>()[..])?)
    }

    /// Hands over everything, and is then empty.
    pub fn finish(&mut self) -> Result<Gathered> {
        let Self { vectors, values, graph, .. } = std::mem::replace(self, Self::new(&self.folder));
        Ok(Gathered {
            vectors: vectors.finish()?,
            values: values.finish()?,
            graph: graph.map(|(lists, k)| Graph::finish(k, lists)).transpose()?,
        })
    }
}
