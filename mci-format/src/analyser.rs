//! What a file records of the way in which a column's texts were split into terms.

use std::fmt;

use crate::element::stored_enum;

stored_enum! {
    /// A language whose words can be cut to their stems, so that "violins" finds "violin".
    Language {
        /// Arabic.
        Arabic = 1, "arabic";
        /// Danish.
        Danish = 2, "danish";
        /// Dutch.
        Dutch = 3, "dutch";
        /// English.
        English = 4, "english";
        /// Finnish.
        Finnish = 5, "finnish";
        /// French.
        French = 6, "french";
        /// German.
        German = 7, "german";
        /// Greek.
        Greek = 8, "greek";
        /// Hungarian.
        Hungarian = 9, "hungarian";
        /// Italian.
        Italian = 10, "italian";
        /// Norwegian.
        Norwegian = 11, "norwegian";
        /// Portuguese.
        Portuguese = 12, "portuguese";
        /// Romanian.
        Romanian = 13, "romanian";
        /// Russian.
        Russian = 14, "russian";
        /// Spanish.
        Spanish = 15, "spanish";
        /// Swedish.
        Swedish = 16, "swedish";
        /// Tamil.
        Tamil = 17, "tamil";
        /// Turkish.
        Turkish = 18, "turkish";
    }
}

/// The rules that `format-spec.md` gives. Other rules need another number.
const RULES: u32 = 1;

/// The number of the rules in its low half, and that of a language, or 0, in its high half.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Analyser(pub u32);

impl Analyser {
    pub fn new(stems: Option<Language>) -> Self {
        Self(RULES | stems.map_or(0, |language| language as u32) << 16)
    }

    /// False if a later release made it.
    pub fn is_known(self) -> bool {
        self == Self::new(self.stems())
    }

    pub fn stems(self) -> Option<Language> {
        Language::from_code(self.0 >> 16)
    }
}

impl fmt::Display for Analyser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.stems() {
            _ if !self.is_known() => write!(f, "analyser {:#x}", self.0),
            Some(language) => write!(f, "{language} stems"),
            None => f.write_str("words"),
        }
    }
}
