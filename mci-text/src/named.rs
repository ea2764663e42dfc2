//! Enums whose values users give and see by name.

use crate::escapes::Escaped;

/// Text that does not spell a value of the wanted type.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("'{}' is not {expected}", Escaped(.text))]
pub struct ParseError {
    text: String,
    expected: &'static str,
}

impl ParseError {
    #[doc(hidden)]
    pub fn new(text: &str, expected: &'static str) -> Self {
        Self { text: text.to_owned(), expected }
    }
}

/// Declares an enum that is shown as its variant's name, and parsed from that in any letter case.
#[macro_export]
macro_rules! named_enum {
    (@list $first:literal $($rest:literal)*) => { concat!("one of ", $first $(, ", ", $rest)*) };
    ($(#[$meta:meta])* $name:ident
     { $($(#[$variant_meta:meta])* $variant:ident $(= $code:literal)?, $text:literal;)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_meta])* $variant $(= $code)?,)* }

        impl $name {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The name used on the command line and in `info`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::named::ParseError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|own| own.name().eq_ignore_ascii_case(text));
                let expected = $crate::named_enum!(@list $($text)*);
                found.copied().ok_or_else(|| $crate::named::ParseError::new(text, expected))
            }
        }
    };
}
