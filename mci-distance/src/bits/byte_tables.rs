//! The query for a back end without shuffles: a table in memory for each eight coordinates.
//!
//! A byte of signs picks one of the 256 sums of those coordinates. That takes fewer instructions
//! than masking them in 16-byte vectors does, and needs no vectors at all.

use std::array::from_fn;

use super::code::PART;

/// The tables of a block of 128 coordinates, whose entries add up within 16 bits.
#[derive(Clone)]
pub(super) struct ByteTables([[i16; 256]; PART]);

impl Default for ByteTables {
    fn default() -> Self {
        Self([[0; 256]; PART])
    }
}

impl ByteTables {
    /// `code_of(byte, bit)` is the signed byte of the query that this bit of the signs meets.
    #[inline(always)]
    pub fn fill(&mut self, code_of: impl Fn(usize, usize) -> u8) {
        for (byte, table) in self.0.iter_mut().enumerate() {
            let low = subset_sums(from_fn(|bit| code_of(byte, bit)));
            let high = subset_sums(from_fn(|bit| code_of(byte, 4 + bit)));
            for (entries, high) in table.as_chunks_mut::<16>().0.iter_mut().zip(high) {
                for (entry, low) in entries.iter_mut().zip(low) {
                    *entry = low.wrapping_add(high);
                }
            }
        }
    }

    /// The sum of the coordinates whose bits are set in the 16 bytes that `signs` gives.
    #[inline(always)]
    pub fn total(&self, signs: impl Fn(usize) -> u8) -> i32 {
        let entries = (0..PART).map(|byte| self.0[byte][usize::from(signs(byte))]);
        entries.fold(0, i16::wrapping_add).into()
    }
}

#[inline(always)]
fn subset_sums(codes: [u8; 4]) -> [i16; 16] {
    let mut sums = [0i16; 16];
    for (bit, code) in codes.into_iter().enumerate() {
        for (subset, sum) in sums.iter_mut().enumerate() {
            let holds = -((subset >> bit & 1) as i16);
            *sum = sum.wrapping_add(i16::from(code as i8) & holds);
        }
    }
    sums
}
