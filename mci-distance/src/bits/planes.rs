//! The query for a back end without shuffles: each sign bit masks one of its coordinates.
//!
//! The sum is over the coordinates whose signs agree with the query's, so all its terms are
//! positive bytes. That fits twice as many into a vector as signed 16-bit ones would.

use std::array::from_fn;

use super::code::PART;

/// The coordinates that 16 bytes of signs meet.
#[derive(Clone, Copy)]
pub(super) struct Planes {
    /// A bit is set where the coordinate is negative.
    signs: [u8; PART],
    /// For bits 0 to 7 of each byte, the size of the coordinate. Two add up in a byte.
    sizes: [[u8; PART]; 8],
}

/// A sum for each of 16 bytes.
pub(super) type Sums = [u16; PART];

impl Planes {
    /// The calls of [`add_agreeing`](Self::add_agreeing) that [`Sums`] has room for.
    pub const SAFE_STEPS: usize = 64;

    /// For the signs of one row: byte `i` meets the `i`-th eight of the `codes`.
    pub fn along(codes: &[[u8; 8]; PART]) -> Self {
        let sizes = from_fn(|bit| from_fn(|byte| size(codes[byte][bit])));
        Self { signs: codes.map(signs), sizes }
    }

    /// For the signs of 16 rows: every byte meets the same `codes`.
    pub fn across(codes: [u8; 8]) -> Self {
        Self { signs: [signs(codes); PART], sizes: codes.map(|code| [size(code); PART]) }
    }

    /// Adds to each byte's sum the sizes of the coordinates that have the signs of its bits.
    #[inline(always)]
    pub fn add_agreeing(&self, bytes: &[u8; PART], sums: &mut Sums) {
        let agreeing: [u8; PART] = from_fn(|i| bytes[i] ^ self.signs[i]);
        let term = |bit: usize, i: usize| {
            self.sizes[bit][i] & if agreeing[i] & 1 << bit == 0 { 0 } else { u8::MAX }
        };
        for bit in [0, 2, 4, 6] {
            for i in 0..PART {
                let pair = term(bit, i).wrapping_add(term(bit + 1, i));
                sums[i] = sums[i].wrapping_add(pair.into());
            }
        }
    }
}

/// The magnitude of a signed byte.
pub(super) fn size(code: u8) -> u8 {
    (code as i8).unsigned_abs()
}

fn signs(codes: [u8; 8]) -> u8 {
    codes.into_iter().rfold(0, |signs, code| signs << 1 | code >> 7)
}
