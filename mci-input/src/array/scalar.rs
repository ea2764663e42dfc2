//! The types of the numbers in binary matrices.

/// A number's kind, as NumPy's letter, and its size in bytes.
pub(crate) type Scalar = (u8, usize);

/// NumPy has no such type, and saves that of `ml_dtypes` and JAX as two plain bytes.
pub(crate) const BFLOAT16: Scalar = (b'V', 2);
