//! A fast random rotation, which spreads a vector's length evenly over its coordinates.

use mci_format::internal::{BLOCK, ROTATION_ROUNDS};

/// Coordinates that move between blocks together.
const CHUNK: usize = 16;

/// Each round flips signs, mixes each block with a Hadamard transform, and deals the chunks
/// out to the blocks in turn.
#[derive(Clone)]
pub(crate) struct Rotation {
    /// The sign of each coordinate in each round, times the transform's scale.
    factors: Vec<f32>,
}

impl Rotation {
    pub fn new(sign_bits: &[u8]) -> Self {
        let scale = (BLOCK as f32).sqrt().recip();
        let factor =
            |at: usize| if sign_bits[at / 8] >> (at % 8) & 1 == 1 { -scale } else { scale };
        Self { factors: (0..8 * sign_bits.len()).map(factor).collect() }
    }

    #[inline(always)]
    pub fn apply(&self, values: &mut Vec<f32>, spare: &mut Vec<f32>) {
        let blocks = values.len() / BLOCK;
        spare.resize(values.len(), 0.0);
        for round in 0..ROTATION_ROUNDS {
            let factors = self.factors[round * values.len()..].as_chunks::<BLOCK>().0;
            let (mut to_block, mut to_place) = (0, 0);
            for (block, factors) in values.as_chunks::<BLOCK>().0.iter().zip(factors) {
                let (mut a, mut b) = ([0.0; BLOCK], [0.0; BLOCK]);
                for i in 0..BLOCK {
                    a[i] = block[i] * factors[i];
                }
                for _ in 0..BLOCK.ilog2() / 2 {
                    butterflies(&a, &mut b);
                    butterflies(&b, &mut a);
                }
                butterflies(&a, &mut b);
                for chunk in b.as_chunks::<CHUNK>().0 {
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

/// One stage of the transform, in the form whose stages are all alike.
#[inline(always)]
fn butterflies(from: &[f32; BLOCK], to: &mut [f32; BLOCK]) {
    let (low, high) = from.split_at(BLOCK / 2);
    for ((pair, a), b) in to.as_chunks_mut::<2>().0.iter_mut().zip(low).zip(high) {
        *pair = [a + b, a - b];
    }
}
