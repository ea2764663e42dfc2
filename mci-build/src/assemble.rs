//! Runs the phases in order, for a new file and for an update alike.

use std::io::Write;

use mci_distance::{Isa, Points};
use mci_format::internal::{Advice, BuildRecord, Kind, U32, Writer};
use mci_format::{ColumnType, IndexFile, Mapping};
use mci_query::Index;
use mci_query::internal::{Storage, calibrate};
use rayon::ThreadPool;
use zerocopy::{FromZeros, IntoBytes};

use crate::cells::Cells;
use crate::cliques::{self, Cliques, Parameters};
use crate::columns::{ColumnSource, Spooled};
use crate::error::{Error, Result};
use crate::graph::{Graph, Request};
use crate::intake::Intake;
use crate::job::{Bits, Job};
use crate::publish::{Draft, Lock};
use crate::scratch::Stored;
use crate::source::Source;
use crate::vectors;

pub(crate) type Output<'a> = Writer<&'a Draft<'a>>;

/// What a build or an update did.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Rows in the file.
    pub rows: u64,
    /// Cliques in the file.
    pub cliques: u64,
    /// The sizes of the cliques, added up.
    pub clique_members: u64,
    /// The file's size.
    pub bytes: u64,
    /// Rows given whose id the file did not have.
    pub added: u64,
    /// Rows given that took the place of one with the same id.
    pub replaced: u64,
    /// Rows deleted.
    pub deleted: u64,
    /// Rows with an attribute that was set.
    pub relabelled: u64,
    /// Ids to delete or set that the file did not have.
    pub unknown_ids: u64,
    /// Under `cosine`, the vectors given that are zero, and so at distance 1 from everything.
    pub zero_vectors: u64,
}

/// The threads and the sorting buffer that the budget allows.
fn resources(intake: &Intake) -> Result<(ThreadPool, usize)> {
    intake.expect_rows(intake.vector_rows)?;
    let options = &intake.monitor.0;
    let all = || std::thread::available_parallelism().map_or(1, usize::from);
    let wanted = if options.threads == 0 { all() } else { options.threads };
    let budget = intake.load(intake.vector_rows).budget(options.memory, wanted)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(budget.threads).build();
    Ok((
        pool.map_err(|cause| std::io::Error::other(format!("cannot start threads: {cause}")))?,
        budget.buffer,
    ))
}

/// Binds the pieces of a finished [`Intake`] that the phases read.
macro_rules! open_intake {
    ($intake:ident, $buffer:ident => $job:ident, $source:ident) => {
        let spooled = $intake.vectors.finish()?;
        let (monitor, folder) = (&$intake.monitor, &$intake.folder);
        let $job = Job { monitor, folder, buffer: $buffer, seed: monitor.0.seed, isa: Isa::best() };
        let $source = Source {
            dim: $intake.dim,
            element: $intake.element,
            metric: $intake.metric,
            old: $intake.old.as_ref(),
            spooled: &spooled,
            max_norm: $intake.max_norm,
            has_zero: $intake.zero_vectors > 0,
        };
    };
}

pub(crate) fn write_index(intake: Intake, lock: Option<Lock>) -> Result<Summary> {
    if intake.vector_rows != intake.attribute_rows {
        let counts = format!(
            "{} vectors but {} rows of attributes",
            intake.vector_rows, intake.attribute_rows
        );
        return Err(Error::Invalid(format!("there are {counts}; each vector needs one row")));
    }
    let (pool, buffer) = resources(&intake)?;
    let mut summary = summarise(&intake);
    let mut record = build_record(&intake, &summary);
    open_intake!(intake, buffer => job, source);
    let (values, draft) = (intake.values.finish()?, intake.target.draft()?);
    let graph = intake
        .graph
        .map(|(lists, width)| lists.finish().map(|lists| (lists, width)))
        .transpose()?;
    let parts = Parts {
        job: &job,
        source: &source,
        columns: &intake.columns,
        values,
        parameters: intake.parameters,
    };
    pool.install(|| {
        let mut out = Writer::new(&draft, source.dim, source.element, source.metric);
        let keeps_tuning =
            match source.old_file().filter(|_| source.new_rows() + source.removed_rows() == 0) {
                Some(old) => parts.relabel(old, &mut out).map(|()| true)?,
                None => parts.rewrite(graph, &mut record, &mut out)?,
            };
        // What opening reads lies together at the end, next to the section table.
        out.section(Kind::Build, record.as_bytes())?;
        for (position, (name, column_type)) in intake.columns.iter().enumerate() {
            out.begin(Kind::Name, position, *column_type as u32)?;
            out.write_all(name.as_bytes())?;
        }
        out.seal(source.rows())?;
        job.monitor.step("tuning", 0, 1)?;
        let mapping = Mapping::new(draft.file())?;
        mapping.advise(Advice::Random, 0..mapping.as_ref().len());
        let index = Index::named(Storage::Mapped(mapping), "the new file")?;
        let tuning = match source.old_file().filter(|_| keeps_tuning) {
            Some(old) => old.views().tuning.to_vec(),
            None => calibrate(&index, job.seed),
        };
        let cliques = index.file().views().cliques;
        (summary.cliques, summary.clique_members) =
            (cliques.lists() as u64, cliques.items.len() as u64);
        drop(index);
        out.section(Kind::Tuning, tuning.as_bytes())?;
        out.seal(source.rows())?;
        job.monitor.step("syncing", 0, 1)
    })?;
    summary.bytes = draft.file().metadata()?.len();
    draft.publish(lock, job.monitor)?;
    Ok(summary)
}

/// Returns the graph's rows and columns.
pub(crate) fn write_graph(
    intake: Intake,
    header: fn(usize, usize) -> Vec<u8>,
    prefix: fn(usize) -> Vec<u8>,
) -> Result<(usize, usize)> {
    let (pool, buffer) = resources(&intake)?;
    open_intake!(intake, buffer => job, source);
    let (rows, draft) = (source.rows(), intake.target.draft()?);
    let k = intake.parameters.neighbors.min(rows.saturating_sub(1)).max(1);
    pool.install(|| {
        let (cells, row_of) = Cells::arrange(&job, &source)?;
        let points = vectors::write(&job, &source, &cells, &row_of, None)?;
        let points = Points { shape: cells.space.shape(), bytes: &points };
        let graph = Graph::of_all(
            &job,
            Request { points, cells: &cells, k, limits_copies: false, is_thorough: true },
        )?;
        let mut input_of = vec![0; rows];
        row_of.iter().zip(0..).for_each(|(&row, input)| input_of[row as usize] = input);
        let (mut out, prefix) = (std::io::BufWriter::with_capacity(1 << 20, &draft), prefix(k));
        out.write_all(&header(rows, k))?;
        for list in graph.renumbered(&job, k, &input_of)?.items() {
            out.write_all(&prefix)?;
            out.write_all(list.bytes)?;
        }
        Ok::<_, Error>(out.flush()?)
    })?;
    draft.publish(None, job.monitor)?;
    Ok((rows, k))
}

fn summarise(intake: &Intake) -> Summary {
    let (removed, mut relabelled) = (
        intake.old.as_ref().map_or(0, |old| old.removed.count() as u64),
        Bits::new(intake.old_rows()),
    );
    for set in intake.old.iter().flat_map(|old| old.set.values()) {
        relabelled.0.iter_mut().zip(&set.0).for_each(|(all, word)| *all |= word);
    }
    Summary {
        rows: intake.old_rows() as u64 + intake.vector_rows - removed,
        added: intake.vector_rows - intake.replaced,
        replaced: intake.replaced,
        deleted: removed - intake.replaced,
        relabelled: relabelled.count() as u64,
        zero_vectors: intake.zero_vectors,
        ..Summary::default()
    }
}

fn build_record(intake: &Intake, summary: &Summary) -> BuildRecord {
    let (parameters, next_id) = (intake.parameters, intake.next_id.unwrap_or(0).into());
    let Some(old) = intake.old.as_ref().map(|old| *old.index.file().build()) else {
        return BuildRecord {
            paper: parameters.paper.into(),
            numbered: intake.next_id.is_some().into(),
            neighbors: (parameters.neighbors as u32).into(),
            min_clique: (parameters.min_clique as u32).into(),
            alpha_max: parameters.alpha_max.into(),
            seed: intake.monitor.0.seed.into(),
            next_id,
            rows_at_build: summary.rows.into(),
            ..BuildRecord::new_zeroed()
        };
    };
    let plus =
        |count: mci_format::internal::U64, more: u64| count.get().saturating_add(more).into();
    BuildRecord {
        next_id,
        updates: plus(old.updates, 1),
        rows_added: plus(old.rows_added, summary.added + summary.replaced),
        rows_deleted: plus(old.rows_deleted, summary.deleted + summary.replaced),
        rows_relabelled: plus(old.rows_relabelled, summary.relabelled),
        ..old
    }
}

/// What the bulk of a file is made from.
struct Parts<'a> {
    job: &'a Job<'a>,
    source: &'a Source<'a>,
    columns: &'a [(String, ColumnType)],
    values: Spooled,
    parameters: Parameters,
}

impl Parts<'_> {
    /// Returns whether the old file's cells, and so its tuning, still apply.
    fn rewrite(
        self,
        given: Option<(Stored, usize)>,
        record: &mut BuildRecord,
        out: &mut Output<'_>,
    ) -> Result<bool> {
        let Self { job, source, parameters, .. } = self;
        let k = parameters.neighbors;
        let (cells, row_of) = Cells::arrange(job, source)?;
        let given =
            given.map(|(lists, width)| Graph::import(job, lists, width, k, &row_of)).transpose()?;
        self.write_columns(&row_of, |_| true, out)?;
        drop(self.values);
        let stored = vectors::write(job, source, &cells, &row_of, Some(out))?;
        let points = Points { shape: cells.space.shape(), bytes: &stored };
        let request = Request { points, cells: &cells, k, limits_copies: true, is_thorough: false };
        let cliques = match source.old_file().filter(|old| old.rows() > source.removed_rows()) {
            Some(old) => {
                cliques::repair(job, request, old.views(), (&row_of, old.rows()), parameters)?
            }
            None => {
                let graph = given.map_or_else(|| Graph::of_all(job, request), Ok)?;
                let mut cliques = Cliques::new(job, source.rows())?;
                cliques::mine(job, points, &graph, None, parameters, &mut cliques)?;
                cliques
            }
        };
        drop(stored);
        cliques.write(job, out)?;
        out.section(Kind::Centroids, &cells.panels)?;
        out.section(
            Kind::CellOffsets,
            cells.offsets.iter().map(|&row| U32::new(row)).collect::<Vec<_>>().as_bytes(),
        )?;
        out.section(Kind::Space, &cells.space.to_section())?;
        record.cell_drift = cells.drift.into();
        Ok(cells.inherited)
    }

    /// With the same rows, everything but the columns that were set is copied.
    fn relabel(self, old: &IndexFile<Storage>, out: &mut Output<'_>) -> Result<()> {
        let is_set =
            |position: usize| self.source.old.is_some_and(|old| old.set.contains_key(&position));
        let is_new = |position: usize| is_set(position) || position >= old.column_names().len();
        self.write_columns(&(0..old.rows() as u32).collect::<Vec<_>>(), is_new, out)?;
        for (done, entry) in old.entries().iter().enumerate() {
            self.job.monitor.step("copying", done, old.entries().len())?;
            let position = entry.column.get() as usize;
            let is_stale = |kind: Kind| {
                matches!(kind, Kind::Build | Kind::Name | Kind::Tuning)
                    || kind.is_per_column() && is_new(position)
            };
            if let Some(kind) = Kind::from_code(entry.kind.get()).filter(|&kind| !is_stale(kind)) {
                out.begin(kind, position, entry.param.get())?;
                out.write_all(
                    &old.storage().as_ref()[entry.offset.get() as usize..]
                        [..entry.bytes.get() as usize],
                )?;
            }
        }
        Ok(())
    }

    fn write_columns(
        &self,
        row_of: &[u32],
        wanted: impl Fn(usize) -> bool,
        out: &mut Output<'_>,
    ) -> Result<()> {
        let (old_rows, rows, spooled) = (self.source.old_rows(), self.source.rows(), &self.values);
        for (position, &(_, column_type)) in
            self.columns.iter().enumerate().filter(|(at, _)| wanted(*at))
        {
            self.job.monitor.step("indexing columns", position, self.columns.len())?;
            let old =
                self.source.old.filter(|old| position < old.index.file().column_names().len());
            let old = old.map(|old| (old.index.file().column(position), old.set.get(&position)));
            ColumnSource { position, column_type, old, spooled, row_of, old_rows, rows }
                .write(self.job, out)?;
        }
        Ok(())
    }
}
