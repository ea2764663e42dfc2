//! Writes the bulk of a file whose rows stay: all but the columns that changed is copied.

use std::io::Write;

use mci_format::internal::{Kind, RowNumber};

use super::attributes::Attributes;
use super::ending;
use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::Job;
use crate::source::{BaseFile, Source};

pub(super) fn relabel(
    job: &Job<'_>,
    source: &Source<'_>,
    base: &BaseFile,
    attributes: Attributes<'_>,
    out: &mut Output<'_>,
) -> Result<()> {
    let old = base.file();
    let headings = attributes.headings;
    let is_new = |position: usize| {
        position >= old.column_names().len()
            || base.set.contains_key(&position)
            || old.column(position).column_type != headings[position].column_type
            || old.column(position).analyser != headings[position].analyser
    };
    let same_rows: Vec<_> = (0..old.rows() as RowNumber).collect();
    attributes.write(job, source, &same_rows, is_new, out)?;
    drop(same_rows);
    for (done, entry) in old.entries().iter().enumerate() {
        job.monitor.step("copying", done, old.entries().len())?;
        let position = entry.column.get() as usize;
        let is_stale =
            |kind: Kind| ending::KINDS.contains(&kind) || kind.is_per_column() && is_new(position);
        if let Some(kind) = Kind::from_code(entry.kind.get()).filter(|&kind| !is_stale(kind)) {
            out.begin(kind, position, entry.param.get())?;
            out.write_all(&old.storage().as_ref()[entry.range()])?;
        }
    }
    Ok(())
}
