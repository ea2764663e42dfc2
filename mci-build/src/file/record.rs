//! What a file records of its build and of its updates.

use mci_format::internal::{BuildRecord, U64};
use zerocopy::FromZeros;

use crate::intake::Intake;
use crate::source::BaseFile;
use crate::summary::Summary;

pub(super) fn build_record(
    intake: &Intake,
    base: Option<&BaseFile>,
    summary: &Summary,
) -> BuildRecord {
    if let Some(base) = base {
        return record_after(*base.file().build(), intake.next_id, summary);
    }
    let parameters = intake.parameters;
    BuildRecord {
        paper: parameters.paper.into(),
        numbered: intake.next_id.is_some().into(),
        neighbors: (parameters.neighbors as u32).into(),
        min_clique: (parameters.min_clique as u32).into(),
        alpha_max: parameters.alpha_max.into(),
        seed: intake.monitor.0.seed.into(),
        next_id: intake.next_id.unwrap_or(0).into(),
        rows_at_build: summary.rows.into(),
        ..BuildRecord::new_zeroed()
    }
}

/// The record after one more update.
pub(crate) fn record_after(
    old: BuildRecord,
    next_id: Option<i64>,
    summary: &Summary,
) -> BuildRecord {
    let plus = |count: U64, more: u64| count.get().saturating_add(more).into();
    BuildRecord {
        numbered: next_id.is_some().into(),
        next_id: next_id.unwrap_or(0).into(),
        updates: plus(old.updates, 1),
        rows_added: plus(old.rows_added, summary.added + summary.replaced),
        rows_deleted: plus(old.rows_deleted, summary.deleted + summary.replaced),
        rows_relabelled: plus(old.rows_relabelled, summary.relabelled),
        ..old
    }
}
