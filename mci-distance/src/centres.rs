//! Centres of cliques at four bits a coordinate, and squared distances to chosen ones.
//!
//! A centre is whatever its code stands for. Members are coded against that, so the rounding makes
//! their offsets a little longer and adds no error to their estimates.

use mci_format::internal::{BLOCK, CentreTrailer, PointShape};
use zerocopy::FromZeros;

use crate::isa::{Isa, Lanes, dispatch, prefetch, read};
use crate::points::squared_norm;
use crate::points::trailer;
use crate::quad::Quads;

/// The code that would stand for zero.
const MIDDLE: f32 = 7.5;
/// The step, over the coordinates' root mean square, at which 16 levels lose least of a normal law.
const STEP: f32 = 0.335;
/// Rounding loses 0.012 of a centre's squared length on average, and seldom this much.
const BLUR: f32 = 0.025;
/// Bytes of code for a block. Byte `i` holds coordinate `i`, and above it coordinate `i + HALF`.
const HALF: usize = BLOCK / 2;

/// Centres stored one after another.
#[derive(Clone, Copy)]
pub struct Centres<'a> {
    pub shape: PointShape,
    pub bytes: &'a [u8],
}

impl Centres<'_> {
    #[inline]
    pub fn count(&self) -> usize {
        self.bytes.len() / self.shape.centre_bytes()
    }

    #[inline]
    pub fn trailer(&self, centre: u32) -> CentreTrailer {
        read(&self.bytes[centre as usize * self.shape.centre_bytes() + self.shape.width / 2..])
    }

    #[inline]
    pub fn prefetch_trailer(&self, centre: u32) {
        prefetch(self.bytes, (centre as usize + 1) * self.shape.centre_bytes() - 1);
    }

    /// The squared distance from an 8-bit `point` to which rounding may move a centre that lies there.
    #[inline]
    pub fn blur(&self, point: &[u8]) -> f32 {
        BLUR * trailer(self.shape, point).squared_norm.get()
    }

    /// Replaces `out` with the coordinates of a centre.
    pub fn decode(&self, centre: u32, out: &mut Vec<f32>) {
        let code = &self.bytes[centre as usize * self.shape.centre_bytes()..];
        out.resize(self.shape.width, 0.0);
        decode(code, self.trailer(centre).step.get(), out);
    }

    /// Replaces `out` with the squared distance from an 8-bit `point` to each of `centres`.
    pub fn distances(&self, isa: Isa, point: &[u8], centres: &[u32], out: &mut Vec<f32>) {
        out.resize(centres.len().next_multiple_of(4), 0.0);
        isa.to_centres(*self, point, centres, out);
        out.truncate(centres.len());
    }
}

/// Appends the code of `values` to `out`, and moves them to the centre that it stands for. The
/// trailer that it returns has the step and the norm.
pub fn encode_centre(values: &mut [f32], out: &mut Vec<u8>) -> CentreTrailer {
    let mean_square = squared_norm(values) / values.len() as f64;
    let step = (STEP * mean_square.sqrt() as f32).max(1e-18);
    let level = |value: f32| (value / step + MIDDLE + 0.5).clamp(0.0, 15.0) as u8;
    let start = out.len();
    for block in values.as_chunks::<BLOCK>().0 {
        out.extend((0..HALF).map(|at| level(block[at]) | level(block[HALF + at]) << 4));
    }
    decode(&out[start..], step, values);
    let squared_norm = squared_norm(values) as f32;
    CentreTrailer {
        step: step.into(),
        squared_norm: squared_norm.into(),
        ..FromZeros::new_zeroed()
    }
}

fn decode(code: &[u8], step: f32, out: &mut [f32]) {
    for (block, code) in out.as_chunks_mut::<BLOCK>().0.iter_mut().zip(code.as_chunks::<HALF>().0) {
        for at in 0..HALF {
            block[at] = (f32::from(code[at] & 15) - MIDDLE) * step;
            block[HALF + at] = (f32::from(code[at] >> 4) - MIDDLE) * step;
        }
    }
}

dispatch! {
    fn to_centres(all: Centres<'_>, point: &[u8], centres: &[u32], out: &mut [f32]) = to_centres
}

#[inline(always)]
fn to_centres<L: Lanes>(
    lanes: L,
    all: Centres<'_>,
    point: &[u8],
    centres: &[u32],
    out: &mut [f32],
) {
    let (shape, size) = (all.shape, 4 * L::N);
    let own = trailer(shape, point);
    let nibble = lanes.splat_int(0x0f0f_0f0f);
    let quads = Quads::new(all.bytes, shape.centre_bytes(), centres);
    for (first, out) in (0..).step_by(4).zip(out.as_chunks_mut::<4>().0) {
        let quad = quads.at(first);
        let mut sums = [lanes.splat_int(0); 4];
        for (number, block) in point[..shape.width].as_chunks::<BLOCK>().0.iter().enumerate() {
            for at in (0..HALF).step_by(size) {
                let low = lanes.load_u32(&block[at..]);
                let high = lanes.load_u32(&block[HALF + at..]);
                for (sum, code) in sums.iter_mut().zip(quad.parts(number * HALF + at, size)) {
                    let code = lanes.load_u32(code);
                    let levels = [code, lanes.drop_nibble(code)];
                    let levels = [lanes.and(levels[0], nibble), lanes.and(levels[1], nibble)];
                    *sum = lanes.dot_nibbles(*sum, levels, [low, high]);
                }
            }
        }
        let trailers = quad.parts(shape.width / 2, size_of::<CentreTrailer>());
        for i in 0..4 {
            let centre: CentreTrailer = read(trailers[i]);
            let product = lanes.sum_int(sums[i]) as f32 - MIDDLE * own.sum.get() as f32;
            let norms = own.squared_norm.get() + centre.squared_norm.get();
            let squared = norms - 2.0 * own.step.get() * centre.step.get() * product;
            out[i] = if squared > 0.0 { squared } else { 0.0 };
        }
    }
}
