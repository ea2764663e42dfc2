//! Places the inputs in the working space.

use mci_distance::{Aim, Projected, Space};
use mci_format::internal::PointShape;

use crate::disk::scratch::{Scratch, Stored};
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::source::{Input, Source};

/// The points of one task, so that they stay in the cache.
const CHUNK_BYTES: usize = 256 << 10;

/// A space, with all that it takes to place a vector there.
#[derive(Clone)]
pub(crate) struct Projection {
    pub space: Space,
    /// Empty unless the space is reduced.
    pub axes: Vec<u8>,
    /// Whether vectors are placed as queries. Under `dot`, those lie elsewhere than rows.
    of_queries: bool,
}

impl Projection {
    pub fn new(space: Space, axes: Vec<u8>) -> Self {
        Self { space, axes, of_queries: false }
    }

    pub fn whole(space: Space) -> Self {
        Self::new(space, Vec::new())
    }

    pub fn for_queries(&self) -> Self {
        Self { of_queries: true, ..self.clone() }
    }

    /// That of the file which an update starts from.
    pub fn inherited(source: &Source<'_>) -> Option<Self> {
        let views = source.old_file()?.views();
        let space = Space::from_section(source.metric, source.dim, views.space)?;
        Some(Self::new(space, views.axes.to_vec()))
    }

    pub fn shape(&self) -> PointShape {
        self.space.shape()
    }

    pub fn place(&self, job: &Job<'_>, vector: &[f32], out: &mut Projected) {
        match self.of_queries {
            true => self.space.project_query(job.isa, &self.axes, Aim::Alike, vector, out),
            false => self.space.project_row(job.isa, &self.axes, vector, out),
        }
    }
}

/// Rows in one task.
pub(crate) fn chunk_rows(shape: PointShape) -> usize {
    (CHUNK_BYTES / shape.point_bytes()).clamp(8, 512)
}

/// The points of these inputs, one after another.
pub(crate) fn project(
    job: &Job<'_>,
    source: &Source<'_>,
    projection: &Projection,
    inputs: impl Iterator<Item = Input>,
) -> Vec<u8> {
    let mut points = Vec::new();
    let mut values = Vec::new();
    let mut projected = Projected::default();
    for input in inputs {
        source.element.decode(source.vector(input), &mut values);
        projection.place(job, &values, &mut projected);
        points.extend_from_slice(&projected.point);
    }
    points
}

pub(super) fn project_sample(
    job: &Job<'_>,
    source: &Source<'_>,
    projection: &Projection,
    sample: &[Input],
) -> Result<Stored> {
    let mut points = job.scratch();
    append_points(job, source, projection, sample, &mut points)?;
    Ok(points.finish()?)
}

pub(super) fn append_points(
    job: &Job<'_>,
    source: &Source<'_>,
    projection: &Projection,
    sample: &[Input],
    points: &mut Scratch,
) -> Result<()> {
    let chunks: Vec<_> = sample.chunks(chunk_rows(projection.shape())).collect();
    let work = |at: usize| project(job, source, projection, chunks[at].iter().copied());
    job.in_order(Pass::only("sampling"), (chunks.len(), CHUNK_BYTES), work, |chunk| {
        Ok(points.put(&chunk[..])?)
    })
}
