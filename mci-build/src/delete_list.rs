//! Deletes the rows in a list of ids that a user gave.

use mci_format::Id;
use mci_query::internal::IdWatch;

use crate::error::Error;
use crate::update::Update;

/// Takes a list of ids to delete, and refuses one that was likely meant as something else.
#[derive(Debug)]
#[must_use = "the list is checked by `finish`"]
pub struct DeleteList<'a> {
    update: &'a mut Update,
    name: &'a str,
    watch: IdWatch,
}

impl Update {
    /// Starts a list of ids to delete, which messages call `name`.
    pub fn delete_list<'a>(&'a mut self, name: &'a str) -> DeleteList<'a> {
        DeleteList { update: self, name, watch: IdWatch::default() }
    }
}

impl DeleteList<'_> {
    /// Deletes the row with this id, if there is one.
    pub fn push(&mut self, id: Id) {
        self.watch.see(&id);
        self.update.delete(id);
    }

    /// `column` is the name that the ids came under, if any. It fails if they look like a mask, a
    /// filter or the values of an attribute, and the update must then be dropped.
    pub fn finish(self, column: Option<&str>) -> Result<(), Error> {
        self.watch.check(self.name)?;
        let id_type = self.update.intake.headings()[0].column_type;
        if let Some(misfit) = self.watch.misfit(self.name, id_type) {
            let problem = format!("{misfit}; for a filter, use delete_where or --delete-where");
            return Err(Error::BadChange { problem });
        }
        let Some(column) = column else { return Ok(()) };
        let update = self.update;
        update.deleted_ids_are_named = column == update.intake.headings()[0].name && column != "id";
        update.check_id_column(column)
    }
}
