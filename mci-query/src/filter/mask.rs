//! Tells a mask of zeros and ones from a list of ids.

use mci_format::Id;

use crate::error::Error;

/// Watches the ids of one list go by.
#[derive(Debug, Default)]
pub struct MaskWatch {
    count: u64,
    has_others: bool,
}

impl MaskWatch {
    /// Takes the next id.
    pub fn see(&mut self, id: &Id) {
        self.count += 1;
        self.has_others |= !matches!(id, Id::Int(0 | 1)) && !matches!(id.as_str(), Some("0" | "1"));
    }

    /// Fails if the list, which messages call `name`, does nothing but repeat 0 and 1.
    pub fn check(&self, name: &str) -> Result<(), Error> {
        if self.count > 2 && !self.has_others {
            return Err(Error::Mask { list: name.into() });
        }
        Ok(())
    }
}
