//! Runs the phases in order, for a new file and for an update alike, and publishes the result.

use mci_format::internal::Writer;
use mci_query::Index;
use mci_query::internal::first_file;
use mci_system::Draft;

use crate::disk::lock::Lock;
use crate::disk::publish::Target;
use crate::edits::Edits;
use crate::error::Result;
use crate::intake::{Gathered, Intake};
use crate::source::BaseFile;
use crate::summary::Summary;

mod attributes;
mod ending;
#[cfg(feature = "tables")]
mod knn;
mod record;
mod relabel;
mod rewrite;
mod start;

use attributes::Attributes;
use ending::TuningSections;
#[cfg(feature = "tables")]
pub(crate) use knn::find_neighbors;
pub(crate) use record::record_after;

/// All that a file is made from.
pub(crate) struct NewFile {
    pub intake: Intake,
    pub target: Target,
    /// The file that an update starts from, and what it does to its rows.
    pub old: Option<(Index, Edits)>,
}

impl NewFile {
    /// `lock` is that of the file that an update read.
    pub fn publish(mut self, lock: Option<Lock>) -> Result<Summary> {
        let (draft, summary) = self.write_draft()?;
        self.target.publish(draft, lock, &self.intake.monitor)?;
        Ok(summary)
    }

    /// A whole file under a hidden name, not yet synced. The old one is closed by then, since
    /// Windows may refuse to replace a file that is mapped.
    pub fn write_draft(&mut self) -> Result<(Draft, Summary)> {
        let (index, edits) = self.old.take().unzip();
        let edits = edits.unwrap_or_default();
        let base = index.map(|index| BaseFile::new(index, &edits));
        write_draft(&mut self.intake, base.as_ref(), &edits, &self.target)
    }
}

fn write_draft(
    intake: &mut Intake,
    base: Option<&BaseFile>,
    edits: &Edits,
    target: &Target,
) -> Result<(Draft, Summary)> {
    intake.check_complete()?;
    intake.expect_rows(intake.vectors.rows)?;
    let Gathered { vectors, values, graph } = intake.finish()?;
    let (pool, job) = start::start(intake)?;
    let source = intake.source(base, &vectors);
    let headings = intake.headings();
    let mut summary = Summary {
        rows: source.rows() as u64,
        zero_vectors: intake.vectors.zeros,
        dropped_sections: source.old_file().map(|file| file.unknown_parts()).unwrap_or_default(),
        ..edits.counts(intake.vectors.rows)
    };
    let mut record = record::build_record(intake, base, &summary);
    let draft = target.draft()?;
    pool.install(|| {
        let out = &mut Writer::new(&draft, source.dim, source.element, source.metric)
            .storing(source.store);
        let attributes = Attributes { headings, values };
        let keeps_rows = source.new_rows() + source.removed_rows() == 0;
        let keeps_tuning = match source.base.filter(|_| keeps_rows) {
            Some(base) => relabel::relabel(&job, &source, base, attributes, out).map(|()| true)?,
            None => rewrite::rewrite(
                &job,
                &source,
                attributes,
                graph,
                intake.parameters,
                &mut record,
                out,
            )?,
        };
        ending::write_derived(&job, headings, out)?;
        ending::write_names(&record, headings, out)?;

        // Tuning searches the file, so the file is sealed once without it and once with.
        out.seal(source.rows())?;
        job.monitor.step("tuning", 0, 1)?;
        let index = ending::open_draft(&draft)?;
        let tuning = match source.old_file().filter(|_| keeps_tuning) {
            Some(old) => TuningSections::copied(old),
            None => TuningSections::measured(&index, job.seed),
        };
        let cliques = first_file(&index).views().cliques;
        summary.cliques = cliques.lists() as u64;
        summary.clique_members = cliques.items.len() as u64;
        ending::fix_types(first_file(&index), headings, out);
        drop(index);
        tuning.write(out)?;
        out.seal(source.rows())?;
        job.monitor.step("syncing", 0, 1)
    })?;
    summary.bytes = draft.file().metadata()?.len();
    Ok((draft.into_draft(), summary))
}
