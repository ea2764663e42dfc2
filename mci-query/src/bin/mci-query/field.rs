//! The columns of a result. Only Parquet asks for their types.

#![cfg_attr(not(feature = "cli"), expect(dead_code, reason = "no type is read without Parquet"))]

use mci_query::{ColumnType, Index};

use crate::text::column_names;

#[derive(Clone)]
pub enum FieldType {
    Plain(ColumnType),
    /// That of a column of an index. To know a time's unit takes a pass over its values.
    Of(Index, String),
    /// A distance or a score.
    Single,
    /// It comes last, and is given apart from the values.
    Vector,
}

#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub field_type: FieldType,
}

impl Field {
    pub fn new(name: &str, field_type: FieldType) -> Self {
        Self { name: name.into(), field_type }
    }

    pub fn int(name: &str) -> Self {
        Self::new(name, FieldType::Plain(ColumnType::Int))
    }

    pub fn ids(name: &str, index: &Index) -> Self {
        Self::new(name, FieldType::Plain(index.id_type()))
    }

    /// One that has the values of `column`.
    pub fn of(name: &str, index: &Index, column: &str) -> Self {
        Self::new(name, FieldType::Of(index.clone(), column.into()))
    }
}

/// The `fixed` fields and then the attributes, named as [`column_names`] says.
pub fn with_attributes(mut fixed: Vec<Field>, index: &Index, attributes: &[String]) -> Vec<Field> {
    let taken: Vec<_> = fixed.iter().map(|field| field.name.as_str()).collect();
    let names = column_names(&taken, attributes).split_off(fixed.len());
    fixed.extend(names.iter().zip(attributes).map(|(name, column)| Field::of(name, index, column)));
    fixed
}
