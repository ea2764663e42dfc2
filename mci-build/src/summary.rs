//! The counts of a build or an update, for the caller and for the file.

use mci_format::internal::{BuildRecord, U64};
use zerocopy::FromZeros;

use crate::bits::Bits;
use crate::intake::Intake;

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

pub(crate) fn summarise(intake: &Intake) -> Summary {
    let removed = intake.old.as_ref().map_or(0, |old| old.removed.count() as u64);
    let mut relabelled = Bits::new(intake.old_rows());
    for set in intake.old.iter().flat_map(|old| old.set.values()) {
        relabelled.insert_all(set);
    }
    Summary {
        rows: intake.old_rows() as u64 + intake.vector_rows - removed,
        added: intake.vector_rows - intake.replaced,
        replaced: intake.replaced,
        deleted: removed - intake.replaced,
        relabelled: relabelled.count() as u64,
        zero_vectors: intake.zero_vectors,
        dropped_sections: intake
            .old
            .iter()
            .flat_map(|old| old.index.file().unknown_parts())
            .collect(),
        cliques: 0,
        clique_members: 0,
        bytes: 0,
        unknown_ids: 0,
    }
}

pub(crate) fn build_record(intake: &Intake, summary: &Summary) -> BuildRecord {
    let (parameters, next_id) = (intake.parameters, intake.next_id.unwrap_or(0).into());
    let Some(old) = intake.old.as_ref().map(|old| *old.index.file().build()) else {
        return BuildRecord {
            paper: parameters.paper.into(),
            numbered: intake.next_id.is_some().into(),
            neighbors: (parameters.neighbors as u32).into(),
            min_clique: (parameters.min_clique as u32).into(),
            alpha_max: parameters.alpha_max.into(),
            seed: intake.monitor.0.seed.into(),
            next_id,
            rows_at_build: summary.rows.into(),
            ..BuildRecord::new_zeroed()
        };
    };
    let plus = |count: U64, more: u64| count.get().saturating_add(more).into();
    BuildRecord {
        next_id,
        updates: plus(old.updates, 1),
        rows_added: plus(old.rows_added, summary.added + summary.replaced),
        rows_deleted: plus(old.rows_deleted, summary.deleted + summary.replaced),
        rows_relabelled: plus(old.rows_relabelled, summary.relabelled),
        ..old
    }
}
