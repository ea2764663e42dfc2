//! What is stored for a row: its signs, and the numbers that turn their product with a query into
//! a distance.

use mci_format::internal::{BLOCK, BitTrailer, FACTOR_SHIFT, MEMBER_BLOCK};
use zerocopy::IntoBytes;

use crate::isa::{Lanes, dispatch};

/// Bytes of sign bits for each block of 128 coordinates.
pub(super) const PART: usize = BLOCK / 8;
// The kernels read a code's trailer as its last part.
const _: () = assert!(size_of::<BitTrailer>() == PART);
/// Bytes in a line of a block of members.
pub(super) const LINE: usize = 4 * MEMBER_BLOCK;
/// A row's spread over its stored factor, as it is for a residual that looks random.
pub(super) const SPREAD_PER_FACTOR: f32 = -0.61;

dispatch! {
    /// Writes the bit code of a row with coordinates `values`.
    pub fn encode_bits(values: &[f32], centroid: &[f32], cell: u32, code: &mut [u8]) = encode
}

#[inline(always)]
fn encode<L: Lanes>(lanes: L, values: &[f32], centroid: &[f32], cell: u32, code: &mut [u8]) {
    let (bits, fields) = code.split_at_mut(values.len() / 8);
    let zero = lanes.splat(0.0);
    let tiny = lanes.splat(f32::MIN_POSITIVE);
    // With r the offset from the centroid c, and s its signs: r·r, s·r and s·c.
    let mut squares = zero;
    let mut lengths = zero;
    let mut centre = [0.0; 16];
    let pairs = values.as_chunks::<16>().0.iter().zip(centroid.as_chunks::<16>().0);
    for ((values, centroid), bits) in pairs.zip(bits.as_chunks_mut::<2>().0) {
        let mut signs = 0;
        for at in (0..16).step_by(L::N) {
            let offset = lanes.sub(lanes.load(&values[at..]), lanes.load(&centroid[at..]));
            squares = lanes.mul_add(offset, offset, squares);
            lengths = lanes.add(lengths, lanes.max(offset, lanes.sub(zero, offset)));
            signs |= lanes.at_most(tiny, offset) << at;
        }
        for i in 0..16 {
            centre[i] += if signs >> i & 1 == 1 { centroid[i] } else { -centroid[i] };
        }
        *bits = (signs as u16).to_le_bytes();
    }
    let squared = lanes.sum(squares);
    let width = values.len() as f32;
    let exact_factor = squared / lanes.sum(lengths).max(f32::MIN_POSITIVE);
    // The bias is worked out from the factor as a block will hold it.
    let factor = round_factor(exact_factor);
    let trailer = BitTrailer {
        bias: (squared + 2.0 * factor * centre.iter().sum::<f32>()).into(),
        factor: (-2.0 * factor).into(),
        spread: (2.0
            * ((exact_factor * exact_factor * width - squared).max(0.0) / (width - 1.0)).sqrt())
        .into(),
        cell: cell.into(),
    };
    fields.copy_from_slice(trailer.as_bytes());
}

/// To the nearest float whose low bits, which a word has no room for, are zero.
fn round_factor(factor: f32) -> f32 {
    f32::from_bits((factor.to_bits() + (1 << (FACTOR_SHIFT - 1))) >> FACTOR_SHIFT << FACTOR_SHIFT)
}

/// The word whose low bits are the factor's high ones, and which is as near the bias as that allows.
pub(super) fn word_of(trailer: BitTrailer) -> u32 {
    let factor = trailer.factor.get().to_bits() >> FACTOR_SHIFT;
    let unit = 1 << (32 - FACTOR_SHIFT);
    let bias = trailer.bias.get().to_bits();
    let size = ((bias & !(1 << 31)) + unit / 2).saturating_sub(factor) / unit * unit;
    bias & 1 << 31 | size | factor
}

/// A row's byte in each line of a block of rows. Byte j of each 32-bit lane is then of the j-th
/// run of eight rows.
#[inline(always)]
pub(super) fn byte_of_row(row: usize) -> usize {
    row % 8 * 4 + row / 8
}

/// A member's byte in each quarter of a line. Even bytes are then the first eight, and odd ones the rest.
pub(super) fn byte_of(member: usize) -> usize {
    member % 8 * 2 + member / 8
}
