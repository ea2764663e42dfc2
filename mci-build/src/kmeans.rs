//! Trains centroids on a sample of points, and orders them so that neighbours lie together.

use fastrand::Rng;
use mci_distance::{Isa, Points, decode_point, pack_panels};
use mci_format::internal::{PANEL, PointShape};

use crate::error::Result;
use crate::job::{Job, Pass};

/// Later rounds move few points and change no search.
const ROUNDS: usize = 8;
/// Points in one task.
const CHUNK: usize = 256;

/// The nearest of the first `count` places in `panels` for each point, with its squared distance.
pub(crate) fn nearest(
    isa: Isa,
    shape: PointShape,
    points: &[&[u8]],
    panels: &[u8],
    count: usize,
) -> Vec<(u32, f32)> {
    // Blocks of centroids that stay in the cache while all the points pass.
    let block = ((128 << 10) / shape.panel_bytes()).clamp(2, 16) & !1;
    let (mut best, mut distances) = (vec![(0, f32::INFINITY); points.len()], Vec::new());
    for (first, panels) in
        (0..).step_by(block * PANEL).zip(panels.chunks(block * shape.panel_bytes()))
    {
        let places = panels.len() / shape.point_bytes();
        for (points, best) in points.chunks(8).zip(best.chunks_mut(8)) {
            isa.panel_distances(shape, points, panels, &mut distances);
            for (line, best) in distances.chunks(places).zip(best) {
                let line = &line[..places.min(count - first)];
                let least = isa.least(line);
                if least < best.1 {
                    *best =
                        ((first + line.iter().take_while(|&&d| d != least).count()) as u32, least);
                }
            }
        }
    }
    best
}

/// `count` centroids as points. The sample has at least that many.
pub(crate) fn train(job: &Job<'_>, sample: Points<'_>, count: usize) -> Result<Vec<u8>> {
    let (shape, size, mut random) = (sample.shape, sample.count(), Rng::with_seed(job.seed));
    let mut centroids = Vec::with_capacity(count * shape.point_bytes());
    for part in 0..count {
        centroids.extend(
            sample.get(random.usize(part * size / count..(part + 1) * size / count) as u32),
        );
    }
    let (mut panels, mut values, mut point) = (Vec::new(), Vec::new(), Vec::new());
    for round in 0..ROUNDS {
        pack_panels(shape, centroids.chunks(shape.point_bytes()), &mut panels);
        let mut cell_of = Vec::with_capacity(size);
        let assign = |chunk: usize| {
            let rows = chunk * CHUNK..size.min((chunk + 1) * CHUNK);
            nearest(
                job.isa,
                shape,
                &rows.map(|row| sample.get(row as u32)).collect::<Vec<_>>(),
                &panels,
                count,
            )
        };
        let phase = Pass::of("training cells", round, ROUNDS);
        job.in_order(phase, (size.div_ceil(CHUNK), 0), assign, |found| {
            cell_of.extend(found);
            Ok(())
        })?;
        let (mut sums, mut members) = (vec![0f32; count * shape.width], vec![0u32; count]);
        for (row, &(cell, _)) in cell_of.iter().enumerate() {
            decode_point(shape, sample.get(row as u32), &mut values);
            sums[cell as usize * shape.width..]
                .iter_mut()
                .zip(&values)
                .for_each(|(sum, value)| *sum += value);
            members[cell as usize] += 1;
        }
        for (cell, (sum, centroid)) in
            sums.chunks_mut(shape.width).zip(centroids.chunks_mut(shape.point_bytes())).enumerate()
        {
            if members[cell] as usize * 8 <= size / count && round + 2 < ROUNDS
                || members[cell] == 0
            {
                // A starved centroid moves into the fullest of a few cells, which splits it.
                let tries = (0..4).map(|_| random.usize(..size));
                let row = tries.max_by_key(|&row| members[cell_of[row].0 as usize]).unwrap_or(0);
                centroid.copy_from_slice(sample.get(row as u32));
            } else {
                sum.iter_mut().for_each(|sum| *sum /= members[cell] as f32);
                job.isa.encode_point(shape, sum, &mut point);

                centroid.copy_from_slice(&point);
            }
        }
    }
    let (points, mut order) =
        (Points { shape, bytes: &centroids }, (0..count as u32).collect::<Vec<_>>());
    bisect(job.isa, points, &mut order);
    Ok(order.into_iter().flat_map(|cell| points.get(cell)).copied().collect())
}

/// Splits the cells in half between two far-apart means, and each half again.
fn bisect(isa: Isa, points: Points<'_>, cells: &mut [u32]) {
    if cells.len() <= 2 {
        return;
    }
    let (middle, [mut to_left, mut to_right, mut values]) = (cells.len() / 2, Default::default());
    let mut poles = [cells[0], cells[cells.len() - 1]].map(|cell| points.get(cell).to_vec());
    for _ in 0..4 {
        points.distances(isa, &poles[0], cells, &mut to_left);
        points.distances(isa, &poles[1], cells, &mut to_right);
        let mut keyed: Vec<_> =
            (0..cells.len()).map(|at| (to_left[at] - to_right[at], cells[at])).collect();
        keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
        cells.iter_mut().zip(keyed).for_each(|(cell, (_, sorted))| *cell = sorted);
        for (pole, half) in poles.iter_mut().zip([&cells[..middle], &cells[middle..]]) {
            let mut mean = vec![0.0; points.shape.width];
            for &cell in half {
                decode_point(points.shape, points.get(cell), &mut values);
                mean.iter_mut()
                    .zip(&values)
                    .for_each(|(mean, value)| *mean += value / half.len() as f32);
            }
            isa.encode_point(points.shape, &mean, pole);
        }
    }
    let (left, right) = cells.split_at_mut(middle);
    rayon::join(|| bisect(isa, points, left), || bisect(isa, points, right));
}
