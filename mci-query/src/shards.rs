//! The files of one index, and what a column's name means across them.

use std::collections::{HashMap, HashSet};
use std::ops::Deref;
use std::sync::Arc;

use mci_format::internal::{Analyser, Column, Heading, Terms};
use mci_format::{ColumnType, FileError, IndexFile};
use mci_text::{Escaped, in_any_case, nearest_name};
use once_cell::race::OnceBox;

use crate::error::{Error, InvalidKind};
use crate::part::Part;
use crate::shard::{Role, Shard, Storage};

/// One or more files of the same dimension, metric and column types. A clone shares them.
#[derive(Clone)]
pub(crate) struct Shards(Arc<Shared>);

struct Shared {
    parts: Vec<Part>,
    /// Those of all the parts, in order.
    shards: Vec<Shard>,
    attributes: OnceBox<Vec<(String, ColumnType)>>,
}

impl Deref for Shards {
    type Target = [Shard];

    #[inline]
    fn deref(&self) -> &[Shard] {
        &self.0.shards
    }
}

impl From<Part> for Shards {
    fn from(part: Part) -> Self {
        Self::joined(vec![part])
    }
}

impl Shards {
    /// Fails unless there are parts, and they can be searched as one.
    pub fn new(parts: Vec<Part>) -> Result<Self, Error> {
        if parts.is_empty() {
            return Err(Error::invalid(InvalidKind::NoFiles, "no file was given".into()));
        }
        let shards = Self::joined(parts);
        match shards.first_difference() {
            Some(problem) => Err(Error::invalid(InvalidKind::UnlikeFiles, problem)),
            None => Ok(shards),
        }
    }

    fn joined(parts: Vec<Part>) -> Self {
        let shards = parts.iter().flat_map(|part| part.shards.iter().cloned()).collect();
        Self(Arc::new(Shared { parts, shards, attributes: OnceBox::new() }))
    }

    pub fn parts(&self) -> &[Part] {
        &self.0.parts
    }

    /// The position of the part that a shard belongs to.
    pub fn part_of(&self, shard: usize) -> usize {
        self[..shard].iter().filter(|earlier| earlier.role != Role::Layer).count()
    }

    /// For each part, the file that names its ids and lists its columns.
    pub fn outlines(&self) -> impl Iterator<Item = &IndexFile<Storage>> {
        self.parts().iter().map(|part| &part.outline().file)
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
        self.parts().iter().map(Part::name).collect::<Vec<_>>().join(" + ")
    }

    /// The name of each attribute, and its type in a file that has values for it, or else fixes it.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, ColumnType)> {
        let known = self.0.attributes.get_or_init(|| self.find_attributes().into());
        known.iter().map(|(name, column_type)| (name.as_str(), *column_type))
    }

    fn find_attributes(&self) -> Vec<(String, ColumnType)> {
        let mut seen = HashSet::new();
        let columns = || self.files().flat_map(|file| file.columns().skip(1));
        let type_of = |first: &Column<'_>| {
            let filled = || columns().find(|other| other.name == first.name && other.has_values());
            let fixed = || columns().find(|other| other.name == first.name && !other.is_untyped());
            let other = if first.has_values() { None } else { filled().or_else(fixed) };
            other.map_or(first.column_type, |other| other.column_type)
        };
        let listed = self.outlines().flat_map(|file| file.columns().skip(1));
        listed
            .filter(|column| seen.insert(column.name))
            .map(|c| (c.name.into(), type_of(&c)))
            .collect()
    }

    /// The ids of the first part, and then every attribute.
    pub fn headings(&self) -> Vec<Heading> {
        let columns = self.outlines().flat_map(|file| file.columns());
        let typed: HashSet<&str> = columns.filter(|c| !c.is_untyped()).map(|c| c.name).collect();
        let columns = self.outlines().flat_map(|file| file.columns());
        let analysers: HashMap<_, _> =
            columns.filter_map(|c| Some((c.name, c.analyser?))).collect();
        let heading = |(name, column_type): (&str, ColumnType)| Heading {
            name: name.into(),
            column_type,
            is_untyped: !typed.contains(name),
            analyser: analysers.get(name).copied().filter(|_| column_type == ColumnType::Text),
        };
        let ids = self.outlines().take(1).map(|file| file.column(0).heading());
        ids.chain(self.attributes().map(heading)).collect()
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
            name == "id" || self.outlines().any(|file| file.column_names().next() == Some(name));
        (names_ids && self.outlines().all(|file| attribute(file).is_none())).then(|| file.column(0))
    }

    /// The attributes that have terms in any file.
    pub fn full_text_columns(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.outlines().flat_map(IndexFile::full_text_names).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// The one way in which the files have split a column's texts, or why there is none.
    pub fn analyser(&self, name: &str) -> Result<Analyser, String> {
        let own = |shard: usize| Some((self[shard].file.name(), self.column(shard, name)?));
        let columns = (0..self.len()).filter_map(own);
        let mut columns =
            columns.filter(|(_, column)| column.analyser.is_some() || column.has_values());
        let lacking = |file: &str| {
            let name = Escaped(name);
            format!("\"{name}\" has no full-text index in {file}; build it again with --fulltext")
        };
        let (first, column) = columns.next().ok_or_else(|| lacking(&self.name()))?;
        let analyser = column.analyser.ok_or_else(|| lacking(first))?;
        if let Some((other, column)) = columns.find(|(_, column)| column.analyser != Some(analyser))
        {
            let found = column.analyser.ok_or_else(|| lacking(other))?;
            return Err(format!(
                "\"{}\" is split into {analyser} in {first} but into {found} in {other}; build \
                 them with the same --stem",
                Escaped(name)
            ));
        }
        let newer = || FileError::newer(first, analyser.to_string()).to_string();
        analyser.is_known().then_some(analyser).ok_or_else(newer)
    }

    /// `None` if the column has no terms in this file.
    pub fn terms(&self, shard: usize, name: &str) -> Option<Terms<'_>> {
        self[shard].file.terms(self.column(shard, name)?.position)
    }

    pub fn has_column(&self, name: &str) -> bool {
        (0..self.len()).any(|shard| self.column(shard, name).is_some())
    }

    /// As in SQL, a bare name fits a column in any letter case, if it fits only one.
    pub fn column_name<'a>(&'a self, name: &'a str) -> &'a str {
        if self.has_column(name) {
            return name;
        }
        let names = self.outlines().flat_map(|file| file.column_names()).chain(["id"]);
        in_any_case(name, names).unwrap_or(name)
    }

    /// The remedy for a name that no column has.
    pub fn nearest_column(&self, name: &str) -> String {
        let attributes = self.attributes().map(|(name, _)| name);
        let ids = self.outlines().flat_map(IndexFile::column_names).take(1);
        nearest_name(name, ids.chain(attributes))
    }

    pub fn check_column(&self, name: &str) -> Result<(), Error> {
        if self.has_column(name) {
            return Ok(());
        }
        let remedy = self.nearest_column(name);
        Err(Error::UnknownColumn { file: self.name(), name: name.into(), remedy })
    }
}
