//! The shape of an index.

use mci_format::internal::{Analyser, Heading};
use mci_format::{ColumnType, ElementType, Language, Matrix, Metric, Store};
use mci_query::Index;
use mci_query::internal::headings;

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

    /// The same for vectors of the length and the type of those in `matrix`. They are stored in
    /// that type, unless [`store`](Self::store) calls for another. `u8` and `i8` then take only
    /// whole numbers from a [`Row`](crate::Row), and the other types round.
    pub fn of_matrix(matrix: &Matrix<'_>) -> Self {
        Self { element: matrix.element_type(), ..Self::new(matrix.dim()) }
    }

    /// The schema of an index, with its ids as a column that each row must fill.
    pub fn of(index: &Index) -> Self {
        let vectors = Self { element: index.element_type(), ..Self::new(index.dim()) };
        vectors.store(index.store()).metric(index.metric()).with_headings(headings(index))
    }

    /// The first is that of the ids.
    pub(crate) fn with_headings(self, mut headings: Vec<Heading>) -> Self {
        let ids = headings.remove(0);
        Self { columns: headings, ..self.ids(ids.name, ids.column_type) }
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

    pub(crate) fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| column.name == name)
    }

    pub(crate) fn heading(mut self, heading: Heading) -> Self {
        self.columns.push(heading);
        self
    }
}
