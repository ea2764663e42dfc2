//! NumPy's `longdouble`. Its header says `f16` for two formats, so the numbers must tell which.

/// The exponent that stands for 1, in both formats.
const BIAS: i32 = 16383;
/// No vector has numbers beyond the exponents of an `f64`.
const WIDEST_EXPONENT: i32 = 1100;

#[derive(Clone, Copy)]
pub(crate) enum LongDouble {
    /// 80 bits with an explicit leading one, as on x86. The bytes after them hold anything.
    Extended,
    /// IEEE's 128 bits, as on ARM under Linux.
    Quadruple,
}

impl LongDouble {
    /// The format in which these numbers make sense. `None` if they are zeros in both.
    pub fn of(sample: impl Iterator<Item = u128> + Clone) -> Option<Self> {
        let count =
            |format: Self| sample.clone().filter(|&bits| format.value(bits).abs() > 0.0).count();
        let is_sound = |format: Self| sample.clone().all(|bits| !format.value(bits).is_nan());
        match (count(Self::Extended), count(Self::Quadruple)) {
            (0, 0) if sample.clone().all(|bits| bits << 1 == 0) => None,
            (1.., _) if is_sound(Self::Extended) => Some(Self::Extended),
            (extended, quadruple) if quadruple > extended => Some(Self::Quadruple),
            _ => Some(Self::Extended),
        }
    }

    /// NaN unless the bits are a finite number of a likely size.
    pub fn value(self, bits: u128) -> f64 {
        // The sign and the exponent, and the first 64 bits of the number from its leading one on.
        let (top, digits) = match self {
            Self::Extended => ((bits >> 64) as u16, bits as u64),
            Self::Quadruple if bits << 1 == 0 => (0, 0),
            Self::Quadruple => ((bits >> 112) as u16, 1 << 63 | (bits >> 49) as u64),
        };
        let sign = if top >> 15 == 1 { -1.0 } else { 1.0 };
        let exponent = i32::from(top & 0x7fff) - BIAS;
        match digits {
            0 if exponent == -BIAS => 0.0,
            _ if digits >> 63 == 0 || exponent.abs() > WIDEST_EXPONENT => f64::NAN,
            _ => sign * (digits as f64 / 2f64.powi(63)) * 2f64.powi(exponent),
        }
    }
}
