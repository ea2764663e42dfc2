//! What a user may say about how tables are read.

use std::str::FromStr;

use mci_format::ColumnType;
use mci_text::DateOrder;

/// The mark before a number's fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

/// Where the user is, which decides the words in which an error gives its remedy.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Front {
    /// Remedies name flags, such as `--column zip:text`.
    #[default]
    CommandLine,
    /// Remedies name arguments, such as `columns={"zip": "text"}`.
    Python,
}

/// What to make of one column. It parses from `NAME:TYPE` and `NAME:skip`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ColumnRule {
    /// The column's name, in any letter case if only one fits.
    pub name: String,
    /// `None` leaves the column out.
    pub column_type: Option<ColumnType>,
}

impl FromStr for ColumnRule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, kind) = text.rsplit_once(':').ok_or("write NAME:TYPE, as in zip:text")?;
        let column_type = (kind != "skip")
            .then(|| kind.parse().map_err(|error| format!("{error}, skip")))
            .transpose()?;
        Ok(Self::new(name, column_type))
    }
}

impl ColumnRule {
    /// Gives a column a type, or with `None` leaves it out.
    pub fn new(name: &str, column_type: Option<ColumnType>) -> Self {
        Self { name: name.into(), column_type }
    }
}

/// Settles what a table leaves open. By default nothing is settled, and a table that can be read in
/// two ways is refused with an error that says what to set.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TableOptions {
    /// The column of ids. By default a new index numbers its rows, and an update looks for the
    /// index's own name for its ids, or `id`.
    pub id_column: Option<String>,
    /// The column of vectors, or `FIRST..LAST` for a column for each component.
    pub vector_column: Option<String>,
    /// Types for columns, and columns to leave out. Each must name a column of some table.
    pub columns: Vec<ColumnRule>,
    /// The decimal mark of text that is read as numbers.
    pub decimal: Option<Decimal>,
    /// How to read text such as `01/02/2024` as a date.
    pub date_order: Option<DateOrder>,
    /// The first of the hundred years that a two-digit year can be.
    pub first_year: Option<u32>,
    /// Further spellings of a missing value.
    pub nulls: Vec<String>,
    /// The words in which errors give their remedies.
    pub front: Front,
}
