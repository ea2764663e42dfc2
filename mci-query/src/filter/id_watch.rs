//! Tells a list of ids from what users give in its place: a mask of zeros and ones, or a filter.

use mci_format::{ColumnType, Id};
use mci_text::Escaped;

use crate::error::Error;

/// Watches the ids of one list go by.
#[derive(Debug, Default)]
pub struct IdWatch {
    count: u64,
    has_others: bool,
    first_word: Option<Id>,
}

impl IdWatch {
    /// Takes the next id.
    pub fn see(&mut self, id: &Id) {
        self.count += 1;
        self.has_others |= !matches!(id, Id::Int(0 | 1)) && !matches!(id.as_str(), Some("0" | "1"));
        let is_word = |text: &str| text.parse::<i128>().is_err();
        if self.first_word.is_none() && id.as_str().is_some_and(is_word) {
            self.first_word = Some(id.clone());
        }
    }

    /// What is wrong, if the list `name` has text that is no number, but ids are of `id_type` int.
    pub fn misfit(&self, name: &str, id_type: ColumnType) -> Option<String> {
        let word = self.first_word.as_ref().filter(|_| id_type == ColumnType::Int)?;
        Some(format!("{name} has '{}', but the ids are integers", Escaped(&word.to_string())))
    }

    /// Fails if the list, which messages call `name`, does nothing but repeat 0 and 1.
    pub fn check(&self, name: &str) -> Result<(), Error> {
        if self.count > 2 && !self.has_others {
            return Err(Error::Mask { list: name.into() });
        }
        Ok(())
    }
}
