//! Decides the cells, and the row that each input becomes.

use mci_distance::Points;
use mci_format::Metric;
use mci_format::internal::{CellNumber, RowNumber};

use super::centroids::Centroids;
use super::projection::{Projection, chunk_rows, project};
use super::space::choose_space;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::source::{Input, NONE, Source};

mod kmeans;

/// Sample rows for each centroid that is trained.
const SAMPLE_PER_CELL: usize = 40;
/// An update trains new cells once this share of the rows has changed since the last training.
const TOLERATED_DRIFT: f64 = 0.1;

/// More cells cost every query more centroids; fewer cost it more rows.
pub(crate) fn cell_count(rows: usize) -> usize {
    (((rows as f64).powf(0.6) / 2.0).ceil() as usize).min(rows.div_ceil(32))
}

#[derive(Clone)]
pub(crate) struct Cells {
    pub projection: Projection,
    /// The centroids, in panels.
    pub panels: Vec<u8>,
    /// The first row of each cell, and the row count.
    pub offsets: Vec<RowNumber>,
    /// Whether these are the old file's cells, so that its rows keep their order.
    pub inherited: bool,
    /// Rows added or removed since the cells were trained.
    pub drift: u64,
}

impl Cells {
    /// The cells, and the row of each input; [`NONE`] for a removed one.
    pub fn arrange(
        job: &Job<'_>,
        source: &Source<'_>,
        may_reduce: bool,
    ) -> Result<(Self, Vec<RowNumber>)> {
        if let Some(mut cells) = Self::inherit(source)? {
            let before = cells.offsets.clone();
            let row_of = cells.assign(job, source)?;
            let size = |offsets: &[u32], cell: usize| (offsets[cell + 1] - offsets[cell]) as usize;
            // A cell that has outgrown the others is split by training them all again.
            let roomy = |cell| (2 * size(&before, cell)).max(4 * source.rows() / cells.count());
            if (0..cells.count()).all(|cell| size(&cells.offsets, cell) <= roomy(cell)) {
                return Ok((cells, row_of));
            }
        }
        let mut cells = Self::train(job, source, may_reduce)?;
        let row_of = cells.assign(job, source)?;
        Ok((cells, row_of))
    }

    pub fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn rows_of(&self, cell: usize) -> std::ops::Range<RowNumber> {
        self.offsets[cell]..self.offsets[cell + 1]
    }

    pub fn cell_of(&self, row: RowNumber) -> usize {
        self.offsets.partition_point(|&start| start <= row) - 1
    }

    /// The old file's cells, if they still suit the rows.
    fn inherit(source: &Source<'_>) -> Result<Option<Self>> {
        let (Some(file), Some(projection)) = (source.old_file(), Projection::inherited(source))
        else {
            return Ok(None);
        };
        file.verify_cell_offsets()?;
        let drift = file
            .build()
            .cell_drift
            .get()
            .saturating_add((source.new_rows() + source.removed_rows()) as u64);
        let fits = match source.metric {
            Metric::Dot => source.max_norm <= projection.space.max_norm(),
            _ => projection.space.is_lifted() || !source.has_zero,
        };
        let suits =
            fits && file.rows() > 0 && drift as f64 <= TOLERATED_DRIFT * source.rows() as f64;
        let offsets = file.views().cell_offsets.iter().map(|start| start.get()).collect();
        Ok(suits.then(|| Self {
            projection,
            panels: file.views().centroids.to_vec(),
            offsets,
            inherited: true,
            drift,
        }))
    }

    fn train(job: &Job<'_>, source: &Source<'_>, may_reduce: bool) -> Result<Self> {
        let count = cell_count(source.rows());
        let sample = source.sample(count * SAMPLE_PER_CELL, job.seed);
        let (projection, points) = choose_space(job, source, &sample, may_reduce)?;
        let panels =
            kmeans::train(job, Points { shape: projection.shape(), bytes: &points }, count)?;
        Ok(Self { projection, panels, offsets: vec![0; count + 1], inherited: false, drift: 0 })
    }

    /// Puts each input in its nearest cell, and sets the offsets.
    fn assign(&mut self, job: &Job<'_>, source: &Source<'_>) -> Result<Vec<RowNumber>> {
        let shape = self.projection.shape();
        // Each input's cell. Rows of the base file stay in theirs.
        let mut places: Vec<CellNumber> = Vec::with_capacity(source.inputs());
        if self.inherited {
            (0..self.count()).for_each(|cell| {
                places.resize(self.offsets[cell + 1] as usize, cell as CellNumber)
            });
        }
        let first = places.len();
        let chunk = chunk_rows(shape);
        let centroids = Centroids::new(job.isa, shape, &self.panels, self.count());
        let nearest = |at: usize| {
            let inputs = Input::each(first + at * chunk..source.inputs()).take(chunk);
            let points = project(job, source, &self.projection, inputs);
            let points: Vec<_> = points.chunks(shape.point_bytes()).collect();
            centroids.nearest(&points)
        };
        let tasks = (source.inputs() - first).div_ceil(chunk);
        job.in_order(Pass::only("assigning cells"), (tasks, 0), nearest, |found| {
            places.extend(found);
            Ok(())
        })?;
        Ok(self.number_rows(source, places))
    }

    /// Turns each input's cell into its row, in the same memory, by a counting sort.
    fn number_rows(&mut self, source: &Source<'_>, mut places: Vec<CellNumber>) -> Vec<RowNumber> {
        let mut next = vec![0; self.offsets.len()];
        for (input, place) in Input::each(0..source.inputs()).zip(&mut places) {
            if source.is_kept(input) { next[*place as usize + 1] += 1 } else { *place = NONE }
        }
        (1..next.len()).for_each(|cell| next[cell] += next[cell - 1]);
        self.offsets.clone_from(&next);
        for place in places.iter_mut().filter(|place| **place != NONE) {
            next[*place as usize] += 1;
            *place = next[*place as usize] - 1;
        }
        places
    }
}
