//! The files of one index, and what a column's name means across them.

use std::collections::{HashMap, HashSet};
use std::ops::Deref;
use std::sync::Arc;

use mci_format::internal::{Analyser, Column, Heading, Terms};
use mci_format::{ColumnType, FileError, IndexFile};
use mci_text::{Escaped, in_any_case, nearest_name};
use once_cell::race::OnceBox;

use crate::error::Error;
use crate::open::path::OpenPath;
use crate::open::segment::{Role, Segment, Storage};

/// One or more files of the same dimension, metric and column types. A clone shares them.
#[derive(Clone)]
pub(crate) struct Segments(Arc<Shared>);

struct Shared {
    paths: Vec<OpenPath>,
    /// Those of all the paths, in order.
    segments: Vec<Segment>,
    attributes: OnceBox<Vec<(String, ColumnType)>>,
}

impl Deref for Segments {
    type Target = [Segment];

    #[inline]
    fn deref(&self) -> &[Segment] {
        &self.0.segments
    }
}

impl From<OpenPath> for Segments {
    fn from(path: OpenPath) -> Self {
        Self::joined(vec![path])
    }
}

impl Segments {
    /// Fails unless there are paths, and they can be searched as one.
    pub fn new(paths: Vec<OpenPath>) -> Result<Self, Error> {
        if paths.is_empty() {
            return Err(Error::NoFiles);
        }
        let segments = Self::joined(paths);
        match segments.first_difference() {
            Some(problem) => Err(Error::UnlikeFiles { problem }),
            None => Ok(segments),
        }
    }

    fn joined(paths: Vec<OpenPath>) -> Self {
        let segments = paths.iter().flat_map(|path| path.segments.iter().cloned()).collect();
        Self(Arc::new(Shared { paths, segments, attributes: OnceBox::new() }))
    }

    pub fn paths(&self) -> &[OpenPath] {
        &self.0.paths
    }

    /// The position of the path that a segment belongs to.
    pub fn path_of(&self, segment: usize) -> usize {
        self[..segment].iter().filter(|earlier| earlier.role != Role::Layer).count()
    }

    /// For each path, the file that names its ids and lists its columns.
    pub fn outlines(&self) -> impl Iterator<Item = &IndexFile<Storage>> {
        self.paths().iter().map(|path| &path.outline().file)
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
        self.iter().map(|segment| &segment.file)
    }

    pub fn live_rows(&self) -> u64 {
        self.iter().map(|segment| segment.live_rows() as u64).sum()
    }

    /// What messages call the index.
    pub fn name(&self) -> String {
        self.paths().iter().map(OpenPath::name).collect::<Vec<_>>().join(" + ")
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

    /// The ids of the first path, and then every attribute.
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
    pub fn column(&self, segment: usize, name: &str) -> Option<Column<'_>> {
        let attribute = |file: &IndexFile<_>| file.column_names().skip(1).position(|n| n == name);
        let file = &self[segment].file;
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
        let own = |segment: usize| Some((self[segment].file.name(), self.column(segment, name)?));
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
    pub fn terms(&self, segment: usize, name: &str) -> Option<Terms<'_>> {
        self[segment].file.terms(self.column(segment, name)?.position)
    }

    pub fn has_column(&self, name: &str) -> bool {
        (0..self.len()).any(|segment| self.column(segment, name).is_some())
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

    /// The column that a caller means, in its own spelling.
    pub fn resolve<'a>(&'a self, name: &'a str) -> Result<&'a str, Error> {
        let own = self.column_name(name);
        if self.has_column(own) {
            return Ok(own);
        }
        let remedy = self.nearest_column(name);
        Err(Error::UnknownColumn { file: self.name(), name: name.into(), remedy })
    }
}
