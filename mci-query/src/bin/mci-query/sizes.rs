//! What an index's bytes are spent on, for `mci-query info`.

use std::cmp::Reverse;
use std::collections::HashMap;

use mci_format::internal::{Kind, Need};
use mci_query::{Index, Value};

/// The parts of the same name and need in all the files, added up.
struct Part {
    name: &'static str,
    need: Need,
    bytes: u64,
}

/// In bytes a stored row, to a tenth. NULL if there are no rows.
fn per_row(index: &Index, bytes: u64) -> Value {
    match index.files().map(|file| file.rows()).sum() {
        0 => Value::Null,
        rows => Value::Float((10.0 * bytes as f64 / rows as f64).round() / 10.0),
    }
}

/// A column's sections go by their use, since they are many.
fn part_name(kind: Option<Kind>, is_of_ids: bool, need: Need) -> &'static str {
    match (kind, need) {
        (None, _) => "unknown",
        (Some(kind), _) if !kind.is_per_column() => kind.name(),
        (Some(Kind::Name), _) => "column names",
        (_, Need::Hot) if is_of_ids => "ids",
        _ if is_of_ids => "index of the ids",
        (_, Need::Hot) => "sketches of attributes",
        (_, Need::ForKeywords) => "full-text index",
        (_, Need::ForFilters) => "index of attributes",
        _ => "values of attributes",
    }
}

/// The name, the bytes, the bytes a row and the need of each part, largest first.
pub fn parts(index: &Index) -> Vec<Vec<Value>> {
    let mut parts: Vec<Part> = Vec::new();
    for file in index.files() {
        for entry in file.entries().iter().filter(|entry| entry.bytes > 0) {
            let need = file.need(entry);
            let name = part_name(Kind::from_code(entry.kind.get()), entry.column == 0, need);
            let bytes = entry.bytes.get();
            match parts.iter_mut().find(|part| part.name == name && part.need == need) {
                Some(part) => part.bytes += bytes,
                None => parts.push(Part { name, need, bytes }),
            }
        }
    }
    parts.sort_by_key(|part| Reverse(part.bytes));
    let row = |Part { name, need, bytes }| {
        vec![name.into(), Value::Int(bytes as i64), per_row(index, bytes), need.name().into()]
    };
    parts.into_iter().map(row).collect()
}

/// The bytes a row of all the sections of each attribute, in the order of `Index::columns`.
pub fn of_columns(index: &Index) -> Vec<Value> {
    let mut bytes = HashMap::new();
    for file in index.files() {
        let names: Vec<_> = file.column_names().collect();
        for entry in file.entries().iter().filter(|entry| entry.column > 0) {
            if let Some(&name) = names.get(entry.column.get() as usize) {
                *bytes.entry(name).or_default() += entry.bytes.get();
            }
        }
    }
    let of_column = |(name, _)| per_row(index, bytes.get(name).copied().unwrap_or(0));
    index.columns().into_iter().map(of_column).collect()
}
