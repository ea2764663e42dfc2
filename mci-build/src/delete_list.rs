//! Deletes the rows in a list of ids that a user gave.

use mci_format::{ColumnType, Id};
use mci_query::internal::MaskWatch;
use mci_text::Escaped;

use crate::error::Error;
use crate::update::Update;
use crate::update::id_checks::check_id_column;

/// Takes a list of ids to delete, and refuses one that was likely meant as something else.
#[derive(Debug)]
#[must_use = "the list is checked by `finish`"]
pub struct DeleteList<'a> {
    update: &'a mut Update,
    name: &'a str,
    watch: MaskWatch,
    /// The first text that is no number, if the index's ids are integers.
    word: Option<Id>,
}

impl Update {
    /// Starts a list of ids to delete, which messages call `name`.
    pub fn delete_list<'a>(&'a mut self, name: &'a str) -> DeleteList<'a> {
        DeleteList { update: self, name, watch: MaskWatch::default(), word: None }
    }
}

impl DeleteList<'_> {
    /// Deletes the row with this id, if there is one.
    pub fn push(&mut self, id: Id) {
        self.watch.see(&id);
        let is_word = id.as_str().is_some_and(|text| text.parse::<i128>().is_err());
        if is_word && self.update.intake.headings()[0].column_type == ColumnType::Int {
            self.word.get_or_insert_with(|| id.clone());
        }
        self.update.delete(id);
    }

    /// `column` is the name that the ids came under, if any. It fails if they look like a mask, a
    /// filter or the values of an attribute, and the update must then be dropped.
    pub fn finish(self, column: Option<&str>) -> Result<(), Error> {
        self.watch.check(self.name)?;
        if let Some(word) = self.word {
            let found = format!("{} has '{}'", self.name, Escaped(&word.to_string()));
            let remedy = "for a filter, use delete_where or --delete-where";
            let problem = format!("{found}, but the ids are integers; {remedy}");
            return Err(Error::BadChange { problem });
        }
        let Some(column) = column else { return Ok(()) };
        let update = self.update;
        update.deleted_ids_are_named = column == update.intake.headings()[0].name && column != "id";
        check_id_column(&update.intake, update.index(), column)
    }
}
