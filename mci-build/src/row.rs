//! One row that goes into an index.

use mci_format::{Id, Value};

/// A vector with its id and attributes. An attribute that is not given is NULL.
#[derive(Debug, Clone)]
#[must_use]
pub struct Row {
    pub(crate) vector: Vec<f32>,
    pub(crate) id: Option<Id>,
    pub(crate) attributes: Vec<(String, Value)>,
}

impl Row {
    /// A row with no id of its own and no attributes.
    pub fn new(vector: impl Into<Vec<f32>>) -> Self {
        Self { vector: vector.into(), id: None, attributes: Vec::new() }
    }

    /// Sets the id. Where ids are row numbers, later rows are numbered on from it.
    pub fn id(self, id: impl Into<Id>) -> Self {
        Self { id: Some(id.into()), ..self }
    }

    /// Sets an attribute. Of two values for one column, the later stands.
    pub fn with(mut self, column: impl Into<String>, value: impl Into<Value>) -> Self {
        self.attributes.push((column.into(), value.into()));
        self
    }
}
