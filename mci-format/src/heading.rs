//! A column as a table or an index announces it, before its values.

use std::collections::HashSet;

use crate::analyser::Analyser;
use crate::header::{MAX_COLUMNS, MAX_NAME_BYTES};
use crate::value::ColumnType;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Heading {
    pub name: String,
    pub column_type: ColumnType,
    /// Whether the column has no values yet, and its type only stands in until it gets one.
    pub is_untyped: bool,
    /// Of a full-text column, which is a text attribute.
    pub analyser: Option<Analyser>,
}

impl Heading {
    /// The name for ids that were given none: `id`, after as many `_` as set it apart from `columns`.
    pub fn free_id_name(columns: &[Self]) -> String {
        let mut name = "id".to_owned();
        while columns.iter().any(|column| column.name == name) {
            name.insert(0, '_');
        }
        name
    }

    /// Whether a file could have these columns, the ids first.
    pub fn make_a_schema(columns: &[Self]) -> bool {
        let are_ids = |ids: &Self| {
            !ids.is_untyped && matches!(ids.column_type, ColumnType::Int | ColumnType::Text)
        };
        let mut names = HashSet::new();
        columns.first().is_some_and(are_ids)
            && columns.len() <= MAX_COLUMNS + 1
            && columns.iter().all(|own| own.name.len() <= MAX_NAME_BYTES && names.insert(&own.name))
    }

    /// A column whose type stays.
    pub fn typed(name: impl Into<String>, column_type: ColumnType) -> Self {
        Self { name: name.into(), column_type, is_untyped: false, analyser: None }
    }
}
