//! Chooses the working space for the rows.

use mci_distance::{Points, Space};
use mci_format::Metric;
use rayon::prelude::*;

use super::projection::{Projection, project_sample};
use super::reduction;
use crate::disk::scratch::Stored;
use crate::error::Result;
use crate::job::Job;
use crate::source::{Input, Source};

/// Up to this dimension plain floats are smaller than a padded, quantised point.
const MOST_PLAIN_DIM: usize = 16;
/// Quantisation may move a point by this share of the distance to its near neighbours.
pub(crate) const TOLERATED_ERROR: f32 = 0.12;
/// Lets an update under `dot` add slightly longer vectors without training again.
const NORM_HEADROOM: f64 = 1.02;

/// The space, and the sample's points in it.
pub(crate) fn choose_space(
    job: &Job<'_>,
    source: &Source<'_>,
    sample: &[Input],
    may_reduce: bool,
) -> Result<(Projection, Stored)> {
    let with_sample = |projection| {
        project_sample(job, source, &projection, sample).map(|points| (projection, points))
    };
    let plain = fit_space(job, source);
    if source.dim > MOST_PLAIN_DIM {
        let (whole, points) = with_sample(Projection::whole(plain.quantised(job.seed)))?;
        if is_precise(job, Points { shape: whole.shape(), bytes: &points }) {
            let reduced = if may_reduce { reduction::choose(job, source, &whole)? } else { None };
            return reduced.map_or(Ok((whole, points)), with_sample);
        }
    }
    with_sample(Projection::whole(plain))
}

fn fit_space(job: &Job<'_>, source: &Source<'_>) -> Space {
    let mut sample = Vec::new();
    let mut values = Vec::new();
    // About a million numbers place the origin well enough.
    for input in source.sample(((1 << 20) / source.dim).clamp(16, 1024), job.seed) {
        source.element.decode(source.vector(input), &mut values);
        sample.extend_from_slice(&values);
    }
    // The intake measured the new vectors. Those of the base file are measured here.
    let mut max_norm = source.max_norm;
    let mut has_zero = source.has_zero;
    let old_inputs = if source.metric == Metric::L2 { 0 } else { source.old_rows() };
    for input in Input::each(0..old_inputs).filter(|&input| source.is_kept(input)) {
        source.element.decode(source.vector(input), &mut values);
        let norm = mci_distance::squared_norm(&values).sqrt();
        max_norm = max_norm.max(norm);
        has_zero |= norm == 0.0;
    }
    match source.metric {
        Metric::Dot => Space::fit(
            Metric::Dot,
            source.dim,
            (NORM_HEADROOM * max_norm).max(1e-100),
            true,
            &sample,
        ),
        metric => Space::fit(metric, source.dim, 1.0, has_zero, &sample),
    }
}

/// Whether 8-bit points tell near neighbours apart. They do not when the data has detail at
/// very different scales, such as one dominant dimension or tight, far-apart clusters.
fn is_precise(job: &Job<'_>, sample: Points<'_>) -> bool {
    /// The points that are tried, of which a tenth may be blurred.
    const PROBES: usize = 100;
    /// The neighbour that counts as near.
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
    probes.map_init(Vec::new, is_blurred).filter(|&blurred| blurred).count() <= PROBES / 10
}
