//! Squared distances from a few points to many at once.
//!
//! A panel holds 16 points word by word, so that one load meets the same word of each.

use std::mem::offset_of;

use mci_format::internal::{PANEL, PointShape, PointTrailer};

use crate::isa::{COARSE_RUN, Lanes, dispatch, read};
use crate::points::trailer;

/// Bytes in one word of every point of a panel.
const LINE: usize = 4 * PANEL;
/// The lines that hold the trailers' fields, counted from the end of the coordinates.
const STEP: usize = offset_of!(PointTrailer, step) / 4;
const SQUARED_NORM: usize = offset_of!(PointTrailer, squared_norm) / 4;
const SUM: usize = offset_of!(PointTrailer, sum) / 4;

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

dispatch! {
    /// Replaces `out` with the inner product of a quantised `point` and every place in `panels`.
    pub fn panel_products(shape: PointShape, point: &[u8], panels: &[u8], out: &mut Vec<f32>)
        = panel_products
}
dispatch! {
    /// Replaces `out` with a line for each of `points`: its squared distance to every place in
    /// `panels`, the padding included. The distances are finite and not negative.
    pub fn panel_distances(shape: PointShape, points: &[&[u8]], panels: &[u8], out: &mut Vec<f32>)
        = panel_distances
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

#[inline(always)]
fn panel_products<L: Lanes>(
    lanes: L,
    shape: PointShape,
    point: &[u8],
    panels: &[u8],
    out: &mut Vec<f32>,
) {
    let count = panels.len() / shape.panel_bytes();
    out.resize(count * PANEL, 0.0);
    let step = lanes.splat(trailer(shape, point).step.get());
    for first in (0..count).step_by(8 * L::N / PANEL) {
        let (columns, places) = columns::<L, 8>(shape, panels, first);
        let [sums] = products(lanes, shape, &[point], &columns);
        for c in 0..8 {
            let steps = lanes.load_f32(part::<L>(&columns[c][shape.width / 4 + STEP], c));
            let product = lanes.mul(lanes.mul(step, steps), lanes.to_float(sums[c]));
            lanes.store(product, &mut out[places[c]..]);
        }
    }
}

/// For each of `C` vectors of lanes from panel `first` on: the lines of its panel, and the place of
/// its first lane. Past the end, the last panel stands in.
#[inline(always)]
fn columns<L: Lanes, const C: usize>(
    shape: PointShape,
    panels: &[u8],
    first: usize,
) -> ([&[[u8; LINE]]; C], [usize; C]) {
    let (size, per_panel) = (shape.panel_bytes(), PANEL / L::N);
    let last = panels.len() / size - 1;
    let (mut columns, mut places) = ([&[][..]; C], [0; C]);
    for c in 0..C {
        let panel = (first + c / per_panel).min(last);
        columns[c] = panels[panel * size..][..size].as_chunks::<LINE>().0;
        places[c] = panel * PANEL + c % per_panel * L::N;
    }
    (columns, places)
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
    let count = panels.len() / shape.panel_bytes();
    for first in (0..count).step_by(C * L::N / PANEL) {
        let (columns, places) = columns::<L, C>(shape, panels, first);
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
    let sums = match shape.coarse && L::HAS_COARSE_DOT {
        true => coarse_products(lanes, shape, points, columns),
        false => products(lanes, shape, points, columns),
    };
    let count = shape.width / 4;
    let mut squared = [[lanes.splat(0.0); C]; R];
    for r in 0..R {
        let own = trailer(shape, points[r]);
        let (step, norm) =
            (lanes.splat(-2.0 * own.step.get()), lanes.splat(own.squared_norm.get()));
        for c in 0..C {
            let steps = lanes.mul(step, lanes.load_f32(part::<L>(&columns[c][count + STEP], c)));
            let norms =
                lanes.add(norm, lanes.load_f32(part::<L>(&columns[c][count + SQUARED_NORM], c)));
            squared[r][c] = lanes.mul_add(steps, lanes.to_float(sums[r][c]), norms);
        }
    }
    squared
}

#[inline(always)]
fn products<L: Lanes, const R: usize, const C: usize>(
    lanes: L,
    shape: PointShape,
    points: &[&[u8]; R],
    columns: &[&[[u8; LINE]]; C],
) -> [[L::I; C]; R] {
    let count = shape.width / 4;
    let (words, lines) = (cut(words(points), count), cut(*columns, count));
    let mut sums = [[lanes.splat_int(0); C]; R];
    for c in 0..C {
        let start = lanes.dot_start(lanes.load_u32(part::<L>(&columns[c][count + SUM], c)));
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
    sums
}

/// The same sums for coarse points. On AVX2 a step takes one multiplication instead of three.
#[inline(always)]
fn coarse_products<L: Lanes, const R: usize, const C: usize>(
    lanes: L,
    shape: PointShape,
    points: &[&[u8]; R],
    columns: &[&[[u8; LINE]]; C],
) -> [[L::I; C]; R] {
    let count = shape.width / 4;
    let (words, lines) = (cut(words(points), count), cut(*columns, count));
    let mut sums = [[lanes.splat_int(0); C]; R];
    // The panels' side is made unsigned by adding 32, which the sums take back at their start.
    let (six_bits, sign) = (lanes.splat_int(0x3f3f_3f3f), lanes.splat_int(0x2020_2020));
    for r in 0..R {
        sums[r] = [lanes.splat_int(trailer(shape, points[r]).sum.get().wrapping_mul(-32)); C];
    }
    // If the compiler knew the length of a run, it would unroll it and run out of registers.
    let run = std::hint::black_box(COARSE_RUN);
    let mut first = 0;
    while first < count {
        let end = count.min(first + run);
        let mut partials = [[lanes.splat_int(0); C]; R];
        for at in first..end {
            let mut unsigned = [sign; C];
            for c in 0..C {
                let signed = lanes.load_u32(part::<L>(&lines[c][at], c));
                unsigned[c] = lanes.xor(lanes.and(signed, six_bits), sign);
            }
            for r in 0..R {
                let word = lanes.splat_int(i32::from_le_bytes(words[r][at]));
                for c in 0..C {
                    partials[r][c] = lanes.dot_coarse(partials[r][c], unsigned[c], word);
                }
            }
        }
        for r in 0..R {
            for c in 0..C {
                sums[r][c] = lanes.add_partial(sums[r][c], partials[r][c]);
            }
        }
        // That keeps the sums in memory, and the registers for the run.
        std::hint::black_box(&mut sums);
        first = end;
    }
    sums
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
