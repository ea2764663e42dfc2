//! The sketches that a sweep goes through, and the rows that they stand for.
//!
//! A *place* is the position of a sketch in its section: a row, or a place in a column's copy.

use mci_distance::Rows;
use mci_format::internal::{RowNumber, Sketch};

use crate::access::Access;
use crate::filter::matches::CodeTest;
use crate::vector::methods::task::Task;

#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    /// The rows' own sketches: of all the matches,
    Listed,
    /// of the rows of a cell that are likely to match,
    Tested,
    /// or of all its rows.
    EveryRow,
    /// The copy in the order of a test's postings, or of its bands.
    Postings(&'a CodeTest<'a>),
    Bands(&'a CodeTest<'a>),
}

impl<'a> Source<'a> {
    pub fn new(task: &'a Task<'a>, access: Access) -> Self {
        match (access, task.matches.lead()) {
            (Access::Postings, Some(lead)) => Self::Postings(lead),
            (Access::Bands, Some(lead)) => Self::Bands(lead),
            (Access::Afterwards, _) => Self::EveryRow,
            (Access::Blocks, _) => Self::Tested,
            _ => Self::Listed,
        }
    }

    pub fn sketches(self, task: &'a Task<'a>) -> &'a [Sketch] {
        match self {
            Self::Postings(lead) => lead.column.posting_sketches,
            Self::Bands(lead) => lead.column.banded.sketches,
            _ => task.segment.file.views().sketches,
        }
    }

    /// The places that a sweep of all the cells is expected to rank.
    pub fn places(self, task: &Task<'_>) -> f32 {
        match self {
            Self::Listed => task.expected(),
            Self::Tested => task.expected() / task.matches.purity(),
            Self::EveryRow => task.segment.file.rows() as f32,
            Self::Postings(lead) => lead.postings as f32,
            Self::Bands(lead) => lead.bands().1 as f32,
        }
    }

    /// Replaces each place with its row. Only damage puts one out of range.
    pub fn to_rows(self, task: &Task<'_>, places: &mut [u32]) {
        let last = task.segment.file.rows() as RowNumber - 1;
        match self {
            Self::Postings(lead) => {
                let postings = lead.column.postings.items;
                places.iter().for_each(|&at| mci_distance::prefetch_in_bulk(postings, at as usize));
                places.iter_mut().for_each(|at| *at = postings[*at as usize].get().min(last));
            }
            Self::Bands(lead) => {
                let (in_cell, map) = (lead.column.banded.rows, task.segment.cell_map());
                places.iter().for_each(|&at| mci_distance::prefetch_in_bulk(in_cell, at as usize));
                for at in places {
                    let first = map.first_of(map.cell_of(*at));
                    *at = first.saturating_add(in_cell[*at as usize].get().into()).min(last);
                }
            }
            _ => {}
        }
    }

    /// Drops those of its rows that do not match.
    pub fn retain(self, task: &Task<'_>, rows: &mut Rows) {
        match self {
            Self::Listed => {}
            Self::Tested if task.matches.purity() == 1.0 => {}
            Self::Postings(_) => task.matches.retain_led(rows, 0),
            Self::Bands(lead) if lead.bands().1 == lead.postings => {
                task.matches.retain_led(rows, 0)
            }
            _ => task.matches.retain(rows, 0),
        }
    }
}
