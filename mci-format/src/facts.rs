//! A file's description as named values.

use crate::element::{ElementType, Metric, Store};
use crate::file::IndexFile;
use crate::records::BuildRecord;
use crate::value::{ColumnType, Value};

/// Of a file, or of a collection as if it were one.
pub struct Facts<'a> {
    pub version: u16,
    pub content_id: u64,
    pub bytes: u64,
    pub rows: u64,
    pub dim: usize,
    pub element: ElementType,
    pub store: Store,
    pub metric: Metric,
    pub id_column: &'a str,
    pub id_type: ColumnType,
    pub cells: u64,
    pub cliques: u64,
    pub clique_members: u64,
    pub build: BuildRecord,
}

impl Facts<'_> {
    pub fn named(&self) -> Vec<(&'static str, Value)> {
        let count = |count: u64| Value::Int(count as i64);
        let build = &self.build;
        vec![
            ("format_version", count(self.version.into())),
            ("content_id", format!("{:016x}", self.content_id).into()),
            ("bytes", count(self.bytes)),
            ("rows", count(self.rows)),
            ("dim", count(self.dim as u64)),
            ("dtype", self.element.name().into()),
            ("metric", self.metric.name().into()),
            ("id_column", self.id_column.into()),
            ("id_type", self.id_type.name().into()),
            ("cells", count(self.cells)),
            ("cliques", count(self.cliques)),
            ("clique_members", count(self.clique_members)),
            ("preset", if build.paper == 0 { "default" } else { "paper" }.into()),
            ("neighbors", build.neighbors.get().into()),
            ("min_clique", build.min_clique.get().into()),
            ("alpha_max", build.alpha_max.get().into()),
            ("rows_at_build", count(build.rows_at_build.get())),
            ("updates", count(build.updates.get())),
            ("rows_added", count(build.rows_added.get())),
            ("rows_deleted", count(build.rows_deleted.get())),
            ("rows_relabelled", count(build.rows_relabelled.get())),
            ("graph_recall", build.graph_recall().map_or(Value::Null, Value::Float)),
            ("store", self.store.name().into()),
        ]
    }
}

impl<B: AsRef<[u8]>> IndexFile<B> {
    /// What `info` shows, on the command line and in Python.
    #[doc(hidden)]
    pub fn facts(&self) -> Vec<(&'static str, Value)> {
        let cliques = self.views().cliques;
        let ids = self.column(0);
        let facts = Facts {
            version: self.version().0,
            content_id: self.content_id(),
            bytes: self.storage().as_ref().len() as u64,
            rows: self.rows() as u64,
            dim: self.dim(),
            element: self.element_type(),
            store: self.store(),
            metric: self.metric(),
            id_column: ids.name,
            id_type: ids.column_type,
            cells: self.cells() as u64,
            cliques: cliques.lists() as u64,
            clique_members: cliques.items.len() as u64,
            build: *self.build(),
        };
        facts.named()
    }
}
