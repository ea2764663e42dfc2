//! The files of one index, and what a column's name means across them.

use std::collections::{HashMap, HashSet};
use std::ops::Deref;
use std::sync::Arc;

use mci_format::internal::{Column, Escaped, in_any_case, nearest_name};
use mci_format::{ColumnType, IndexFile};

use crate::error::{Error, InvalidKind};
use crate::shard::{Shard, Storage};

/// One or more files of the same dimension, metric and column types. A clone shares them.
#[derive(Clone)]
pub(crate) struct Shards(Arc<[Shard]>);

impl Deref for Shards {
    type Target = [Shard];

    #[inline]
    fn deref(&self) -> &[Shard] {
        &self.0
    }
}

impl Shards {
    /// Fails unless there are files, and they can be searched as one.
    pub fn new(shards: Vec<Shard>) -> Result<Self, Error> {
        if shards.is_empty() {
            return Err(Error::invalid(InvalidKind::NoFiles, "no file was given".into()));
        }
        let shards = Self(shards.into());
        match shards.first_difference() {
            Some(problem) => Err(Error::invalid(InvalidKind::UnlikeFiles, problem)),
            None => Ok(shards),
        }
    }

    fn first_difference(&self) -> Option<String> {
        let first = &self[0].file;
        let shape =
            |file: &IndexFile<Storage>| (file.dim(), file.metric(), file.column(0).column_type);
        let mut types = HashMap::new();
        for file in self.files() {
            if shape(file) != shape(first) {
                let [a, b] = [first, file].map(|file| {
                    let (dim, metric, ids) = shape(file);
                    format!("{} ({dim} dimensions, {metric}, {ids} ids)", file.name())
                });
                return Some(format!("{a} and {b} differ; search them separately"));
            }
            for column in file.columns().skip(1).filter(Column::has_values) {
                let found = column.column_type;
                let (known, other) = *types.entry(column.name).or_insert((found, file.name()));
                if known != found {
                    return Some(format!(
                        "\"{}\" is {known} in {other} but {found} in {}; give it one type, as with \
                         `mci-build create --column`",
                        Escaped(column.name),
                        file.name()
                    ));
                }
            }
        }
        None
    }

    pub fn files(&self) -> impl Iterator<Item = &IndexFile<Storage>> {
        self.iter().map(|shard| &shard.file)
    }

    /// What messages call the index.
    pub fn name(&self) -> String {
        self.files().map(IndexFile::name).collect::<Vec<_>>().join(" + ")
    }

    /// The name of each attribute, and its type in a file that has values for it.
    pub fn attributes(&self) -> Vec<(&str, ColumnType)> {
        let mut seen = HashSet::new();
        let columns = || self.files().flat_map(|file| file.columns().skip(1));
        let type_of = |first: &Column<'_>| {
            let filled = || columns().find(|other| other.name == first.name && other.has_values());
            let other = if first.has_values() { None } else { filled() };
            other.map_or(first.column_type, |other| other.column_type)
        };
        columns().filter(|column| seen.insert(column.name)).map(|c| (c.name, type_of(&c))).collect()
    }

    /// A column of one file. `id` and each file's own name for its ids mean the ids of every
    /// file, unless some file has an attribute of that name.
    pub fn column(&self, shard: usize, name: &str) -> Option<Column<'_>> {
        let attribute = |file: &IndexFile<_>| file.column_names().skip(1).position(|n| n == name);
        let file = &self[shard].file;
        if let Some(position) = attribute(file) {
            return Some(file.column(1 + position));
        }
        let names_ids =
            name == "id" || self.files().any(|file| file.column_names().next() == Some(name));
        (names_ids && self.files().all(|file| attribute(file).is_none())).then(|| file.column(0))
    }

    pub fn has_column(&self, name: &str) -> bool {
        (0..self.len()).any(|shard| self.column(shard, name).is_some())
    }

    /// As in SQL, a bare name fits a column in any letter case, if it fits only one.
    pub fn column_name<'a>(&'a self, name: &'a str) -> &'a str {
        if self.has_column(name) {
            return name;
        }
        let names = self.files().flat_map(|file| file.column_names()).chain(["id"]);
        in_any_case(name, names).unwrap_or(name)
    }

    /// The remedy for a name that no column has.
    pub fn nearest_column(&self, name: &str) -> String {
        let attributes = self.attributes().into_iter().map(|(name, _)| name);
        nearest_name(name, self[0].file.column_names().take(1).chain(attributes))
    }

    pub fn check_column(&self, name: &str) -> Result<(), Error> {
        if self.has_column(name) {
            return Ok(());
        }
        let remedy = self.nearest_column(name);
        Err(Error::UnknownColumn { file: self.name(), name: name.into(), remedy })
    }
}
