//! A column as a table or an index announces it, before its values.

use crate::ColumnType;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Heading {
    pub name: String,
    pub column_type: ColumnType,
    /// Whether the column has no values yet, and its type only stands in until it gets one.
    pub is_untyped: bool,
}

impl Heading {
    /// A column whose type stays.
    pub fn typed(name: impl Into<String>, column_type: ColumnType) -> Self {
        Self { name: name.into(), column_type, is_untyped: false }
    }
}
