//! Describes an index: its counts, its columns, its files, and what its bytes are spent on.

use std::fmt;
use std::path::PathBuf;

use mci_format::internal::{Heading, Name};
use mci_format::{ColumnType, ElementType, Language, SectionInfo, Store, Value};

use crate::open::collection::{Layer, State};
use crate::open::residence;
use crate::open::segments::Segments;

mod facts;
mod sizes;

pub use sizes::PartInfo;

/// The description of an index, from [`Index::info`](crate::Index::info). Each part is worked out
/// when it is asked for, from the files' headers.
#[derive(Clone, Copy)]
pub struct Info<'a>(&'a Segments);

/// An attribute column.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// Its name.
    pub name: String,
    /// The type of its values.
    pub column_type: ColumnType,
    /// Whether it has had no value yet, and will take the type of the first.
    pub is_untyped: bool,
    /// Whether its words are indexed for keyword search.
    pub is_full_text: bool,
    /// The language in which those words are cut to their stems.
    pub stems: Option<Language>,
    /// The size of its values and of their indexes.
    pub bytes: u64,
}

/// One file of a collection.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LayerInfo {
    /// Its name in the folder.
    pub file: String,
    /// Its rows that count.
    pub rows: u64,
    /// Its rows that have been deleted or replaced.
    pub dead_rows: u64,
    /// Its size.
    pub bytes: u64,
}

fn file_name(layer: &Layer) -> String {
    Name::Layer(layer.number()).to_string()
}

impl<'a> Info<'a> {
    pub(crate) fn new(segments: &'a Segments) -> Self {
        Self(segments)
    }

    /// Counts and build parameters by name, such as `rows`, `cliques` and `content_id`. Over
    /// several paths the counts are added up, and any other fact on which they differ is NULL.
    pub fn facts(&self) -> Vec<(&'static str, Value)> {
        facts::of_paths(self.0.paths())
    }

    /// One of the [`facts`](Self::facts). NULL if there is none of that name.
    pub fn fact(&self, name: &str) -> Value {
        self.facts().into_iter().find(|(own, _)| *own == name).unwrap_or_default().1
    }

    /// The name of the column of ids.
    pub fn id_column(&self) -> &'a str {
        self.0.paths()[0].outline().file.column(0).name
    }

    /// The attributes, in their order.
    pub fn columns(&self) -> Vec<ColumnInfo> {
        let bytes = sizes::of_columns(self.0);
        let describe = |heading: Heading| ColumnInfo {
            column_type: heading.column_type,
            is_untyped: heading.is_untyped,
            is_full_text: heading.analyser.is_some(),
            stems: heading.analyser.and_then(|analyser| analyser.stems()),
            bytes: bytes.get(heading.name.as_str()).copied().unwrap_or(0),
            name: heading.name,
        };
        self.0.headings().into_iter().skip(1).map(describe).collect()
    }

    /// The rows that the files hold, dead ones included.
    pub fn stored_rows(&self) -> u64 {
        self.0.files().map(|file| file.rows() as u64).sum()
    }

    /// What the files' bytes are spent on, the largest part first.
    pub fn parts(&self) -> Vec<PartInfo> {
        sizes::parts(self.0)
    }

    /// How much [`Index::warm`](crate::Index::warm) loads.
    pub fn hot_bytes(&self) -> u64 {
        residence::hot_bytes(self.0) as u64
    }

    /// What a compact file has given up for its size, in words.
    pub fn given_up(&self) -> Vec<&'static str> {
        let facts = self.0.paths()[0].facts();
        let precision = match (facts.element, facts.store) {
            (ElementType::EightBit, _) => {
                Some("precision: components are rounded to 256 levels a vector")
            }
            (_, Store::F16) => Some("precision: components are rounded to 11 significant bits"),
            _ => None,
        };
        let speed = "speed: no byte_codes or member_blocks, which long float vectors otherwise get";
        let is_slower = facts.store.is_compact() && !facts.element.is_integer();
        precision.into_iter().chain(is_slower.then_some(speed)).collect()
    }

    fn states(&self) -> impl Iterator<Item = &'a State> + use<'a> {
        self.0.paths().iter().filter_map(|path| path.state.as_deref())
    }

    /// The layers of its collections. `None` if it has only plain files.
    pub fn layers(&self) -> Option<Vec<LayerInfo>> {
        let describe = |layer: &Layer| LayerInfo {
            file: file_name(layer),
            rows: layer.live_rows(),
            dead_rows: layer.dead_rows(),
            bytes: layer.file().storage().as_ref().len() as u64,
        };
        let layers = self.states().flat_map(|state| &state.layers);
        self.states().next().map(|_| layers.map(describe).collect())
    }

    /// Where each section lies. That of a collection comes with the name of its layer's file.
    pub fn sections(&self) -> Vec<(SectionInfo, Option<String>)> {
        let mut all = Vec::new();
        for path in self.0.paths() {
            let Some(state) = &path.state else {
                all.extend(path.outline().file.sections().into_iter().map(|own| (own, None)));
                continue;
            };
            for layer in &state.layers {
                let sections = layer.file().sections().into_iter();
                all.extend(sections.map(|own| (own, Some(file_name(layer)))));
            }
        }
        all
    }

    /// Each log that ends in a write which is under way or was torn, with the bytes of that write.
    /// They do not count, so no check covers them.
    pub fn unfinished_writes(&self) -> Vec<(PathBuf, u64)> {
        let states = self.states().filter(|state| state.unfinished_bytes > 0);
        states.map(|own| (own.log_name().within(&own.folder), own.unfinished_bytes)).collect()
    }
}

impl fmt::Debug for Info<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.facts()).finish()
    }
}
