//! Decides the working space, the cells, and the row that each input becomes.

use mci_distance::{Points, Projected, Space, pack_panels};
use mci_format::Metric;
use mci_format::internal::Kind;

use crate::error::Result;
use crate::job::{Job, Pass};
use crate::kmeans;
use crate::scratch::Stored;
use crate::source::{NONE, Source};

/// Sample rows for each centroid that is trained.
const SAMPLE_PER_CELL: usize = 40;
/// Up to this dimension plain floats are smaller than a padded, quantised point.
const MOST_PLAIN_DIM: usize = 16;
/// Quantisation may move a point by this share of the distance to its near neighbours.
const TOLERATED_ERROR: f32 = 0.12;
/// An update trains new cells once this share of the rows has changed since the last training.
const TOLERATED_DRIFT: f64 = 0.1;

/// Rows in one task.
pub(crate) fn chunk_rows(space: &Space) -> usize {
    ((256 << 10) / space.shape().point_bytes()).clamp(8, 512)
}

/// More cells cost every query more centroids; fewer cost it more rows.
pub(crate) fn cell_count(rows: usize) -> usize {
    (((rows as f64).powf(0.6) / 2.0).ceil() as usize).min(rows.div_ceil(32))
}

pub(crate) struct Cells {
    pub space: Space,
    /// The centroids, in panels.
    pub panels: Vec<u8>,
    /// The first row of each cell, and the row count.
    pub offsets: Vec<u32>,
    /// Whether these are the old file's cells, so that its rows keep their order.
    pub inherited: bool,
    /// Rows added or removed since the cells were trained.
    pub drift: u64,
}

impl Cells {
    /// The cells, and the row of each input; [`NONE`] for a removed one.
    pub fn arrange(job: &Job<'_>, source: &Source<'_>) -> Result<(Self, Vec<u32>)> {
        if let Some(mut cells) = Self::inherit(source)? {
            let before = cells.offsets.clone();
            let row_of = cells.assign(job, source)?;
            let size = |offsets: &[u32], cell: usize| (offsets[cell + 1] - offsets[cell]) as usize;
            let roomy = |cell| (2 * size(&before, cell)).max(4 * source.rows() / cells.count());
            if (0..cells.count()).all(|cell| size(&cells.offsets, cell) <= roomy(cell)) {
                return Ok((cells, row_of));
            }
        }
        let mut cells = Self::train(job, source)?;
        let row_of = cells.assign(job, source)?;
        Ok((cells, row_of))
    }

    pub fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn rows_of(&self, cell: usize) -> std::ops::Range<u32> {
        self.offsets[cell]..self.offsets[cell + 1]
    }

    pub fn cell_of(&self, row: u32) -> usize {
        self.offsets.partition_point(|&start| start <= row) - 1
    }

    /// The old file's cells, if they still suit the rows.
    fn inherit(source: &Source<'_>) -> Result<Option<Self>> {
        let (Some(file), Some(space)) = (source.old_file(), old_space(source)) else {
            return Ok(None);
        };
        if !file.cell_offsets_are_sound() {
            return Err(file.damaged(Kind::CellOffsets, "they do not divide the rows").into());
        }
        let drift = file
            .build()
            .cell_drift
            .get()
            .saturating_add((source.new_rows() + source.removed_rows()) as u64);
        let fits = match source.metric {
            Metric::Dot => source.max_norm <= space.max_norm(),
            _ => space.is_lifted() || !source.has_zero,
        };
        let suits =
            fits && file.rows() > 0 && drift as f64 <= TOLERATED_DRIFT * source.rows() as f64;
        let offsets = file.views().cell_offsets.iter().map(|start| start.get()).collect();
        Ok(suits.then(|| Self {
            space,
            panels: file.views().centroids.to_vec(),
            offsets,
            inherited: true,
            drift,
        }))
    }

    fn train(job: &Job<'_>, source: &Source<'_>) -> Result<Self> {
        let count = cell_count(source.rows());
        let (plain, sample) =
            (fit_space(job, source), source.sample(count * SAMPLE_PER_CELL, job.seed));
        let mut space =
            if source.dim > MOST_PLAIN_DIM { plain.quantised(job.seed) } else { plain.clone() };
        let mut points = project_sample(job, source, &space, &sample)?;
        if !is_precise(job, Points { shape: space.shape(), bytes: &points }) {
            points = project_sample(job, source, &plain, &sample)?;
            space = plain;
        }
        let (shape, mut panels) = (space.shape(), Vec::new());
        let centroids = kmeans::train(job, Points { shape, bytes: &points }, count)?;
        pack_panels(shape, centroids.chunks(shape.point_bytes()), &mut panels);
        Ok(Self { space, panels, offsets: vec![0; count + 1], inherited: false, drift: 0 })
    }

    /// Puts each input in its nearest cell, and sets the offsets.
    fn assign(&mut self, job: &Job<'_>, source: &Source<'_>) -> Result<Vec<u32>> {
        let (mut places, shape) = (Vec::with_capacity(source.inputs()), self.space.shape());
        if self.inherited {
            (0..self.count())
                .for_each(|cell| places.resize(self.offsets[cell + 1] as usize, cell as u32));
        }
        let (first, chunk) = (places.len(), chunk_rows(&self.space));
        let nearest = |at: usize| {
            let inputs =
                (first + at * chunk..source.inputs()).take(chunk).map(|input| input as u32);
            let points = project(job, source, &self.space, inputs);
            let points: Vec<_> = points.chunks(shape.point_bytes()).collect();
            kmeans::nearest(job.isa, shape, &points, &self.panels, self.count())
        };
        let tasks = (source.inputs() - first).div_ceil(chunk);
        job.in_order(Pass::only("assigning cells"), (tasks, 0), nearest, |found| {
            places.extend(found.into_iter().map(|(cell, _)| cell));
            Ok(())
        })?;
        let mut next = vec![0; self.offsets.len()];
        for (input, place) in places.iter_mut().enumerate() {
            if source.is_kept(input as u32) {
                next[*place as usize + 1] += 1
            } else {
                *place = NONE
            }
        }
        (1..next.len()).for_each(|cell| next[cell] += next[cell - 1]);
        self.offsets.clone_from(&next);
        for place in places.iter_mut().filter(|place| **place != NONE) {
            next[*place as usize] += 1;
            *place = next[*place as usize] - 1;
        }
        Ok(places)
    }
}

fn old_space(source: &Source<'_>) -> Option<Space> {
    Space::from_section(source.metric, source.dim, source.old_file()?.views().space)
}

fn fit_space(job: &Job<'_>, source: &Source<'_>) -> Space {
    let (mut sample, mut values) = (Vec::new(), Vec::new());
    for input in source.sample(((1 << 20) / source.dim).clamp(16, 1024), job.seed) {
        source.element.decode(source.vector(input), &mut values);
        sample.extend_from_slice(&values);
    }
    let (mut max_norm, mut has_zero) = (source.max_norm, source.has_zero);
    let old_inputs = if source.metric == Metric::L2 { 0 } else { source.old_rows() as u32 };
    for input in (0..old_inputs).filter(|&input| source.is_kept(input)) {
        source.element.decode(source.vector(input), &mut values);
        let norm = mci_distance::squared_norm(&values).sqrt();
        (max_norm, has_zero) = (max_norm.max(norm), has_zero || norm == 0.0);
    }
    match source.metric {
        // The headroom lets an update add slightly longer vectors without training again.
        Metric::Dot => {
            Space::fit(Metric::Dot, source.dim, (1.02 * max_norm).max(1e-100), true, &sample)
        }
        metric => Space::fit(metric, source.dim, 1.0, has_zero, &sample),
    }
}

fn project(
    job: &Job<'_>,
    source: &Source<'_>,
    space: &Space,
    inputs: impl Iterator<Item = u32>,
) -> Vec<u8> {
    let (mut points, mut values, mut projected) = (Vec::new(), Vec::new(), Projected::default());
    for input in inputs {
        source.element.decode(source.vector(input), &mut values);
        space.project_row(job.isa, &values, &mut projected);
        points.extend_from_slice(&projected.point);
    }
    points
}

fn project_sample(
    job: &Job<'_>,
    source: &Source<'_>,
    space: &Space,
    sample: &[u32],
) -> Result<Stored> {
    let (mut points, chunks) =
        (job.scratch(), sample.chunks(chunk_rows(space)).collect::<Vec<_>>());
    let work = |at: usize| project(job, source, space, chunks[at].iter().copied());
    job.in_order(Pass::only("sampling"), (chunks.len(), 256 << 10), work, |chunk| {
        Ok(points.put(&chunk[..])?)
    })?;
    Ok(points.finish()?)
}

/// Whether 8-bit points tell near neighbours apart. They do not when the data has detail at
/// very different scales, such as one dominant dimension or tight, far-apart clusters.
fn is_precise(job: &Job<'_>, sample: Points<'_>) -> bool {
    use rayon::prelude::*;
    const PROBES: usize = 100;
    const RANK: usize = 8;
    let all: Vec<u32> = (0..sample.count() as u32).collect();
    let is_blurred = |distances: &mut Vec<f32>, &probe: &u32| {
        let point = sample.get(probe);
        sample.distances(job.isa, point, &all, distances);
        distances.retain(|&distance| distance > sample.zero(point));
        distances.len() > RANK && {
            let near = distances.select_nth_unstable_by(RANK, f32::total_cmp).1.sqrt();
            sample.error(point) > TOLERATED_ERROR * near
        }
    };
    let probes = all.par_iter().step_by(all.len() / PROBES + 1);
    !sample.shape.quantised
        || probes.map_init(Vec::new, is_blurred).filter(|&blurred| blurred).count() <= PROBES / 10
}
