//! Runs the phases in order, for a new file and for an update alike.

use std::io::Write;

use mci_distance::Isa;
use mci_format::Mapping;
use mci_format::internal::{Advice, BuildRecord, Heading, Kind, TYPE_IS_FIXED, Writer};
use mci_query::Index;
use mci_query::internal::{Storage, Tuning};
use rayon::ThreadPool;
use zerocopy::IntoBytes;

use crate::error::{Error, Result};
use crate::intake::Intake;
use crate::job::Job;
use crate::parts::Parts;
use crate::publish::{Draft, Lock};
use crate::scratch::Stored;
use crate::source::Source;
use crate::summary::{self, Summary};

pub(crate) type Output<'a> = Writer<&'a Draft<'a>>;

/// The threads that the budget allows, and what each phase needs.
pub(crate) fn start(intake: &Intake) -> Result<(ThreadPool, Job<'_>)> {
    let (monitor, folder) = (&intake.monitor, &intake.folder);
    let options = &monitor.0;
    let all = || std::thread::available_parallelism().map_or(1, usize::from);
    let wanted = if options.threads == 0 { all() } else { options.threads };
    let budget = intake.load(intake.vector_rows).budget(options.memory, wanted)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(budget.threads).build();
    let pool =
        pool.map_err(|cause| std::io::Error::other(format!("cannot start threads: {cause}")))?;
    Ok((pool, Job { monitor, folder, buffer: budget.buffer, seed: options.seed, isa: Isa::best() }))
}

pub(crate) fn source<'a>(intake: &'a Intake, spooled: &'a Stored) -> Source<'a> {
    Source {
        dim: intake.dim,
        element: intake.element,
        metric: intake.metric,
        old: intake.old.as_ref(),
        spooled,
        max_norm: intake.max_norm,
        has_zero: intake.zero_vectors > 0,
    }
}

pub(crate) fn write_index(mut intake: Intake, lock: Option<Lock>) -> Result<Summary> {
    intake.check_whole()?;
    if intake.vector_rows != intake.attribute_rows {
        let (vectors, rows) = (intake.vector_rows, intake.attribute_rows);
        let counts = format!("{vectors} vectors but {rows} rows of attributes");
        return Err(Error::invalid(format!("there are {counts}; each vector needs one row")));
    }
    let (spooled, values, graph) = intake.finish_spools()?;
    let (pool, job) = start(&intake)?;
    let source = source(&intake, &spooled);
    let mut summary = summary::summarise(&intake);
    let mut record = summary::build_record(&intake, &summary);
    let draft = intake.target.draft()?;
    let Intake { ref columns, parameters, .. } = intake;
    let parts = Parts { job: &job, source: &source, columns, values, parameters };
    pool.install(|| {
        let mut out = Writer::new(&draft, source.dim, source.element, source.metric);
        let keeps_tuning =
            match source.old_file().filter(|_| source.new_rows() + source.removed_rows() == 0) {
                Some(old) => parts.relabel(old, &mut out).map(|()| true)?,
                None => parts.rewrite(graph, &mut record, &mut out)?,
            };
        write_names(&record, columns, &mut out)?;
        // Tuning searches the file, so the file is sealed once without it and once with.
        out.seal(source.rows())?;
        job.monitor.step("tuning", 0, 1)?;
        let index = open_draft(&draft)?;
        let tuning = match source.old_file().filter(|_| keeps_tuning) {
            Some(old) => Tuning {
                records: old.views().tuning.to_vec(),
                walk_records: old.views().walk_tuning.to_vec(),
            },
            None => index.calibrate(job.seed),
        };
        let cliques = index.file().views().cliques;
        summary.cliques = cliques.lists() as u64;
        summary.clique_members = cliques.items.len() as u64;
        // Such a column would otherwise be taken for one that has no type yet.
        for (position, column) in index.file().columns().enumerate() {
            if column.is_untyped() && !columns[position].is_untyped {
                out.flag(Kind::Name, position, TYPE_IS_FIXED);
            }
        }
        drop(index);
        out.section(Kind::Tuning, tuning.records.as_bytes())?;
        if !tuning.walk_records.is_empty() {
            out.section(Kind::WalkTuning, tuning.walk_records.as_bytes())?;
        }
        out.seal(source.rows())?;
        job.monitor.step("syncing", 0, 1)
    })?;
    summary.bytes = draft.file().metadata()?.len();
    draft.publish(lock, job.monitor)?;
    Ok(summary)
}

/// What opening reads lies together at the end, next to the section table.
fn write_names(record: &BuildRecord, columns: &[Heading], out: &mut Output<'_>) -> Result<()> {
    out.section(Kind::Build, record.as_bytes())?;
    for (position, Heading { name, column_type, .. }) in columns.iter().enumerate() {
        out.begin(Kind::Name, position, *column_type as u32)?;
        out.write_all(name.as_bytes())?;
    }
    Ok(())
}

fn open_draft(draft: &Draft<'_>) -> Result<Index> {
    let mapping = Mapping::new(draft.file())?;
    mapping.advise(Advice::Random, 0..mapping.as_ref().len());
    Ok(Index::named(Storage::Mapped(mapping), "the new file")?)
}
