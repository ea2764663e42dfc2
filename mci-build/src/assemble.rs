//! Runs the phases in order, for a new file and for an update alike, and publishes the result.

use mci_format::internal::Writer;
use mci_system::Draft;

use crate::error::Result;
use crate::intake::{Gathered, Intake};
use crate::lock::Lock;
use crate::summary::Summary;

mod attributes;
mod ending;
mod knn;
mod record;
mod relabel;
mod rewrite;
mod start;

use attributes::Attributes;
use ending::TuningSections;
pub use knn::Framing;
pub(crate) use knn::write_graph;
pub(crate) use record::record_after;

/// `lock` is that of the file that an update read.
pub(crate) fn write_index(mut intake: Intake, lock: Option<Lock>) -> Result<Summary> {
    let (draft, summary) = write_draft(&mut intake)?;
    // Windows may refuse to replace a file that is mapped.
    intake.base = None;
    intake.target.publish(draft, lock, &intake.monitor)?;
    Ok(summary)
}

/// A whole file under a hidden name, not yet synced.
pub(crate) fn write_draft(intake: &mut Intake) -> Result<(Draft, Summary)> {
    intake.check_complete()?;
    let Gathered { vectors, values, graph } = intake.finish()?;
    let (pool, job) = start::start(intake)?;
    let source = intake.source(&vectors);
    let headings = intake.columns();
    let mut summary = record::summarise(intake);
    let mut record = record::build_record(intake, &summary);
    let draft = intake.target.draft()?;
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
        let cliques = index.file().views().cliques;
        summary.cliques = cliques.lists() as u64;
        summary.clique_members = cliques.items.len() as u64;
        ending::fix_types(index.file(), headings, out);
        drop(index);
        tuning.write(out)?;
        out.seal(source.rows())?;
        job.monitor.step("syncing", 0, 1)
    })?;
    summary.bytes = draft.file().metadata()?.len();
    Ok((draft.into_draft(), summary))
}
