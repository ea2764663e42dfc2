//! The cliques of the file that an update starts from, seen from the new one.

use std::sync::OnceLock;

use mci_format::internal::{CliqueNumber, RowNumber, Views};

use crate::source::NONE;

pub(crate) struct OldCliques<'a> {
    pub views: Views<'a>,
    /// The new row of each old one; [`NONE`] if it is removed.
    pub row_of: &'a [RowNumber],
    /// The rows of the new file.
    rows: usize,
    /// The inverse of `row_of`. It is made when first needed, so that it takes no memory while a
    /// whole graph is found.
    inverse: OnceLock<Vec<RowNumber>>,
}

impl<'a> OldCliques<'a> {
    pub fn new(views: Views<'a>, row_of: &'a [RowNumber], rows: usize) -> Self {
        Self { views, row_of, rows, inverse: OnceLock::new() }
    }

    /// [`NONE`] if the row is added.
    pub fn old_row_of(&self, row: RowNumber) -> RowNumber {
        let invert = || {
            let mut inverse = vec![NONE; self.rows];
            let kept = self.row_of.iter().zip(0..).filter(|(row, _)| **row != NONE);
            kept.for_each(|(&row, old)| inverse[row as usize] = old);
            inverse
        };
        self.inverse.get_or_init(invert)[row as usize]
    }

    /// The members that a clique keeps, as new rows.
    pub fn members(&self, clique: CliqueNumber) -> impl Iterator<Item = RowNumber> + Clone {
        let old_rows = self.views.cliques.get(clique).iter();
        let rows = old_rows.filter_map(|old| self.row_of.get(old.get() as usize));
        rows.copied().filter(|&row| row != NONE)
    }
}
