//! Finds the directions in which points vary most, a few at a time, by subspace iteration.

use fastrand::Rng;
use mci_distance::{Isa, Points, decode_point, pack_panels, squared_norm};
use mci_format::internal::{PointShape, RowNumber};
use nalgebra::DMatrix;

use crate::error::Result;
use crate::job::{Job, Pass};

/// Only the span of the axes matters, and that settles long before each of them would.
const ROUNDS: usize = 5;
/// The points of one task, and those of them that are decoded at once.
const TASK_POINTS: usize = 1024;
const BATCH: usize = 128;
/// The power of a matrix whose size bounds its greatest eigenvalue is two to this one.
const SQUARINGS: i32 = 5;

/// Orthonormal axes, each a column.
pub(super) struct Axes(DMatrix<f32>);

impl Axes {
    pub fn none(shape: PointShape) -> Self {
        Self(DMatrix::zeros(shape.width, 0))
    }

    pub fn count(&self) -> usize {
        self.0.ncols()
    }

    /// Adds the `count` axes that span about the next principal components of `sample`.
    pub fn extend(
        &mut self,
        job: &Job<'_>,
        points: Points<'_>,
        sample: &[RowNumber],
        count: usize,
    ) -> Result<()> {
        let known = self.count();
        let mut new =
            self.apart_from_known(noise(points.shape.width, count, job.seed ^ known as u64));
        for round in 0..ROUNDS {
            let pass = Pass::of("finding axes", round, ROUNDS);
            new = self.apart_from_known(times_covariance(job, pass, points, sample, &new)?);
        }
        // Where the points do not span so many axes, rounding left these leaning on the known ones.
        new = self.apart_from_known(new);
        self.0.resize_horizontally_mut(known + count, 0.0);
        self.0.columns_mut(known, count).copy_from(&new);
        Ok(())
    }

    /// Axes of the same span, mixed at random, so that the points vary equally along each.
    pub fn mixed(&self, seed: u64) -> Self {
        Self(&self.0 * noise(self.count(), self.count(), !seed).qr().q())
    }

    /// The axes as 8-bit points in panels, each `length` long.
    pub fn panels(&self, isa: Isa, shape: PointShape, length: f32) -> Vec<u8> {
        let mut panels = Vec::new();
        pack_panels(shape, self.encoded(isa, shape, length), &mut panels);
        panels
    }

    /// A length at which the axes, rounded to 8 bits, make no vector longer than it is.
    pub fn safe_length(&self, isa: Isa, shape: PointShape) -> f32 {
        let mut rounded = self.0.clone();
        let mut values = Vec::new();
        for (mut axis, point) in rounded.column_iter_mut().zip(self.encoded(isa, shape, 1.0)) {
            decode_point(shape, &point, &mut values);
            axis.copy_from_slice(&values);
        }
        let mut excess = DMatrix::identity(self.count(), self.count());
        excess.gemm_tr(1.0, &rounded, &rounded, -1.0);
        // No eigenvalue exceeds the n-th root of the size of the n-th power.
        let mut bound = 1.0;
        for squaring in 0..=SQUARINGS {
            let size = excess.norm().max(f32::MIN_POSITIVE);
            bound *= size.powf(0.5f32.powi(squaring));
            excess /= size;
            excess = &excess * &excess;
        }
        // Axes of another length round a little differently.
        (1.0 + 1.1 * bound).sqrt().recip()
    }

    fn encoded(
        &self,
        isa: Isa,
        shape: PointShape,
        length: f32,
    ) -> impl ExactSizeIterator<Item = Vec<u8>> {
        (0..self.count()).map(move |at| {
            let mut point = Vec::new();
            isa.encode_point(shape, (self.0.column(at) * length).as_slice(), &mut point);
            point
        })
    }

    /// Orthonormal axes for the part of `vectors` that the known axes leave.
    fn apart_from_known(&self, mut vectors: DMatrix<f32>) -> DMatrix<f32> {
        let shared = vectors.transpose() * &self.0;
        vectors.gemm(-1.0, &self.0, &shared.transpose(), 1.0);
        vectors.qr().q()
    }
}

fn noise(rows: usize, columns: usize, seed: u64) -> DMatrix<f32> {
    let mut random = Rng::with_seed(seed);
    DMatrix::from_fn(rows, columns, |_, _| random.f32() - 0.5)
}

/// Each point counts with its direction alone, so that a few wild ones cannot take the axes.
fn times_covariance(
    job: &Job<'_>,
    pass: Pass,
    points: Points<'_>,
    sample: &[RowNumber],
    axes: &DMatrix<f32>,
) -> Result<DMatrix<f32>> {
    let zeros = || DMatrix::zeros(axes.nrows(), axes.ncols());
    let across = axes.transpose();
    let tasks: Vec<_> = sample.chunks(TASK_POINTS).collect();
    let work = |task: usize| {
        let mut sum = zeros();
        for rows in tasks[task].chunks(BATCH) {
            let directions = directions(points, rows);
            sum.gemm(1.0, &directions, &(&across * &directions).transpose(), 1.0);
        }
        sum
    };
    let mut product = zeros();
    job.in_order(pass, (tasks.len(), size_of_val(axes.as_slice())), work, |sum| {
        product += sum;
        Ok(())
    })?;
    Ok(product)
}

/// A column of length one, or zero, for each of `rows`.
fn directions(points: Points<'_>, rows: &[RowNumber]) -> DMatrix<f32> {
    let mut all = Vec::with_capacity(points.shape.width * rows.len());
    let mut values = Vec::new();
    for &row in rows {
        decode_point(points.shape, points.get(row), &mut values);
        let length = squared_norm(&values).sqrt() as f32;
        let factor = if length.is_normal() { length.recip() } else { 0.0 };
        all.extend(values.iter().map(|value| factor * value));
    }
    DMatrix::from_vec(points.shape.width, rows.len(), all)
}
