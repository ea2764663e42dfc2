//! The counts of a build or an update.

use mci_format::Id;
use mci_query::internal::Facts;
use mci_text::Counted;

/// What a build or an update did. For a collection, the first four counts are those of all of it.
#[derive(Debug, Clone, Default, PartialEq)]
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
    /// The first of those.
    pub first_unknown_id: Option<Id>,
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
    /// What a user should be told besides the counts, a sentence for each.
    pub fn warnings(&self) -> Vec<String> {
        let zeros = (self.zero_vectors > 0).then(|| {
            let zeros = Counted(self.zero_vectors, "zero vector");
            format!("found {zeros}; under cosine, one is at distance 1 from everything")
        });
        let dropped = (!self.dropped_sections.is_empty()).then(|| {
            format!(
                "the index had optional sections from a newer version ({}), which are left out; \
                 searches may be slower until that version builds it again",
                self.dropped_sections.join(", ")
            )
        });
        let merges = self.merge_failure.as_ref();
        let merges =
            merges.map(|why| format!("the changes are saved, but merging layers failed: {why}"));
        [zeros, dropped, merges].into_iter().flatten().collect()
    }

    pub(crate) fn with_totals(self, totals: &Facts<'_>) -> Self {
        let Facts { rows, cliques, clique_members, bytes, .. } = *totals;
        Self { rows, cliques, clique_members, bytes, ..self }
    }

    pub(crate) fn without_changes(self) -> Self {
        let Self { rows, cliques, clique_members, bytes, .. } = self;
        Self { rows, cliques, clique_members, bytes, ..Self::default() }
    }
}
