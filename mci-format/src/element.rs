//! What a vector is made of, and how two are compared.

use half::{bf16, f16};

use crate::levels::{self, Levels};

/// Declares an enum whose variants each have a stored number and a name.
macro_rules! stored_enum {
    ($(#[$meta:meta])* $name:ident $variants:tt) => {
        mci_text::named_enum! { $(#[$meta])* $name $variants }

        impl $name {
            pub(crate) fn from_code(code: u32) -> Option<Self> {
                Self::ALL.iter().copied().find(|&own| own as u32 == code)
            }
        }
    };
}
pub(crate) use stored_enum;

stored_enum! {
    /// The type of a stored vector's components.
    ElementType {
        /// 32-bit float.
        F32 = 1, "f32";
        /// 16-bit float.
        F16 = 2, "f16";
        /// bfloat16: the range of an `f32`, with 8 significant bits.
        Bf16 = 5, "bf16";
        /// Unsigned byte.
        U8 = 3, "u8";
        /// Signed byte.
        I8 = 4, "i8";
        /// One of 256 even levels, from the least component of its vector to the greatest.
        EightBit = 6, "8bit";
    }
}

stored_enum! {
    /// How an index keeps its vectors.
    ///
    /// The two compact choices round them, and leave out the codes that only buy speed. Distances
    /// are then those of the rounded vectors.
    Store {
        /// In the type that they are given in. This is the default.
        Input = 0, "input";
        /// As [`ElementType::F16`].
        F16 = 1, "f16";
        /// As [`ElementType::EightBit`], unless they are bytes already.
        EightBit = 2, "8bit";
    }
}

stored_enum! {
    /// How distance is measured. Smaller is always nearer.
    Metric {
        /// Euclidean distance, not squared.
        L2 = 1, "l2";
        /// One minus the cosine. A zero vector is at distance 1 from everything.
        Cosine = 2, "cosine";
        /// The negated inner product.
        Dot = 3, "dot";
    }
}

/// The key under which the metadata of an exported table names its metric.
pub const METRIC_KEY: &str = "mci.metric";

impl Store {
    /// The type that vectors of the `given` type are stored as.
    #[doc(hidden)]
    pub fn element_for(self, given: ElementType) -> ElementType {
        match self {
            Self::F16 => ElementType::F16,
            Self::EightBit if given.size() > 1 => ElementType::EightBit,
            Self::EightBit | Self::Input => given,
        }
    }

    #[doc(hidden)]
    pub fn is_compact(self) -> bool {
        self != Self::Input
    }

    /// The choice that a header or a manifest records. It only guides writers, so one that is
    /// unknown or does not suit the vectors counts as the default.
    pub(crate) fn recorded(code: u8, element: ElementType) -> Self {
        let suits = |store: &Self| store.element_for(element) == element;
        Self::from_code(code.into()).filter(suits).unwrap_or(Self::Input)
    }
}

impl ElementType {
    /// Bytes in one component.
    pub const fn size(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F16 | Self::Bf16 => 2,
            Self::U8 | Self::I8 | Self::EightBit => 1,
        }
    }

    /// Bytes in a vector of `dim` components.
    #[doc(hidden)]
    #[inline]
    pub const fn vector_bytes(self, dim: usize) -> usize {
        dim * self.size() + if matches!(self, Self::EightBit) { size_of::<Levels>() } else { 0 }
    }

    /// Whether its values are the whole numbers of one byte.
    #[doc(hidden)]
    #[inline]
    pub const fn is_integer(self) -> bool {
        matches!(self, Self::U8 | Self::I8)
    }

    /// Replaces `out` with the values of a stored vector. Under any type but `8bit`, several
    /// vectors may follow each other.
    #[doc(hidden)]
    pub fn decode(self, bytes: &[u8], out: &mut Vec<f32>) {
        out.clear();
        match self {
            Self::F32 => out.extend(bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b))),
            Self::F16 => {
                out.extend(bytes.as_chunks().0.iter().map(|&b| f16::from_le_bytes(b).to_f32()));
            }
            Self::U8 => out.extend(bytes.iter().map(|&b| f32::from(b))),
            Self::I8 => out.extend(bytes.iter().map(|&b| f32::from(b as i8))),
            Self::Bf16 => {
                out.extend(bytes.as_chunks().0.iter().map(|&b| bf16::from_le_bytes(b).to_f32()));
            }
            Self::EightBit => levels::decode(bytes, out),
        }
    }

    /// What to tell a user after "the component is", of a finite one that `encode` refuses.
    #[doc(hidden)]
    pub fn cannot_hold(self, value: impl std::fmt::Debug) -> String {
        format!("{value:?}, which {self} cannot hold; scale the vectors, or build an index of f32")
    }

    /// Appends the stored form of a vector. Floats are rounded to the nearest value of the type;
    /// the error is the position of one that the type cannot hold.
    #[doc(hidden)]
    pub fn encode(self, values: &[f32], out: &mut Vec<u8>) -> Result<(), usize> {
        let holds = |&v: &f32| match self {
            Self::F32 => v.is_finite(),
            Self::F16 => f16::from_f32(v).is_finite(),
            Self::U8 => f32::from(v as u8) == v,
            Self::I8 => f32::from(v as i8) == v,
            Self::Bf16 => bf16::from_f32(v).is_finite(),
            Self::EightBit => v.abs() <= levels::GREATEST,
        };
        if let Some(at) = values.iter().position(|v| !holds(v)) {
            return Err(at);
        }
        match self {
            Self::F32 => out.extend(values.iter().flat_map(|v| v.to_le_bytes())),
            Self::F16 => out.extend(values.iter().flat_map(|&v| f16::from_f32(v).to_le_bytes())),
            Self::U8 => out.extend(values.iter().map(|&v| v as u8)),
            Self::I8 => out.extend(values.iter().map(|&v| v as i8 as u8)),
            Self::Bf16 => out.extend(values.iter().flat_map(|&v| bf16::from_f32(v).to_le_bytes())),
            Self::EightBit => levels::encode(values, out),
        }
        Ok(())
    }
}
