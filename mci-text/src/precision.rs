//! Floats of fewer than 64 bits, as the numbers that they were written as.

use half::f16;

/// The type that a float was kept in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Half,
    Single,
    Double,
}

/// Any decimal of this many digits comes back unchanged from an `f32`.
const SINGLE_DIGITS: usize = 6;

impl Precision {
    /// The number that a widened float was written as: 0.1 for 0.10000000149011612.
    pub fn as_written(self, widened: f64) -> f64 {
        let rounded = |digits: usize| format!("{widened:.0$e}", digits - 1).parse().ok();
        let is_whole = widened.fract() == 0.0;
        let shortest: Option<f64> = match self {
            _ if !widened.is_finite() => None,
            // A count keeps all its digits, but 1e11 is not 99,999,997,952.
            Self::Single if is_whole => {
                rounded(SINGLE_DIGITS).filter(|&short: &f64| short as f32 == widened as f32)
            }
            Self::Single => (widened as f32).to_string().parse().ok(),
            Self::Half if !is_whole => {
                (1..=5).filter_map(rounded).find(|&short| f16::from_f64(short).to_f64() == widened)
            }
            Self::Half | Self::Double => None,
        };
        shortest.unwrap_or(widened)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrow_float_is_the_number_it_was_written_as() {
        for written in [0.1, -19.99, 1e-7, 1e11, 3.4e38, 16_777_215.0, 123_456_792.0] {
            assert_eq!(Precision::Single.as_written(f64::from(written as f32)), written);
        }
        for written in [0.1, 4.7, 2047.0, 65_504.0] {
            assert_eq!(Precision::Half.as_written(f16::from_f64(written).into()), written);
        }
    }
}
