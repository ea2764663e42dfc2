//! The operations that every back end has.

use std::array::from_fn;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::memory::read;

/// The most lanes that any instruction set has.
pub(crate) const MAX_LANES: usize = 16;

/// The steps of [`Lanes::dot_coarse`] that add up within 16 bits.
pub(crate) const COARSE_RUN: usize = 8;

/// A vector of `N` 32-bit lanes. Loads take the first bytes of a slice, little-endian.
pub(crate) trait Lanes: Copy {
    const N: usize;
    /// Whether [`dot_coarse`](Self::dot_coarse) is cheaper than [`dot`](Self::dot).
    const HAS_COARSE_DOT: bool = false;
    type F: Copy + FromBytes + IntoBytes + Immutable;
    type I: Copy + FromBytes + IntoBytes + Immutable;

    fn splat(self, value: f32) -> Self::F;
    fn add(self, a: Self::F, b: Self::F) -> Self::F;
    fn sub(self, a: Self::F, b: Self::F) -> Self::F;
    fn mul(self, a: Self::F, b: Self::F) -> Self::F;
    /// `a * b + c`.
    fn mul_add(self, a: Self::F, b: Self::F, c: Self::F) -> Self::F;
    /// `b` where `a` is a quiet NaN.
    fn min(self, a: Self::F, b: Self::F) -> Self::F;
    /// `b` where `a` is a quiet NaN.
    fn max(self, a: Self::F, b: Self::F) -> Self::F;
    fn sum(self, a: Self::F) -> f32;
    /// The Walsh-Hadamard transform of the lanes.
    fn mix(self, a: Self::F) -> Self::F;
    /// A bit for each lane where `a <= b`.
    fn at_most(self, a: Self::F, b: Self::F) -> u32;
    fn to_float(self, a: Self::I) -> Self::F;

    fn load_f32(self, bytes: &[u8]) -> Self::F;
    fn load_f16(self, bytes: &[u8]) -> Self::F;
    fn load_bf16(self, bytes: &[u8]) -> Self::F;
    fn load_u32(self, bytes: &[u8]) -> Self::I;
    fn load_u16(self, bytes: &[u8]) -> Self::I;
    fn load_u8(self, bytes: &[u8]) -> Self::I;
    fn load_i8(self, bytes: &[u8]) -> Self::I;

    fn splat_int(self, value: i32) -> Self::I;
    fn and(self, a: Self::I, b: Self::I) -> Self::I;
    fn xor(self, a: Self::I, b: Self::I) -> Self::I;
    fn sum_int(self, a: Self::I) -> i32;
    /// A bit for each lane where `a - low <= span`, unsigned and wrapping.
    fn within(self, a: Self::I, low: Self::I, span: Self::I) -> u32;
    /// The same for each of the `4 * N` bytes.
    fn bytes_within(self, a: Self::I, low: Self::I, span: Self::I) -> u64;
    /// Adds to each lane the products of its four signed bytes, which lie in -127..=127.
    fn dot(self, sum: Self::I, a: Self::I, b: Self::I) -> Self::I;
    /// Moves the high nibble of each byte to the low one. The high ones are left undefined.
    fn drop_nibble(self, a: Self::I) -> Self::I;
    /// Adds the squared differences of the unsigned bytes to the lanes, four to each.
    fn squared_gaps(self, sum: Self::I, a: Self::I, b: Self::I) -> Self::I;

    /// What a chain of [`dot`](Self::dot) starts from, given the total of its `b` bytes.
    #[inline(always)]
    fn dot_start(self, _totals: Self::I) -> Self::I {
        self.splat_int(0)
    }

    /// Adds the products of `unsigned` bytes below 64 and `signed` ones in -31..=31 to a partial
    /// sum, which starts as zeros and holds [`COARSE_RUN`] such steps.
    #[inline(always)]
    fn dot_coarse(self, partial: Self::I, unsigned: Self::I, signed: Self::I) -> Self::I {
        self.dot(partial, unsigned, signed)
    }

    /// Adds each lane's partial sum to it.
    fn add_partial(self, sum: Self::I, partial: Self::I) -> Self::I;

    /// Adds to each lane the products of its bytes in `levels`, which are below 16, and the signed
    /// ones in `b`.
    #[inline(always)]
    fn dot_nibbles(self, sum: Self::I, levels: [Self::I; 2], b: [Self::I; 2]) -> Self::I {
        self.dot(self.dot(sum, levels[0], b[0]), levels[1], b[1])
    }

    /// A bit for each value that is at most `limit`.
    #[inline(always)]
    fn bits_at_most(self, values: &[f32; 32], limit: Self::F) -> u32 {
        let mut bits = 0;
        for at in (0..32).step_by(Self::N) {
            bits |= self.at_most(self.load(&values[at..]), limit) << at;
        }
        bits
    }

    /// How many of the values, which fill whole vectors of any width, are at most `limit`.
    #[inline(always)]
    fn count_at_most(self, values: &[f32], limit: f32) -> usize {
        let mut count = 0;
        for values in values.chunks_exact(Self::N) {
            count += self.at_most(self.load(values), self.splat(limit)).count_ones() as usize;
        }
        count
    }

    /// For each byte of `word`, how many bits are set in the lower ones.
    #[inline(always)]
    fn ones_before(self, word: u64) -> [u8; 8] {
        // Each is counted afresh, so that none waits for the one before.
        from_fn(|at| (word & !(u64::MAX << (8 * at))).count_ones() as u8)
    }

    /// `first` plus each of the `offsets`, wrapping.
    #[inline(always)]
    fn offset_rows(self, first: u32, offsets: [u8; 8]) -> [u32; 8] {
        from_fn(|at| first.wrapping_add(offsets[at].into()))
    }

    #[inline(always)]
    fn load(self, values: &[f32]) -> Self::F {
        read(values.as_bytes())
    }

    #[inline(always)]
    fn store(self, a: Self::F, out: &mut [f32]) {
        out[..Self::N].as_mut_bytes().copy_from_slice(a.as_bytes());
    }
}
