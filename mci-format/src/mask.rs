//! Tells a mask of zeros and ones from a list of ids.

use crate::value::Id;

/// Watches the ids of one list go by.
#[derive(Default)]
pub struct MaskWatch {
    count: u64,
    has_others: bool,
}

impl MaskWatch {
    pub fn see(&mut self, id: &Id) {
        self.count += 1;
        self.has_others |= !matches!(id, Id::Int(0 | 1)) && !matches!(id.as_str(), Some("0" | "1"));
    }

    /// Fails if the list, which messages call `name`, does nothing but repeat 0 and 1.
    pub fn check(&self, name: &str) -> Result<(), String> {
        if self.count > 2 && !self.has_others {
            let problem = format!("{name} has only zeros and ones, as a mask does");
            return Err(format!("{problem}; give the ids that it selects, each once"));
        }
        Ok(())
    }
}
