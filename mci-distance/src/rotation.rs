//! A fast random rotation, which spreads a vector's length evenly over its coordinates.

use mci_format::internal::{BLOCK, PointShape, ROTATION_ROUNDS};

use crate::isa::{Lanes, dispatch};

/// Coordinates that move between blocks together.
const CHUNK: usize = 16;

/// Each round flips signs, mixes each block with a Hadamard transform, and deals the chunks
/// out to the blocks in turn.
#[derive(Clone)]
pub(crate) struct Rotation {
    sign_bits: Vec<u8>,
    /// The sign of each coordinate in each round, times the transform's scale.
    factors: Vec<f32>,
}

impl Rotation {
    pub fn new(sign_bits: &[u8]) -> Self {
        let scale = (BLOCK as f32).sqrt().recip();
        let factor =
            |at: usize| if sign_bits[at / 8] >> (at % 8) & 1 == 1 { -scale } else { scale };
        Self {
            sign_bits: sign_bits.into(),
            factors: (0..8 * sign_bits.len()).map(factor).collect(),
        }
    }

    /// For points of this `shape`.
    pub fn random(shape: PointShape, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self::new(&(0..shape.sign_bytes()).map(|_| random.u8(..)).collect::<Vec<_>>())
    }

    /// As a file stores it.
    pub fn sign_bits(&self) -> &[u8] {
        &self.sign_bits
    }

    #[inline(always)]
    fn apply<L: Lanes>(&self, lanes: L, values: &mut Vec<f32>, spare: &mut Vec<f32>) {
        let blocks = values.len() / BLOCK;
        spare.resize(values.len(), 0.0);
        for round in 0..ROTATION_ROUNDS {
            let factors = self.factors[round * values.len()..].as_chunks::<BLOCK>().0;
            let (mut to_block, mut to_place) = (0, 0);
            for (block, factors) in values.as_chunks::<BLOCK>().0.iter().zip(factors) {
                let mut mixed = [0.0; BLOCK];
                hadamard(lanes, block, factors, &mut mixed);
                for chunk in mixed.as_chunks::<CHUNK>().0 {
                    spare[to_block * BLOCK + to_place..][..CHUNK].copy_from_slice(chunk);
                    to_block += 1;
                    if to_block == blocks {
                        (to_block, to_place) = (0, to_place + CHUNK);
                    }
                }
            }
            std::mem::swap(values, spare);
        }
    }
}

dispatch! {
    pub(crate) fn rotate(rotation: &Rotation, values: &mut Vec<f32>, spare: &mut Vec<f32>) = rotate
}

#[inline(always)]
fn rotate<L: Lanes>(lanes: L, rotation: &Rotation, values: &mut Vec<f32>, spare: &mut Vec<f32>) {
    rotation.apply(lanes, values, spare);
}

/// The Walsh-Hadamard transform, in natural order, of `values` times `factors`.
#[inline(always)]
fn hadamard<L: Lanes>(
    lanes: L,
    values: &[f32; BLOCK],
    factors: &[f32; BLOCK],
    out: &mut [f32; BLOCK],
) {
    let (count, mut vectors) = (BLOCK / L::N, [lanes.splat(0.0); BLOCK / 8]);
    for (at, vector) in vectors[..count].iter_mut().enumerate() {
        *vector = lanes
            .mix(lanes.mul(lanes.load(&values[at * L::N..]), lanes.load(&factors[at * L::N..])));
    }
    for stage in 0..count.ilog2() {
        for pair in 0..count / 2 {
            let low = (pair >> stage << (stage + 1)) | (pair & ((1 << stage) - 1));
            let (a, b) = (vectors[low], vectors[low + (1 << stage)]);
            (vectors[low], vectors[low + (1 << stage)]) = (lanes.add(a, b), lanes.sub(a, b));
        }
    }
    for (at, &vector) in vectors[..count].iter().enumerate() {
        lanes.store(vector, &mut out[at * L::N..]);
    }
}
