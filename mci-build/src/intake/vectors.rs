//! Checks new vectors, and learns what the working space must allow for.

use mci_distance::squared_norm;
use mci_format::{ElementType, Metric, Store};

use crate::error::{Error, Result};

pub(crate) struct NewVectors {
    pub dim: usize,
    /// The stored type.
    pub element: ElementType,
    pub store: Store,
    pub metric: Metric,
    /// How many have been accepted.
    pub rows: u64,
    /// Under `cosine`, how many of those are zero.
    pub zeros: u64,
    /// Their greatest length, unless they are bytes under `l2`.
    pub max_norm: f64,
    floats: Vec<f32>,
}

impl NewVectors {
    pub(super) fn new(dim: usize, store: Store, given: ElementType, metric: Metric) -> Self {
        let element = store.element_for(given);
        Self { dim, element, store, metric, rows: 0, zeros: 0, max_norm: 0.0, floats: Vec::new() }
    }

    /// The next vector in the stored type.
    pub(super) fn encode(&self, vector: &[f32]) -> Result<Vec<u8>> {
        let element = self.element;
        let mut bytes = Vec::new();
        let problem = match element.encode(vector, &mut bytes) {
            _ if vector.len() != self.dim => {
                format!("the vector has {} components but the index has {}", vector.len(), self.dim)
            }
            Ok(()) => return Ok(bytes),
            Err(at) if !vector[at].is_finite() => {
                format!("component {at} is {}; remove or repair the row", vector[at])
            }
            Err(at) => format!("component {at} is {}", element.cannot_hold(vector[at])),
        };
        Err(Error::bad_row(self.rows, problem))
    }

    /// Counts whole vectors in the stored type, up to the first that is not finite.
    pub(super) fn accept(&mut self, bytes: &[u8]) -> Result<()> {
        for vector in bytes.chunks_exact(self.element.vector_bytes(self.dim)) {
            // Integers are always finite, and `l2` needs no lengths.
            if !self.element.is_integer() || self.metric != Metric::L2 {
                self.element.decode(vector, &mut self.floats);
                let squared = squared_norm(&self.floats);
                if !squared.is_finite() {
                    // This fails, and names the component.
                    self.encode(&self.floats)?;
                }
                self.max_norm = self.max_norm.max(squared.sqrt());
                self.zeros += u64::from(squared == 0.0 && self.metric == Metric::Cosine);
            }
            self.rows += 1;
        }
        Ok(())
    }
}
