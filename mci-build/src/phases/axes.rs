//! Finds the directions in which points vary most, by subspace iteration.

use mci_distance::{Points, decode_point};
use mci_format::internal::RowNumber;
use rayon::prelude::*;

use crate::error::Result;
use crate::job::{Job, Pass};

/// Only the span of the axes matters, and that settles long before each of them would.
const ROUNDS: usize = 5;
/// The points that are decoded at once, and stay in the cache while every axis reads them.
const BATCH: usize = 64;

type Axis = Vec<f32>;

/// `count` orthonormal axes that span about the first principal components of `sample`. They are
/// mixed at random, so that the points vary equally along each.
pub(super) fn principal_axes(
    job: &Job<'_>,
    points: Points<'_>,
    sample: &[RowNumber],
    count: usize,
) -> Result<Vec<Axis>> {
    let width = points.shape.width;
    let mut random = fastrand::Rng::with_seed(job.seed);
    let mut noise = |length: usize| -> Axis { (0..length).map(|_| random.f32() - 0.5).collect() };
    let mut axes = orthonormal((0..count).map(|_| noise(width)).collect());
    for round in 0..ROUNDS {
        job.report(Pass::only("finding axes"), round, ROUNDS)?;
        axes = orthonormal(times_covariance(points, sample, &axes));
    }
    let mixture = |weights: Axis| {
        let mut sum = vec![0.0; width];
        axes.iter().zip(weights).for_each(|(axis, weight)| add_scaled(&mut sum, weight, axis));
        sum
    };
    Ok(orthonormal((0..count).map(|_| noise(count)).map(mixture).collect()))
}

/// Each point counts with its direction alone, so that a few wild ones cannot take the axes.
fn times_covariance(points: Points<'_>, sample: &[RowNumber], axes: &[Axis]) -> Vec<Axis> {
    let mut products = vec![vec![0.0; points.shape.width]; axes.len()];
    let mut directions = vec![Vec::new(); BATCH];
    for rows in sample.chunks(BATCH) {
        for (&row, direction) in rows.iter().zip(&mut directions) {
            decode_point(points.shape, points.get(row), direction);
            normalise(direction);
        }
        products.par_iter_mut().zip(axes).for_each(|(product, axis)| {
            for direction in &directions[..rows.len()] {
                add_scaled(product, dot(direction, axis), direction);
            }
        });
    }
    products
}

/// By the modified Gram-Schmidt process. A vector with nothing left of it stays zero.
fn orthonormal(mut vectors: Vec<Axis>) -> Vec<Axis> {
    for at in 0..vectors.len() {
        let (done, rest) = vectors.split_at_mut(at);
        for earlier in done {
            let shared = dot(earlier, &rest[0]);
            add_scaled(&mut rest[0], -shared, earlier);
        }
        normalise(&mut rest[0]);
    }
    vectors
}

fn normalise(vector: &mut [f32]) {
    let length = dot(vector, vector).sqrt();
    let factor = if length.is_normal() { length.recip() } else { 0.0 };
    vector.iter_mut().for_each(|value| *value *= factor);
}

/// The width of a point is a multiple of 16. Sixteen sums let the compiler use vectors.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 16];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        for lane in 0..16 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum()
}

fn add_scaled(sum: &mut [f32], factor: f32, vector: &[f32]) {
    sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += factor * value);
}
