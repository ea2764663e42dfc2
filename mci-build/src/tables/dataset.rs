//! New rows, before they are read.

use std::convert::Infallible;
use std::fmt;

use mci_format::Matrix;
use mci_query::Index;
use mci_table::{Table, TableOptions};

use crate::error::{Error, Result};

/// Vectors with their ids and attributes. Its parts are matched by position, so each has a row for
/// every vector.
#[must_use]
pub struct Dataset<'a> {
    pub(super) vectors: Vectors<'a>,
    pub(super) attributes: Option<Table>,
    pub(super) ids: Option<Table>,
    pub(super) options: TableOptions,
}

pub(super) type Matrices<'a> = Box<dyn Iterator<Item = Result<Matrix<'a>>> + 'a>;

pub(super) enum Vectors<'a> {
    Matrices { name: String, rows: Option<u64>, stream: Matrices<'a> },
    Table(Table),
    Index(Index),
}

impl<'a> Dataset<'a> {
    /// Of vectors that are in memory.
    pub fn of_matrix(matrix: Matrix<'a>) -> Self {
        let rows = Some(matrix.rows() as u64);
        Self::of_matrices("the matrix", rows, [Ok::<_, Infallible>(matrix)])
    }

    /// Of a stream of vectors, which messages call `name`. A new index takes its dimension and its
    /// type from the first matrix, which may be empty. If their number is known, as `rows`, too
    /// small a budget or a table of another length is refused before they are read.
    pub fn of_matrices<E: fmt::Display>(
        name: &str,
        rows: Option<u64>,
        matrices: impl IntoIterator<Item = std::result::Result<Matrix<'a>, E>, IntoIter: 'a>,
    ) -> Self {
        let failed = |cause: E| Error::BadInput { problem: cause.to_string() };
        let stream = Box::new(matrices.into_iter().map(move |matrix| matrix.map_err(failed)));
        Self::new(Vectors::Matrices { name: name.into(), rows, stream })
    }

    /// Of a table that holds the vectors too: in its one column of lists of numbers, or where
    /// [`TableOptions::vector_column`] says. They are taken as `f32`.
    pub fn of_table(table: Table) -> Self {
        Self::new(Vectors::Table(table))
    }

    /// Of the rows of an index, to build it again. It brings its own ids and attributes, and its
    /// metric, store and full-text columns become the defaults.
    pub fn of_index(index: Index) -> Self {
        Self::new(Vectors::Index(index))
    }

    fn new(vectors: Vectors<'a>) -> Self {
        Self { vectors, attributes: None, ids: None, options: TableOptions::default() }
    }

    /// Gives the rows the columns of `table`, one of which may have their ids.
    pub fn attributes(self, table: Table) -> Self {
        Self { attributes: Some(table), ..self }
    }

    /// Gives the rows their ids from a table of one column, which is called `ids`.
    pub fn ids(self, table: Table) -> Self {
        Self { ids: Some(table), ..self }
    }

    /// How its tables are read.
    pub fn options(self, options: TableOptions) -> Self {
        Self { options, ..self }
    }
}

impl fmt::Debug for Dataset<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dataset").field("attributes", &self.attributes).finish_non_exhaustive()
    }
}
