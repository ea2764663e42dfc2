//! Vectors that lie back to back, as they do in a file.

use std::borrow::Cow;
use std::fmt;

use crate::element::ElementType;

/// Vectors of one length and type, one after another.
#[derive(Clone)]
pub struct Matrix<'a> {
    element: ElementType,
    dim: usize,
    bytes: Cow<'a, [u8]>,
}

impl<'a> Matrix<'a> {
    /// `None` unless the `components` are whole vectors of `dim` each.
    pub fn new(components: &[f32], dim: usize) -> Option<Self> {
        let bytes: Vec<_> = components.iter().flat_map(|own| own.to_le_bytes()).collect();
        Self::from_bytes(bytes, ElementType::F32, dim)
    }

    /// The same for little-endian components of any type.
    pub fn from_bytes(
        bytes: impl Into<Cow<'a, [u8]>>,
        element: ElementType,
        dim: usize,
    ) -> Option<Self> {
        let bytes = bytes.into();
        let is_whole = dim <= u32::MAX as usize / element.size()
            && bytes.len().is_multiple_of(element.vector_bytes(dim));
        is_whole.then_some(Self { element, dim, bytes })
    }

    /// The type of the components.
    pub fn element_type(&self) -> ElementType {
        self.element
    }

    /// The number of components in a vector.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of vectors.
    pub fn rows(&self) -> usize {
        self.vectors().len()
    }

    /// All the components, little-endian.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Each vector as `f32`.
    pub fn vectors(&self) -> impl ExactSizeIterator<Item = Vec<f32>> {
        self.bytes.chunks(self.element.vector_bytes(self.dim).max(1)).map(|bytes| {
            let mut vector = Vec::new();
            self.element.decode(bytes, &mut vector);
            vector
        })
    }
}

impl fmt::Debug for Matrix<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Matrix({} x {} {})", self.rows(), self.dim, self.element)
    }
}
