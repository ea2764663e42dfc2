//! Vectors at one byte a component, each with a range of its own.
//!
//! No range is learned from the data, so a vector's bytes depend on nothing but itself. An update
//! can then add any vector, and a merge copies bytes without rounding them again.

use zerocopy::little_endian::F32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// Between components of up to this size, no level overflows.
pub(crate) const GREATEST: f32 = 1e38;
/// The low bits of a step that are zero. Its product with a byte is then exact, so a fused multiply
/// and add gives the same value as a separate one.
const SPARE_BITS: u32 = 8;

/// Follows the bytes of an `8bit` vector. A byte `b` stands for `least + step * b`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Levels {
    pub least: F32,
    pub step: F32,
}

pub(crate) fn decode(vector: &[u8], out: &mut Vec<f32>) {
    if let Ok((bytes, Levels { least, step })) = Levels::read_from_suffix(vector) {
        out.extend(bytes.iter().map(|&byte| least.get() + step.get() * f32::from(byte)));
    }
}

/// No value may be beyond [`GREATEST`].
pub(crate) fn encode(values: &[f32], out: &mut Vec<u8>) {
    let least = values.iter().copied().fold(GREATEST, f32::min);
    let greatest = values.iter().copied().fold(least, f32::max);
    let even = (greatest - least) / f32::from(u8::MAX);
    // Rounded up, so that the last level reaches the greatest value.
    let step = f32::from_bits(even.to_bits().next_multiple_of(1 << SPARE_BITS));
    // If all are equal this is NaN, which becomes 0.
    out.extend(values.iter().map(|value| ((value - least) / step + 0.5) as u8));
    out.extend_from_slice(Levels { least: least.into(), step: step.into() }.as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(values: &[f32]) -> Vec<f32> {
        let mut bytes = Vec::new();
        let mut decoded = Vec::new();
        encode(values, &mut bytes);
        decode(&bytes, &mut decoded);
        decoded
    }

    #[test]
    fn a_value_moves_by_at_most_half_a_level_at_any_scale() {
        for (scale, shift) in [(1.0, 0.0), (1e-30, 0.0), (GREATEST, 0.0), (0.5, 1000.0)] {
            let values: Vec<_> = (0..999).map(|at| (at as f32).sin() * scale + shift).collect();
            let half_a_level = scale / 255.0 * 1.001 + shift * f32::EPSILON;
            for (stored, given) in round_trip(&values).into_iter().zip(values) {
                assert!((stored - given).abs() <= half_a_level, "{given} became {stored}");
            }
        }
    }

    #[test]
    fn equal_components_and_whole_bytes_are_kept_exactly() {
        for values in [[0.0; 3], [-GREATEST; 3], [0.1; 3], [255.0, 0.0, 17.0]] {
            assert_eq!(round_trip(&values), values);
        }
    }
}
