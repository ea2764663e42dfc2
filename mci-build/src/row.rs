//! What goes into an index: its schema and its rows.

use mci_format::internal::{Analyser, Heading};
use mci_format::{ColumnType, ElementType, Id, Language, Metric, Store, Value};
use mci_query::Index;
use mci_text::{Escaped, nearest_name};

use crate::error::{Error, InvalidKind};

/// The shape of an index: its vectors, its ids and its attribute columns.
#[derive(Debug, Clone)]
#[must_use]
pub struct Schema {
    pub(crate) dim: usize,
    pub(crate) element: ElementType,
    pub(crate) store: Store,
    pub(crate) metric: Metric,
    pub(crate) ids: Option<(String, ColumnType)>,
    pub(crate) columns: Vec<Heading>,
}

impl Schema {
    /// `f32` vectors of `dim` components under `l2`, with row numbers as ids and no attributes.
    pub fn new(dim: usize) -> Self {
        Self {
            dim,
            element: ElementType::F32,
            store: Store::Input,
            metric: Metric::L2,
            ids: None,
            columns: Vec::new(),
        }
    }

    /// The schema of an index, with its ids as a column that each row must fill.
    pub fn of(index: &Index) -> Self {
        let schema = Self::new(index.dim()).element_type(index.file().element_type());
        let schema = schema.store(index.store());
        schema.metric(index.metric()).with_headings(index.headings())
    }

    /// The first is that of the ids.
    pub(crate) fn with_headings(self, mut headings: Vec<Heading>) -> Self {
        let ids = headings.remove(0);
        Self { columns: headings, ..self.ids(ids.name, ids.column_type) }
    }

    /// The type that components are stored as, unless [`store`](Self::store) calls for another.
    /// `u8` and `i8` take only whole numbers, and the others round.
    pub fn element_type(self, element: ElementType) -> Self {
        Self { element, ..self }
    }

    /// Makes the file smaller, at some cost in precision and speed. Updates keep the choice.
    pub fn store(self, store: Store) -> Self {
        Self { store, ..self }
    }

    /// How distance is measured.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Each row brings its own id, an integer or a text. Filters know it as `name` and as `id`.
    pub fn ids(self, name: impl Into<String>, id_type: ColumnType) -> Self {
        Self { ids: Some((name.into(), id_type)), ..self }
    }

    /// Adds an attribute column.
    pub fn column(self, name: impl Into<String>, column_type: ColumnType) -> Self {
        self.heading(Heading::typed(name, column_type))
    }

    /// Also indexes the words of a text attribute, for keyword search and `MATCH`. The column is
    /// added unless it has been. With a language, words are cut to their `stems`. Updates keep
    /// both.
    pub fn fulltext(mut self, name: &str, stems: Option<Language>) -> Self {
        if !self.has_column(name) {
            self = self.column(name, ColumnType::Text);
        }
        for column in self.columns.iter_mut().filter(|column| column.name == name) {
            if std::mem::take(&mut column.is_untyped) {
                column.column_type = ColumnType::Text;
            }
            column.analyser = Some(Analyser::new(stems));
        }
        self
    }

    /// The same for columns that a user named, where a slip must not add one. Unless the user has
    /// spoken of `stems`, a column that is full-text already keeps its own.
    #[doc(hidden)]
    pub fn fulltext_of_table(
        self,
        names: &[String],
        stems: Option<Option<Language>>,
    ) -> Result<Self, Error> {
        let with_column = |schema: Self, name: &String| {
            let column = schema.columns.iter().find(|column| column.name == *name);
            let own = column.and_then(|column| column.analyser?.stems());
            schema.fulltext(name, stems.unwrap_or(own))
        };
        let Some(unknown) = names.iter().find(|name| !self.has_column(name)) else {
            return Ok(names.iter().fold(self, with_column));
        };
        let remedy = match &self.ids {
            Some((ids, _)) if ids == unknown => "it holds the ids, so index a copy of it".into(),
            _ => nearest_name(unknown, self.columns.iter().map(|column| column.name.as_str())),
        };
        let problem = format!(
            "there is no attribute \"{}\" to index as full text; {remedy}",
            Escaped(unknown)
        );
        Err(Error::invalid(InvalidKind::Schema, problem))
    }

    fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name == name)
    }

    #[doc(hidden)]
    pub fn heading(mut self, heading: Heading) -> Self {
        self.columns.push(heading);
        self
    }
}

/// A vector with its id and attributes. An attribute that is not given is NULL.
#[derive(Debug, Clone)]
#[must_use]
pub struct Row {
    pub(crate) vector: Vec<f32>,
    pub(crate) id: Option<Id>,
    pub(crate) attributes: Vec<(String, Value)>,
}

impl Row {
    /// A row with no id of its own and no attributes.
    pub fn new(vector: impl Into<Vec<f32>>) -> Self {
        Self { vector: vector.into(), id: None, attributes: Vec::new() }
    }

    /// Sets the id. Where ids are row numbers, later rows are numbered on from it.
    pub fn id(self, id: impl Into<Id>) -> Self {
        Self { id: Some(id.into()), ..self }
    }

    /// Sets an attribute. Of two values for one column, the later stands.
    pub fn with(mut self, column: impl Into<String>, value: impl Into<Value>) -> Self {
        self.attributes.push((column.into(), value.into()));
        self
    }
}
