//! The counts of a build or an update.

/// What a build or an update did.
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
}
