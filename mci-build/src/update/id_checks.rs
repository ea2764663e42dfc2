//! Refuses ids that may mean other rows than the user thinks, since an attribute has their name.

use mci_query::internal::repeats_ids;
use mci_text::{Escaped, in_any_case};

use super::Update;
use crate::error::{Error, Result};

impl Update {
    /// Whether the index had such an attribute when the batch began, with other values than its ids.
    fn holds_other_ids(&self, name: &str) -> bool {
        let columns = &self.intake.columns;
        // The index of a collection lays its log out, which costs more than a small write.
        columns.position(name).is_ok_and(|at| at < columns.inherited)
            && !repeats_ids(self.index(), name)
    }

    /// Where the ids are row numbers and an attribute `id` has others, a bare id may mean either.
    pub(super) fn check_bare_ids(&self) -> Result<()> {
        let headings = self.intake.headings();
        let called_id = self.intake.columns.called_id.filter(|_| self.ids_are_row_numbers());
        let name = called_id.map(|position| &headings[position].name);
        let Some(name) = name.filter(|name| self.holds_other_ids(name)) else { return Ok(()) };
        let problem = format!(
            "the ids of {} are row numbers, and its attribute \"{name}\" holds others, so an id to \
             delete may mean either; delete by a filter on \"{name}\" or on \"{}\"",
            self.index().name(),
            headings[0].name
        );
        Err(Error::BadChange { problem })
    }

    /// Fails if a column of ids is named as an attribute that holds other values.
    pub(crate) fn check_id_column(&self, name: &str) -> Result<()> {
        let headings = self.intake.headings();
        let name = in_any_case(name, headings.iter().map(|column| column.name.as_str()));
        let Some(name) = name.filter(|name| self.holds_other_ids(name)) else { return Ok(()) };
        let problem = format!(
            "\"{}\" is an attribute of {}, whose ids are in \"{}\"; rows are matched by those, so \
             give them, or to delete by the attribute, use a filter with IN",
            Escaped(name),
            self.index().name(),
            Escaped(&headings[0].name)
        );
        Err(Error::BadChange { problem })
    }
}
