//! Squared distances between points of the working space: in blocks, and by row.
//!
//! A panel holds 16 points word by word, so that one load meets the same word of each.

use mci_format::internal::{PANEL, PointShape, PointTrailer};

use zerocopy::IntoBytes;

use crate::Isa;
use crate::isa::{Lanes, dispatch, read};
use crate::quad::{Quad, Quads};

/// Bytes in one word of every point of a panel.
const LINE: usize = 4 * PANEL;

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

/// Replaces `panels` with `points`, and fills the last panel with zeros.
pub fn pack_panels(
    shape: PointShape,
    points: impl ExactSizeIterator<Item = impl AsRef<[u8]>>,
    panels: &mut Vec<u8>,
) {
    panels.clear();
    panels.resize(points.len().div_ceil(PANEL) * shape.panel_bytes(), 0);
    for (at, point) in points.enumerate() {
        let lines = panels[at / PANEL * shape.panel_bytes()..].as_chunks_mut::<LINE>().0;
        for (line, word) in lines.iter_mut().zip(point.as_ref().as_chunks::<4>().0) {
            line.as_chunks_mut().0[at % PANEL] = *word;
        }
    }
}

/// The point at position `at` of `panels`.
pub fn unpack_point(shape: PointShape, panels: &[u8], at: usize) -> Vec<u8> {
    let panel = &panels[at / PANEL * shape.panel_bytes()..][..shape.panel_bytes()];
    panel.chunks_exact(LINE).flat_map(|line| read::<[u8; 4]>(&line[4 * (at % PANEL)..])).collect()
}

dispatch!(fn gather(points: Points<'_>, point: &[u8], rows: &[u32], out: &mut [f32]) = gather);
dispatch!(fn widen(error: f32, caution: f32, near: &mut [f32], far: &mut [f32]) = widen);
dispatch! {
    /// Replaces `out` with a line for each of `points`: its squared distance to every place in
    /// `panels`, the padding included. The distances are finite and not negative.
    pub fn panel_distances(shape: PointShape, points: &[&[u8]], panels: &[u8], out: &mut Vec<f32>)
        = panel_distances
}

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

#[inline(always)]
fn panel_distances<L: Lanes>(
    lanes: L,
    shape: PointShape,
    points: &[&[u8]],
    panels: &[u8],
    out: &mut Vec<f32>,
) {
    let count = panels.len() / shape.panel_bytes();
    out.resize(points.len() * count * PANEL, 0.0);
    // Eight vectors of sums fit in the registers: one panel is two vectors of 8 lanes, or one of 16.
    let (fours, rest) = points.as_chunks::<4>();
    let (out_fours, out_rest) = out.split_at_mut(4 * fours.len() * count * PANEL);
    for (at, points) in fours.iter().enumerate() {
        sweep::<L, 4, 2>(lanes, shape, points, panels, &mut out_fours[at * 4 * count * PANEL..]);
    }
    for (at, point) in rest.iter().enumerate() {
        sweep::<L, 1, 8>(lanes, shape, &[point], panels, &mut out_rest[at * count * PANEL..]);
    }
}

/// `R` points against all the panels, `C` vectors of lanes at a time.
#[inline(always)]
fn sweep<L: Lanes, const R: usize, const C: usize>(
    lanes: L,
    shape: PointShape,
    points: &[&[u8]; R],
    panels: &[u8],
    out: &mut [f32],
) {
    let (size, per_panel) = (shape.panel_bytes(), PANEL / L::N);
    let count = panels.len() / size;
    for first in (0..count).step_by(C / per_panel) {
        // Past the end, the last panel is done again.
        let (mut columns, mut places) = ([&[][..]; C], [0; C]);
        for c in 0..C {
            let panel = (first + c / per_panel).min(count - 1);
            columns[c] = panels[panel * size..][..size].as_chunks::<LINE>().0;
            places[c] = panel * PANEL + c % per_panel * L::N;
        }
        let squared = if shape.quantised {
            byte_block(lanes, shape, points, &columns)
        } else {
            float_block(lanes, shape, points, &columns)
        };
        for (r, squared) in squared.into_iter().enumerate() {
            for (squared, place) in squared.into_iter().zip(places) {
                let finite = lanes.max(lanes.min(squared, lanes.splat(f32::MAX)), lanes.splat(0.0));
                lanes.store(finite, &mut out[r * count * PANEL + place..]);
            }
        }
    }
}

/// The part of a panel's line that vector `c` covers.
#[inline(always)]
fn part<L: Lanes>(line: &[u8; LINE], c: usize) -> &[u8] {
    &line[c % (PANEL / L::N) * 4 * L::N..]
}

/// Cuts each slice to `count` items, which lets the compiler drop its bounds checks.
#[inline(always)]
fn cut<T, const K: usize>(mut slices: [&[T]; K], count: usize) -> [&[T]; K] {
    for slice in &mut slices {
        *slice = &slice[..count];
    }
    slices
}

#[inline(always)]
fn words<'a, const R: usize>(points: &[&'a [u8]; R]) -> [&'a [[u8; 4]]; R] {
    let mut words = [&[][..]; R];
    for r in 0..R {
        words[r] = points[r].as_chunks().0;
    }
    words
}

#[inline(always)]
fn byte_block<L: Lanes, const R: usize, const C: usize>(
    lanes: L,
    shape: PointShape,
    points: &[&[u8]; R],
    columns: &[&[[u8; LINE]]; C],
) -> [[L::F; C]; R] {
    let count = shape.width / 4;
    let (words, lines) = (cut(words(points), count), cut(*columns, count));
    let mut sums = [[lanes.splat_int(0); C]; R];
    for c in 0..C {
        let start = lanes.dot_start(lanes.load_u32(part::<L>(&columns[c][count + 2], c)));
        for sums in &mut sums {
            sums[c] = start;
        }
    }
    for at in 0..count {
        for r in 0..R {
            let word = lanes.splat_int(i32::from_le_bytes(words[r][at]));
            for c in 0..C {
                sums[r][c] =
                    lanes.dot(sums[r][c], word, lanes.load_u32(part::<L>(&lines[c][at], c)));
            }
        }
    }
    let mut squared = [[lanes.splat(0.0); C]; R];
    for r in 0..R {
        let own = trailer(shape, points[r]);
        let (step, norm) =
            (lanes.splat(-2.0 * own.step.get()), lanes.splat(own.squared_norm.get()));
        for c in 0..C {
            let steps = lanes.mul(step, lanes.load_f32(part::<L>(&columns[c][count], c)));
            let norms = lanes.add(norm, lanes.load_f32(part::<L>(&columns[c][count + 1], c)));
            squared[r][c] = lanes.mul_add(steps, lanes.to_float(sums[r][c]), norms);
        }
    }
    squared
}

#[inline(always)]
fn float_block<L: Lanes, const R: usize, const C: usize>(
    lanes: L,
    shape: PointShape,
    points: &[&[u8]; R],
    columns: &[&[[u8; LINE]]; C],
) -> [[L::F; C]; R] {
    let (words, lines) = (cut(words(points), shape.width), cut(*columns, shape.width));
    let mut sums = [[lanes.splat(0.0); C]; R];
    for at in 0..shape.width {
        for r in 0..R {
            let word = lanes.splat(f32::from_le_bytes(words[r][at]));
            for c in 0..C {
                let gap = lanes.sub(word, lanes.load_f32(part::<L>(&lines[c][at], c)));
                sums[r][c] = lanes.mul_add(gap, gap, sums[r][c]);
            }
        }
    }
    sums
}
