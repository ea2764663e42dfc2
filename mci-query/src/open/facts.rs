//! What a file or a collection says of itself.

use mci_format::internal::BuildRecord;
use mci_format::{ColumnType, ElementType, IndexFile, Metric, Store};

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

impl<'a> Facts<'a> {
    pub(crate) fn of_file(file: &'a IndexFile<impl AsRef<[u8]>>) -> Self {
        let cliques = file.views().cliques;
        let ids = file.column(0);
        Self {
            version: file.version().0,
            content_id: file.content_id(),
            bytes: file.storage().as_ref().len() as u64,
            rows: file.rows() as u64,
            dim: file.dim(),
            element: file.element_type(),
            store: file.store(),
            metric: file.metric(),
            id_column: ids.name,
            id_type: ids.column_type,
            cells: file.cells() as u64,
            cliques: cliques.lists() as u64,
            clique_members: cliques.items.len() as u64,
            build: *file.build(),
        }
    }
}
