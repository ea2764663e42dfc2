//! Writes the bulk of a file: its columns, vectors, cliques and cells.

use std::io::Write;

use mci_distance::Points;
use mci_format::IndexFile;
use mci_format::internal::{BuildRecord, Heading, Kind, U32};
use mci_query::internal::Storage;
use zerocopy::IntoBytes;

use crate::assemble::Output;
use crate::cells::Cells;
use crate::cliques::{self, Cliques, Parameters};
use crate::columns::{ColumnSource, Spooled};
use crate::error::Result;
use crate::graph::{Graph, Request, TARGET_FOR_CLIQUES};
use crate::job::Job;
use crate::source::Source;
use crate::vectors;

/// What the bulk of a file is made from.
pub(crate) struct Parts<'a> {
    pub job: &'a Job<'a>,
    pub source: &'a Source<'a>,
    pub columns: &'a [Heading],
    pub values: Spooled,
    pub parameters: Parameters,
}

impl Parts<'_> {
    /// Returns whether the old file's cells, and so its tuning, still apply.
    pub fn rewrite(
        self,
        given: Option<Graph>,
        record: &mut BuildRecord,
        out: &mut Output<'_>,
    ) -> Result<bool> {
        let Self { job, source, parameters, .. } = self;
        let k = parameters.neighbors;
        let (cells, row_of) = Cells::arrange(job, source)?;
        let given = given.map(|given| given.import(job, k, &row_of)).transpose()?;
        self.write_columns(&row_of, |_| true, out)?;
        drop(self.values);
        let stored = vectors::write(job, source, &cells, &row_of, Some(out))?;
        let points = Points { shape: cells.space.shape(), bytes: &stored };
        let request = Request {
            points,
            stored: &stored,
            cells: &cells,
            k,
            limits_copies: true,
            target: TARGET_FOR_CLIQUES,
            needs_tails: parameters.paper,
        };
        let old = source.old_file().filter(|old| old.rows() > source.removed_rows());
        let cliques = match old {
            Some(old) => cliques::repair(
                job,
                request,
                old.views(),
                &row_of[..old.rows()],
                parameters,
                record,
            )?,
            None => {
                let (graph, recall) = match given {
                    Some(given) => given.recall(job, request).map(|recall| (given, recall))?,
                    None => Graph::of_all(job, request)?,
                };
                record.set_graph_recall(Some(recall.into()));
                let mut cliques = Cliques::new(job, source.rows())?;
                cliques::mine(job, request, &graph, None, parameters, &mut cliques)?;
                cliques
            }
        };
        // Blocks would double a file of short vectors, and the paper's search reads none.
        // Cliques that were mined without blocks do not suit them.
        let has_blocks = points.shape.quantised
            && vectors::has_byte_codes(source.dim, source.element)
            && old.map_or(!parameters.paper, IndexFile::has_member_blocks);
        cliques.write(job, has_blocks.then_some(request), out)?;
        drop(stored);
        out.section(Kind::Centroids, &cells.panels)?;
        out.section(
            Kind::CellOffsets,
            cells.offsets.iter().map(|&row| U32::new(row)).collect::<Vec<_>>().as_bytes(),
        )?;
        out.section(Kind::Space, &cells.space.to_section())?;
        record.cell_drift = cells.drift.into();
        Ok(cells.inherited && old.is_some())
    }

    /// With the same rows, everything but the columns that were set is copied.
    pub fn relabel(self, old: &IndexFile<Storage>, out: &mut Output<'_>) -> Result<()> {
        let is_set =
            |position: usize| self.source.old.is_some_and(|old| old.set.contains_key(&position));
        let is_new = |position: usize| {
            position >= old.column_names().len()
                || is_set(position)
                || old.column(position).column_type != self.columns[position].column_type
        };
        self.write_columns(&(0..old.rows() as u32).collect::<Vec<_>>(), is_new, out)?;
        for (done, entry) in old.entries().iter().enumerate() {
            self.job.monitor.step("copying", done, old.entries().len())?;
            let position = entry.column.get() as usize;
            let is_stale = |kind: Kind| {
                matches!(kind, Kind::Build | Kind::Name | Kind::Tuning | Kind::WalkTuning)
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
        for (position, &Heading { column_type, .. }) in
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
