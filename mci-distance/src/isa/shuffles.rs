//! The byte shuffles that a back end needs to look up tables inside its registers.

use super::lanes::Lanes;

/// A vector is `N / 4` of these side by side. Shuffles act within each.
pub(crate) type Part = [u8; 16];

/// A *half* is 16 bits of a lane, and the *bytes* of a vector are in the order of memory.
pub(crate) trait Shuffles: Lanes {
    /// The first `N / 4` parts side by side.
    fn join(self, parts: [Part; 4]) -> Self::I;
    /// The first `N / 8` runs of 32 bytes side by side.
    fn join_wide(self, runs: [[u8; 32]; 2]) -> Self::I;
    /// The part in every place.
    fn repeat(self, part: Part) -> Self::I;
    /// Interleaves the bytes of each part of `a` and `b`: their first eight, then their last eight.
    fn zip_bytes(self, a: Self::I, b: Self::I) -> [Self::I; 2];
    /// The same by lanes.
    fn zip_words(self, a: Self::I, b: Self::I) -> [Self::I; 2];
    /// For each byte of `nibbles`, which is below 16, that byte of the same part of `table`.
    fn look_up(self, table: Self::I, nibbles: Self::I) -> Self::I;
    /// Adds by halves, wrapping.
    fn add_halves(self, a: Self::I, b: Self::I) -> Self::I;
    /// The sum of the parts, by halves.
    fn add_parts(self, a: Self::I) -> Part;
    /// Shifts each half right by 8.
    fn drop_byte(self, a: Self::I) -> Self::I;
    /// Subtracts 256 times each half of `b` from that of `a`.
    fn sub_raised(self, a: Self::I, b: Self::I) -> Self::I;
    /// For each signed half: `(value & mask) - min(value, 0)`.
    fn above_least(self, value: Self::I, mask: Self::I) -> Self::I;
    /// The items of `table` at the positions, or 0 where one is out of range.
    fn gather(self, table: &[f32], positions: Self::I) -> Self::F;
    /// Shifts each lane right by 16.
    fn high_half(self, a: Self::I) -> Self::I;
    /// Shifts each lane left by `FACTOR_SHIFT`.
    fn raise_factor(self, a: Self::I) -> Self::I;
}
