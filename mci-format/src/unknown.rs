//! What a later version put in a file, and this one cannot write again.

use crate::error::FileError;
use crate::file::IndexFile;
use crate::header::{IRREPLACEABLE, SectionEntry};
use crate::layout::section_name;
use crate::records::BuildRecord;
use crate::section::Kind;

#[doc(hidden)]
impl<B: AsRef<[u8]>> IndexFile<B> {
    /// The names of the parts that a file written from this one would lack.
    pub fn unknown_parts(&self) -> Vec<String> {
        let mut names: Vec<String> = self.unknown_sections().map(section_name).collect();
        names.sort();
        names.dedup();
        if self.range(Kind::Build).len() > size_of::<BuildRecord>() {
            names.push("the end of build".into());
        }
        names
    }

    /// Fails if one of those parts holds data that the rest of the file does not, or if new texts
    /// could not be split as the old ones were.
    pub fn check_rewritable(&self) -> Result<(), FileError> {
        let mut analysers = self.columns().filter_map(|column| column.analyser);
        if let Some(analyser) = analysers.find(|analyser| !analyser.is_known()) {
            return Err(FileError::newer(self.name(), analyser.to_string()));
        }
        match self.unknown_sections().find(|entry| entry.flags.get() & IRREPLACEABLE != 0) {
            Some(entry) => Err(FileError::newer(
                self.name(),
                format!("section kind {}, which writing it again would lose", entry.kind),
            )),
            None => Ok(()),
        }
    }

    fn unknown_sections(&self) -> impl Iterator<Item = &SectionEntry> {
        self.entries().iter().filter(|entry| Kind::from_code(entry.kind.get()).is_none())
    }
}
