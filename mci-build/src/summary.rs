//! The counts of a build or an update.

use mci_format::internal::Facts;

/// What a build or an update did. For a collection, the first four counts are those of all of it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Rows in the file.
    pub rows: u64,
    /// Cliques in the file.
    pub cliques: u64,
    /// The sizes of the cliques, added up.
    pub clique_members: u64,
    /// The file's size.
    pub bytes: u64,
    /// Rows given whose id the file did not have.
    pub added: u64,
    /// Rows given that took the place of one with the same id.
    pub replaced: u64,
    /// Rows deleted.
    pub deleted: u64,
    /// Rows with an attribute that was set.
    pub relabelled: u64,
    /// Ids to delete or set that the file did not have.
    pub unknown_ids: u64,
    /// Under `cosine`, the vectors given that are zero, and so at distance 1 from everything.
    pub zero_vectors: u64,
    /// The optional sections of the old file that a later version wrote and this one does not
    /// know. The new file lacks them, which costs only speed.
    pub dropped_sections: Vec<String>,
    /// Why a merge of a collection's layers has failed since the last batch. No write was lost, and
    /// the merge is tried again later, but searches are slower until then.
    pub merge_failure: Option<String>,
}

impl Summary {
    pub(crate) fn empty() -> Self {
        Self {
            rows: 0,
            cliques: 0,
            clique_members: 0,
            bytes: 0,
            added: 0,
            replaced: 0,
            deleted: 0,
            relabelled: 0,
            unknown_ids: 0,
            zero_vectors: 0,
            dropped_sections: Vec::new(),
            merge_failure: None,
        }
    }

    pub(crate) fn with_totals(self, totals: &Facts<'_>) -> Self {
        let Facts { rows, cliques, clique_members, bytes, .. } = *totals;
        Self { rows, cliques, clique_members, bytes, ..self }
    }

    pub(crate) fn without_changes(self) -> Self {
        let Self { rows, cliques, clique_members, bytes, .. } = self;
        Self { rows, cliques, clique_members, bytes, ..Self::empty() }
    }
}
