//! Points of the working space stored row by row, and squared distances to chosen rows.

use mci_format::internal::{PointShape, PointTrailer};
use zerocopy::IntoBytes;

use crate::isa::{Isa, Lanes, dispatch, read};
use crate::quad::{Quad, Quads};

/// Added to a point's error, per unit of length, to cover rounding in `f32`.
pub(crate) const ROUNDING: f32 = 6e-4;

/// A vector in the working space.
#[derive(Default)]
pub struct Projected {
    /// The coordinates before quantisation.
    pub values: Vec<f32>,
    /// The point as the file stores it.
    pub point: Vec<u8>,
    /// The length of what a reduced space leaves out of the vector.
    pub rest: f32,
    pub(crate) spare: Vec<f32>,
}

/// In `f64`, where no finite vector overflows.
#[inline(always)]
pub fn squared_norm(values: &[f32]) -> f64 {
    let (chunks, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for chunk in chunks {
        for (sum, &value) in sums.iter_mut().zip(chunk) {
            *sum += f64::from(value) * f64::from(value);
        }
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| f64::from(value).powi(2)).sum::<f64>()
}

/// Points stored one after another.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    pub shape: PointShape,
    pub bytes: &'a [u8],
}

impl<'a> Points<'a> {
    pub fn count(&self) -> usize {
        self.bytes.len() / self.shape.point_bytes()
    }

    #[inline(always)]
    pub fn get(&self, row: u32) -> &'a [u8] {
        let size = self.shape.point_bytes();
        &self.bytes[row as usize * size..][..size]
    }

    /// How far quantisation may have moved a point.
    #[inline(always)]
    pub fn error(&self, point: &[u8]) -> f32 {
        if self.shape.quantised { trailer(self.shape, point).error.get() } else { 0.0 }
    }

    /// A squared distance from `point` that is at most this is zero but for rounding.
    pub fn zero(&self, point: &[u8]) -> f32 {
        if self.shape.quantised {
            1e-6 * trailer(self.shape, point).squared_norm.get()
        } else {
            0.0
        }
    }

    /// Replaces `out` with the squared distance from `point` to each of `rows`.
    pub fn distances(&self, isa: Isa, point: &[u8], rows: &[u32], out: &mut Vec<f32>) {
        out.resize(rows.len().next_multiple_of(4), 0.0);
        isa.gather(*self, point, rows, out);
        out.truncate(rows.len());
    }

    /// Replaces `near` and `far` with bounds on the squared distance before quantisation. They
    /// are certain if `caution` is 1, and narrow in proportion to it.
    pub fn bounds(
        &self,
        isa: Isa,
        point: &[u8],
        rows: &[u32],
        caution: f32,
        [near, far]: [&mut Vec<f32>; 2],
    ) {
        self.distances(isa, point, rows, near);
        far.clear();
        far.extend(rows.iter().map(|&row| self.error(self.get(row))));
        isa.widen(self.error(point), caution, near, far);
    }
}

#[inline(always)]
pub(crate) fn trailer(shape: PointShape, point: &[u8]) -> PointTrailer {
    read(&point[shape.width..])
}

/// Records that a quantised point may lie this much farther from what it stands for.
pub(crate) fn add_error(shape: PointShape, point: &mut [u8], more: f32) {
    let mut fields = trailer(shape, point);
    fields.error = (fields.error.get() + more).min(f32::MAX).into();
    point[shape.width..].copy_from_slice(fields.as_bytes());
}

/// Replaces `out` with the coordinates of a point.
pub fn decode_point(shape: PointShape, point: &[u8], out: &mut Vec<f32>) {
    out.clear();
    if shape.quantised {
        let step = trailer(shape, point).step.get();
        out.extend(point[..shape.width].iter().map(|&code| f32::from(code as i8) * step));
    } else {
        out.extend(point.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)));
    }
}

dispatch!(fn gather(points: Points<'_>, point: &[u8], rows: &[u32], out: &mut [f32]) = gather);
dispatch!(fn widen(error: f32, caution: f32, near: &mut [f32], far: &mut [f32]) = widen);
#[inline(always)]
fn gather<L: Lanes>(lanes: L, points: Points<'_>, point: &[u8], rows: &[u32], out: &mut [f32]) {
    let quads = Quads::new(points.bytes, points.shape.point_bytes(), rows);
    for (at, out) in out.as_chunks_mut::<4>().0.iter_mut().enumerate() {
        let squared = match points.shape.quantised {
            true => byte_quad(lanes, points.shape, point, &quads.at(4 * at)),
            false => float_quad(lanes, point, &quads.at(4 * at)),
        };
        for i in 0..4 {
            out[i] = if squared[i] > 0.0 { squared[i] } else { 0.0 };
        }
    }
}

#[inline(always)]
fn byte_quad<L: Lanes>(lanes: L, shape: PointShape, point: &[u8], quad: &Quad<'_>) -> [f32; 4] {
    let mut sums = [lanes.splat_int(0); 4];
    for (at, x) in point[..shape.width].chunks_exact(4 * L::N).enumerate() {
        for (sum, y) in sums.iter_mut().zip(quad.parts(at * 4 * L::N, 4 * L::N)) {
            *sum = lanes.dot(*sum, lanes.load_u32(x), lanes.load_u32(y));
        }
    }
    let (a, mut squared) = (trailer(shape, point), [0.0; 4]);
    for (i, b) in quad.parts(shape.width, size_of::<PointTrailer>()).into_iter().enumerate() {
        let b: PointTrailer = read(b);
        let start: i32 = read(lanes.dot_start(lanes.splat_int(b.sum.get())).as_bytes());
        let dot = start.wrapping_add(lanes.sum_int(sums[i])) as f32;
        squared[i] =
            a.squared_norm.get() + b.squared_norm.get() - 2.0 * a.step.get() * b.step.get() * dot;
    }
    squared
}

#[inline(always)]
fn float_quad<L: Lanes>(lanes: L, point: &[u8], quad: &Quad<'_>) -> [f32; 4] {
    let (whole, mut sums, mut squared) =
        (point.chunks_exact(4 * L::N), [lanes.splat(0.0); 4], [0.0; 4]);
    let rest = whole.remainder();
    for (at, x) in whole.enumerate() {
        for (sum, y) in sums.iter_mut().zip(quad.parts(at * 4 * L::N, 4 * L::N)) {
            let gap = lanes.sub(lanes.load_f32(x), lanes.load_f32(y));
            *sum = lanes.mul_add(gap, gap, *sum);
        }
    }
    for (i, other) in quad.parts(point.len() - rest.len(), rest.len()).into_iter().enumerate() {
        squared[i] = lanes.sum(sums[i]);
        for (x, y) in rest.as_chunks().0.iter().zip(other.as_chunks().0) {
            squared[i] += (f32::from_le_bytes(*x) - f32::from_le_bytes(*y)).powi(2);
        }
    }
    squared
}

/// On entry `near` holds squared distances and `far` holds the rows' errors.
#[inline(always)]
fn widen<L: Lanes>(_: L, error: f32, caution: f32, near: &mut [f32], far: &mut [f32]) {
    for (near, far) in near.iter_mut().zip(far) {
        let (distance, margin) = (near.sqrt(), (*far + error).abs() * caution);
        let (low, high) = ((distance - margin).max(0.0), distance + margin);
        (*near, *far) = ((low * low).min(f32::MAX), (high * high).min(f32::MAX));
    }
}
