//! Finds the partners of rows by a radius search for each.

use std::sync::Arc;

use mci_format::internal::RowNumber;
use rayon::prelude::*;

use super::links::{End, Link, Tally};
use crate::compose::answer;
use crate::compose::answer::Resolved;
use crate::error::Error;
use crate::open::segments::Segments;
use crate::record::Record;
use crate::search::Search;

/// The rows of one task. They lie together, so their searches read much the same.
const ROWS_PER_TASK: usize = 32;

pub(super) struct Searcher<'a> {
    pub segments: &'a Segments,
    pub search: &'a Search,
    pub tally: &'a Tally<'a>,
}

impl Searcher<'_> {
    /// The links of these rows of a file to any row of the index.
    pub fn links(&self, file: u32, rows: &[RowNumber]) -> Result<Vec<Link>, Error> {
        let task = |rows: &[RowNumber]| {
            let segments = Arc::new(self.segments.clone());
            let mut links = Vec::new();
            for &row in rows {
                let record = Record { segments: segments.clone(), segment: file, row };
                let vector = Some(record.vector().into());
                let query = Resolved { vector, text: None, left_out: Some(record) };
                let hits = answer::find(self.segments, &query, self.search)?;
                self.tally.add(hits.len())?;
                links.extend(hits.iter().map(|hit| {
                    Link::new(
                        End { file, row },
                        End { file: hit.segment, row: hit.row },
                        hit.distance(),
                    )
                }));
            }
            Ok(links)
        };
        let parts: Result<Vec<_>, Error> = rows.par_chunks(ROWS_PER_TASK).map(task).collect();
        Ok(parts?.concat())
    }
}
