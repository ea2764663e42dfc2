//! The columns that an Arrow schema comes to, and the types that they declare.

use arrow_schema::extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY};
use arrow_schema::{DataType, Field, Schema};
use serde_json::{Value as Json, json};

use crate::declared::Declared;

/// Arrow's extension for values of a type that it does not have.
const OPAQUE: &str = "arrow.opaque";

/// A field that holds single values, perhaps within structs and a list.
pub(super) struct Leaf {
    /// The batch's column that it lies in.
    pub column: usize,
    /// The field to take in each struct on the way to it.
    pub path: Vec<usize>,
    pub declared: Declared,
    pub extension: Option<Extension>,
}

/// A type whose values are stored as those of another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extension {
    Uuid,
    ByteBool,
    /// Times as a decimal of nanoseconds, which reaches years that 64 bits do not.
    WideNanos,
}

/// The same field, marked as holding `what`, which no column keeps: "128-bit integers".
pub fn opaque(field: Field, what: &str) -> Field {
    let about = json!({"type_name": what, "vendor_name": "MCI"}).to_string();
    let entries = [(EXTENSION_TYPE_NAME_KEY, OPAQUE.into()), (EXTENSION_TYPE_METADATA_KEY, about)];
    field.with_metadata(std::collections::HashMap::from(
        entries.map(|(key, own)| (key.to_owned(), own)),
    ))
}

/// Each leaf with its dotted name.
pub(super) fn of_schema(schema: &Schema) -> Vec<(String, Leaf)> {
    let mut leaves = Vec::new();
    for (column, field) in schema.fields().iter().enumerate() {
        let route = Route { name: field.name().into(), column, path: Vec::new(), lists: 0 };
        route.follow(field, field.data_type(), &mut leaves);
    }
    leaves
}

/// The way from a batch's column down to a field.
#[derive(Clone)]
struct Route {
    name: String,
    column: usize,
    path: Vec<usize>,
    /// How many lists it has entered.
    lists: usize,
}

impl Route {
    /// `data_type` is that of `field`, or of the values that it encodes.
    fn follow(mut self, field: &Field, data_type: &DataType, leaves: &mut Vec<(String, Leaf)>) {
        match data_type {
            DataType::Dictionary(_, values) => self.follow(field, values, leaves),
            DataType::RunEndEncoded(_, values) => self.follow(values, values.data_type(), leaves),
            DataType::List(items)
            | DataType::LargeList(items)
            | DataType::ListView(items)
            | DataType::LargeListView(items)
            | DataType::FixedSizeList(items, _) => {
                self.lists += 1;
                self.follow(items, items.data_type(), leaves);
            }
            DataType::Map(entries, _) => {
                self.lists += 1;
                let DataType::Struct(fields) = entries.data_type() else { return };
                for (at, (name, own)) in ["key", "value"].into_iter().zip(fields).enumerate() {
                    self.to_field(at, name).follow(own, own.data_type(), leaves);
                }
            }
            DataType::Struct(fields) => {
                for (at, own) in fields.iter().enumerate() {
                    self.to_field(at, own.name()).follow(own, own.data_type(), leaves);
                }
            }
            _ => leaves.push(self.end(field, data_type)),
        }
    }

    fn to_field(&self, at: usize, name: &str) -> Self {
        let path = [&self.path[..], &[at]].concat();
        Self { name: format!("{}.{name}", self.name), path, ..*self }
    }

    fn end(self, field: &Field, data_type: &DataType) -> (String, Leaf) {
        let (single, extension) = match (field.extension_type_name(), data_type) {
            (Some("arrow.uuid"), DataType::FixedSizeBinary(16)) => {
                (Declared::Text, Some(Extension::Uuid))
            }
            (Some("arrow.bool8"), DataType::Int8) => (Declared::Bool, Some(Extension::ByteBool)),
            (Some("mci.nanoseconds"), DataType::Decimal128(_, 0)) => {
                (Declared::Timestamp, Some(Extension::WideNanos))
            }
            (Some("pandas.period"), _) => (Declared::Counts("periods".into()), None),
            (Some(OPAQUE), _) => (Declared::Other(opaque_name(field)), None),
            _ => (declared(data_type), None),
        };
        let declared = match (self.lists, single) {
            (0, single) | (_, single @ (Declared::Other(_) | Declared::Counts(_))) => single,
            (1, _) => Declared::List,
            _ => Declared::Other("lists of lists".into()),
        };
        (self.name, Leaf { column: self.column, path: self.path, declared, extension })
    }
}

fn opaque_name(field: &Field) -> String {
    let about = field.extension_type_metadata().and_then(|own| own.parse::<Json>().ok());
    about.unwrap_or_default()["type_name"].as_str().unwrap_or("values of an unknown type").into()
}

fn declared(data_type: &DataType) -> Declared {
    use DataType::*;
    match data_type {
        Null => Declared::Null,
        Boolean => Declared::Bool,
        _ if data_type.is_integer() => Declared::Int,
        _ if data_type.is_floating() => Declared::Float,
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            if *scale > 0 {
                Declared::Float
            } else {
                Declared::Int
            }
        }
        Utf8 | LargeUtf8 | Utf8View => Declared::Text,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Declared::Bytes,
        Timestamp(..) | Date32 | Date64 => Declared::Timestamp,
        Time32(_) | Time64(_) => Declared::TimeOfDay,
        Duration(_) => Declared::Counts("durations".into()),
        Interval(_) => Declared::Other("intervals".into()),
        other => Declared::Other(format!("values of type {other}")),
    }
}
