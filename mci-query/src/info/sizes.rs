//! What an index's bytes are spent on.

use std::cmp::Reverse;
use std::collections::HashMap;

use mci_format::internal::Kind;

use crate::open::need::{self, Need};
use crate::open::segments::Segments;

/// The sections of one use in all the files, added up.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PartInfo {
    /// A few words for people to read.
    pub name: &'static str,
    /// Its size.
    pub bytes: u64,
    /// Whether searches need it in memory: `yes`, `no`, `for filters`, `for keywords` or
    /// `for speed`.
    pub needed_in_memory: &'static str,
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
        (_, Need::ForSpeed) => "sketches for ranges",
        (_, Need::ForKeywords) => "full-text index",
        (_, Need::ForFilters) => "index of attributes",
        _ => "values of attributes",
    }
}

/// The largest first.
pub(super) fn parts(segments: &Segments) -> Vec<PartInfo> {
    let mut parts: Vec<PartInfo> = Vec::new();
    for file in segments.files() {
        for entry in file.entries().iter().filter(|entry| entry.bytes > 0) {
            let need = need::of(file, entry);
            let name = part_name(Kind::from_code(entry.kind.get()), entry.column == 0, need);
            let new = PartInfo { name, bytes: entry.bytes.get(), needed_in_memory: need.name() };
            let is_alike =
                |part: &&mut PartInfo| part.name == name && part.needed_in_memory == need.name();
            match parts.iter_mut().find(is_alike) {
                Some(part) => part.bytes += new.bytes,
                None => parts.push(new),
            }
        }
    }
    parts.sort_by_key(|part| Reverse(part.bytes));
    parts
}

/// The bytes of all the sections of each attribute, by its name.
pub(super) fn of_columns(segments: &Segments) -> HashMap<&str, u64> {
    let mut bytes = HashMap::new();
    for file in segments.files() {
        let names: Vec<_> = file.column_names().collect();
        for entry in file.entries().iter().filter(|entry| entry.column > 0) {
            if let Some(&name) = names.get(entry.column.get() as usize) {
                *bytes.entry(name).or_default() += entry.bytes.get();
            }
        }
    }
    bytes
}
