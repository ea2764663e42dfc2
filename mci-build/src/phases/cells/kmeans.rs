//! Trains centroids on a sample of points.

use fastrand::Rng;
use mci_distance::{Isa, Points, decode_point, pack_panels};

use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::centroids::{Centroids, ordered};

/// Later rounds move few points and change no search.
const ROUNDS: usize = 8;
/// The last rounds, in which only an empty cell is moved, so that the others can settle.
const SETTLING_ROUNDS: usize = 2;
/// A cell is starved if it has at most one part in this many of the mean size.
const STARVED: usize = 8;
/// Points in one task.
const CHUNK: usize = 256;

/// `count` centroids in panels, with neighbours next to each other. The sample has at least that
/// many points.
pub(crate) fn train(job: &Job<'_>, sample: Points<'_>, count: usize) -> Result<Vec<u8>> {
    let shape = sample.shape;
    let size = sample.count();
    let mut random = Rng::with_seed(job.seed);
    let mut centroids = Vec::with_capacity(count * shape.point_bytes());
    for part in 0..count {
        let row = random.usize(part * size / count..(part + 1) * size / count);
        centroids.extend(sample.get(row as u32));
    }
    let mut panels = Vec::new();
    for round in 0..=ROUNDS {
        centroids = ordered(job.isa, Points { shape, bytes: &centroids });
        pack_panels(shape, centroids.chunks(shape.point_bytes()), &mut panels);
        if round == ROUNDS {
            break;
        }
        let cell_of = assign(job, round, sample, &Centroids::new(job.isa, shape, &panels, count))?;
        let starved =
            if round + SETTLING_ROUNDS < ROUNDS { size / count.max(1) / STARVED } else { 0 };
        recentre(job.isa, sample, &cell_of, starved, &mut random, &mut centroids);
    }
    Ok(panels)
}

fn assign(
    job: &Job<'_>,
    round: usize,
    sample: Points<'_>,
    centroids: &Centroids<'_>,
) -> Result<Vec<u32>> {
    let size = sample.count();
    let nearest = |chunk: usize| {
        let rows = chunk * CHUNK..size.min((chunk + 1) * CHUNK);
        centroids.nearest(&rows.map(|row| sample.get(row as u32)).collect::<Vec<_>>())
    };
    let mut cell_of = Vec::with_capacity(size);
    let pass = Pass::of("training cells", round, ROUNDS);
    job.in_order(pass, (size.div_ceil(CHUNK), 0), nearest, |found| {
        cell_of.extend(found);
        Ok(())
    })?;
    Ok(cell_of)
}

/// Moves each centroid to the mean of its points, unless it has no more than `starved` of them.
fn recentre(
    isa: Isa,
    sample: Points<'_>,
    cell_of: &[u32],
    starved: usize,
    random: &mut Rng,
    centroids: &mut [u8],
) {
    let shape = sample.shape;
    let count = centroids.len() / shape.point_bytes();
    let (mut sums, mut members) = (vec![0f32; count * shape.width], vec![0; count]);
    let mut values = Vec::new();
    let mut point = Vec::new();
    for (row, &cell) in (0..).zip(cell_of) {
        decode_point(shape, sample.get(row), &mut values);
        let sum = &mut sums[cell as usize * shape.width..];
        sum.iter_mut().zip(&values).for_each(|(sum, value)| *sum += value);
        members[cell as usize] += 1;
    }
    let cells = sums.chunks_mut(shape.width).zip(centroids.chunks_mut(shape.point_bytes()));
    for ((sum, centroid), &own) in cells.zip(&members) {
        if own <= starved {
            // It moves into the fullest of a few cells, which splits that one.
            let tries = (0..4).map(|_| random.usize(..cell_of.len()));
            let row = tries.max_by_key(|&row| members[cell_of[row] as usize]).unwrap_or(0);
            centroid.copy_from_slice(sample.get(row as u32));
        } else {
            sum.iter_mut().for_each(|sum| *sum /= own as f32);
            isa.encode_point(shape, sum, &mut point);
            centroid.copy_from_slice(&point);
        }
    }
}
