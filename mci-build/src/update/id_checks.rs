//! Refuses ids that may mean other rows than the user thinks, since an attribute has their name.

use mci_query::Index;
use mci_query::internal::repeats_ids;
use mci_text::{Escaped, in_any_case};

use crate::error::{Error, Result};
use crate::intake::Intake;

/// Gives the index. That of a collection lays its log out, which costs more than a small write.
type LazyIndex<'a> = &'a dyn Fn() -> &'a Index;

/// Whether the index had such an attribute when the batch began, with other values than its ids.
fn holds_other_ids(intake: &Intake, index: LazyIndex<'_>, name: &str) -> bool {
    let is_old = intake.columns.position(name).is_ok_and(|at| at < intake.columns.inherited);
    is_old && !repeats_ids(index(), name)
}

/// Where the ids are row numbers and an attribute `id` has others, a bare id may mean either.
pub(super) fn check_bare_ids(intake: &Intake, index: LazyIndex<'_>) -> Result<()> {
    let called_id = intake.columns.called_id.filter(|_| intake.next_id.is_some());
    let name = called_id.map(|position| &intake.headings()[position].name);
    let Some(name) = name.filter(|name| holds_other_ids(intake, index, name)) else {
        return Ok(());
    };
    let problem = format!(
        "the ids of {} are row numbers, and its attribute \"{name}\" holds others, so an id to \
         delete may mean either; delete by a filter on \"{name}\" or on \"{}\"",
        index().name(),
        intake.headings()[0].name
    );
    Err(Error::BadChange { problem })
}

/// Fails if a column of ids is named as an attribute that holds other values.
pub(crate) fn check_id_column(intake: &Intake, index: LazyIndex<'_>, name: &str) -> Result<()> {
    let name = in_any_case(name, intake.headings().iter().map(|column| column.name.as_str()));
    let Some(name) = name.filter(|name| holds_other_ids(intake, index, name)) else {
        return Ok(());
    };
    let problem = format!(
        "\"{}\" is an attribute of {}, whose ids are in \"{}\"; rows are matched by those, so \
         give them, or to delete by the attribute, use a filter with IN",
        Escaped(name),
        index().name(),
        Escaped(&intake.headings()[0].name)
    );
    Err(Error::BadChange { problem })
}
