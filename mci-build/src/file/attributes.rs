//! Writes the ids and attributes of a file, column by column.

use mci_format::internal::{Heading, RowNumber};

use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::Job;
use crate::phases::columns::{ColumnSource, Spooled};
use crate::source::Source;

pub(super) struct Attributes<'a> {
    /// The ids first.
    pub headings: &'a [Heading],
    /// Those of new rows, and those that were set.
    pub values: Spooled,
}

impl Attributes<'_> {
    /// Writes the columns whose positions are `wanted`, and then gives up the values' scratch.
    pub fn write(
        self,
        job: &Job<'_>,
        source: &Source<'_>,
        row_of: &[RowNumber],
        wanted: impl Fn(usize) -> bool,
        out: &mut Output<'_>,
    ) -> Result<()> {
        for (position, heading) in self.headings.iter().enumerate().filter(|(at, _)| wanted(*at)) {
            job.monitor.step("indexing columns", position, self.headings.len())?;
            let base = source.base.filter(|base| position < base.file().column_names().len());
            let column = ColumnSource {
                position,
                column_type: heading.column_type,
                old: base.map(|base| (base.file().column(position), base.set.get(&position))),
                spooled: &self.values,
                row_of,
                old_rows: source.old_rows(),
                rows: source.rows(),
            };
            column.write(job, out)?;
        }
        Ok(())
    }
}
