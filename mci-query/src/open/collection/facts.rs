//! A collection's description, as if it were one file.

use mci_format::IndexFile;
use mci_format::internal::MAJOR_VERSION;

use super::state::State;
use crate::open::facts::Facts;
use crate::open::segment::Storage;

impl State {
    /// The sum of something over the layers' files.
    fn total(&self, of_file: impl Fn(&IndexFile<Storage>) -> usize) -> u64 {
        self.layers.iter().map(|layer| of_file(layer.file()) as u64).sum()
    }

    /// What a file would tell of itself.
    pub fn totals(&self) -> Facts<'_> {
        let manifest = &self.manifest;
        let mut build = self.build;
        build.set_graph_recall(
            self.layers.first().and_then(|own| own.file().build().graph_recall()),
        );
        Facts {
            version: MAJOR_VERSION,
            content_id: self.log_end.fingerprint(),
            bytes: self.total(|file| file.storage().as_ref().len()) + self.log_end.offset,
            rows: self.rows(),
            dim: manifest.dim,
            element: manifest.element,
            store: manifest.store,
            metric: manifest.metric,
            id_column: &self.columns[0].name,
            id_type: self.columns[0].column_type,
            cells: self.total(IndexFile::cells),
            cliques: self.total(|file| file.views().cliques.lists()),
            clique_members: self.total(|file| file.views().cliques.items.len()),
            build,
        }
    }
}
