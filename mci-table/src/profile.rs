//! What the first pass learns about a column: which readings fit every one of its cells.

use std::fmt;

use mci_format::ColumnType;
use mci_format::internal::Heading;

use crate::cell::Origin;
use crate::declared::Declared;
use crate::rules::Rules;
use crate::spelling;

mod observe;

/// A way to read a cell. The pairs are in the order of `Decimal` and of `DateOrder`.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    PointInt,
    CommaInt,
    PointFloat,
    CommaFloat,
    DayFirst,
    MonthFirst,
    Bool,
    Numbers,
    Tags,
    /// An integer, or one written as `7.0`.
    Whole,
    /// A number in parentheses with no unit: a loss, or a pair such as `(640,480)`.
    Bracketed,
    /// A number that may be a date which a spreadsheet saved without its format.
    Serial,
    /// Anything that a reader would take for a number, or for a date.
    NumberLike,
    DateLike,
}

const KINDS: usize = Kind::DateLike as usize + 1;

/// A reason to remember a cell. The first of each is kept for a message to point to.
#[derive(Clone, Copy)]
pub(crate) enum Mark {
    Value,
    Number,
    NotNumber,
    NotTime,
    /// Not a number with a decimal point, and not one with a decimal comma.
    NotPoint,
    NotComma,
    /// Not a date with the day first, and not one with the month first.
    NotDayFirst,
    NotMonthFirst,
    /// The other decimal mark, or the other date order, reads it differently.
    TwoNumbers,
    TwoTimes,
    /// Digits that would change as a number: padded, or too many.
    Code,
    Padded,
    /// Digits in groups with spaces between them.
    Spaced,
    Unit,
    Percent,
    OtherUnit,
    /// A year of two digits,
    ShortYear,
    /// one that spreadsheets and POSIX put in different centuries,
    TwoCenturies,
    /// a date that is only such numbers, and so may be something else,
    ShortNumbers,
    /// and one that is as likely a version or a part number.
    DateOrCode,
    /// A word such as NA, and a mark such as N/A.
    MissingWord,
    MissingSign,
    /// A list that NumPy cut short with `...`.
    Shortened,
    /// Bytes that are not UTF-8.
    Hexadecimal,
    /// A backslash as PostgreSQL's COPY writes them, and one that it would not have left alone.
    Escape,
    LoneBackslash,
}

/// How much of a cell a message quotes.
pub(crate) const SHOWN_CHARS: usize = 60;
/// Two-digit years start here unless the user says otherwise, as in POSIX.
pub(crate) const FIRST_YEAR: u32 = 1969;
/// Up to this many different words among numbers or dates may all stand for "none".
const FEW_WORDS: usize = 3;

/// A cell that a message can point to.
pub(crate) struct Example {
    pub place: String,
    pub text: String,
}

impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: '{}'", self.place, self.text)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Booleans {
    pub has_false: bool,
    pub has_true: bool,
    /// Whether one was written as true or false, not as yes, n and the like.
    pub is_spelled_out: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Lists {
    /// The shortest and the longest list of numbers.
    pub lengths: Option<(usize, usize)>,
    /// The shortest that is not empty.
    pub shortest_filled: Option<usize>,
    pub has_fractions: bool,
    pub has_missing_items: bool,
    /// Whether some cell is a list and does not only spell one.
    pub are_typed: bool,
}

#[derive(Default)]
pub(crate) struct Profile {
    pub name: String,
    /// Whether it may hold the ids, whose cells are never read as missing words, amounts or dates.
    pub is_id: bool,
    /// What the user says it is. No type means that it is skipped.
    pub wanted: Option<Option<ColumnType>>,
    /// What it is in the index being updated.
    pub known: Option<Heading>,
    /// `None` if some file with values for it declares no type.
    pub declared: Option<Declared>,
    /// Whether no file has cells for it.
    pub is_implied: bool,
    /// Cells that are not NULL in a text column.
    pub filled: u64,
    /// Cells that are not NULL in any column.
    pub values: u64,
    /// The values that each kind fits.
    fitting: [u64; KINDS],
    examples: Vec<Option<Example>>,
    pub has_comma: bool,
    /// The first currency or percent sign.
    pub unit: Option<String>,
    /// The fewest bytes that a number is written with.
    pub least_width: Option<usize>,
    /// The first few different texts that are neither numbers nor dates.
    words: Vec<String>,
    pub booleans: Booleans,
    pub quoted: u64,
    pub quoted_as_text: bool,
    /// Values that are JSON strings or declared as text.
    pub strings: u64,
    pub lists: Lists,
    spare: Vec<f64>,
}

impl Profile {
    /// For the column that a file, whose columns are `names`, calls `spelled`.
    pub fn new(name: &str, spelled: &str, names: &[String], rules: &Rules) -> Self {
        let is_id = rules.id_column_among(names) == Some(spelled);
        let as_ids = rules.id_type.filter(|_| is_id).map(|id_type| Heading::typed(name, id_type));
        Self {
            name: name.into(),
            is_id,
            wanted: rules.override_of(spelled, names),
            known: as_ids.or_else(|| rules.known.iter().find(|known| known.name == name).cloned()),
            is_implied: true,
            ..Self::default()
        }
    }

    /// The type that the user or the index has settled.
    pub fn given(&self) -> Option<ColumnType> {
        let known = self.known.as_ref().filter(|known| !known.is_untyped);
        self.wanted.flatten().or(known.map(|known| known.column_type))
    }

    pub fn fitting(&self, kind: Kind) -> u64 {
        self.fitting[kind as usize]
    }

    /// Whether there are values, and all are of this kind.
    pub fn is(&self, kind: Kind) -> bool {
        self.values > 0 && self.fitting(kind) == self.values
    }

    /// Whether there are values, and at least half are of one of these kinds.
    pub fn is_mostly(&self, kinds: &[Kind]) -> bool {
        kinds.iter().any(|&kind| 2 * self.fitting(kind) >= self.values.max(1))
    }

    /// Whether its numbers, if it has any, were all marked as text by their writer.
    pub fn has_only_strings(&self) -> bool {
        self.strings == self.values || self.is_id && self.strings > 0 || self.is_quoted_as_text()
    }

    pub fn is_quoted_as_text(&self) -> bool {
        self.quoted_as_text && self.quoted == self.filled
    }

    /// Whether its numbers, if it has any, are written with nothing but digits and marks.
    pub fn is_plain(&self) -> bool {
        let is_dressed = self.unit.is_some() || self.fitting(Kind::Bracketed) > 0;
        !is_dressed && self.strings == 0 && self.first(Mark::Spaced).is_none()
    }

    pub fn has_few_words(&self) -> bool {
        self.words.len() <= FEW_WORDS
    }

    /// Whether the texts that are no numbers stand for a missing one: a spreadsheet's errors, or one
    /// word such as `unknown`. Several words, `12a`, `XL` and `One Size` show a column of codes.
    pub fn has_only_stand_ins(&self) -> bool {
        let is_stand_in = |word: &str| {
            let is_label = word.len() <= 3 && word.bytes().all(|byte| byte.is_ascii_uppercase());
            !is_label && !word.contains(|c: char| c.is_ascii_digit() || c == ' ')
        };
        match &self.words[..] {
            [word] if is_stand_in(word) => true,
            words => self.has_few_words() && words.iter().all(|word| word.starts_with('#')),
        }
    }

    pub fn first(&self, mark: Mark) -> Option<&Example> {
        self.examples.get(mark as usize)?.as_ref()
    }

    /// Whether a text cell is NULL even in a text column.
    pub fn is_null_text(&self, text: &str, origin: Origin, rules: &Rules) -> bool {
        origin == Origin::Plain
            && (text.is_empty() || !self.is_id && spelling::is_missing_mark(text))
            || rules.nulls.iter().any(|null| null == text)
    }
}
