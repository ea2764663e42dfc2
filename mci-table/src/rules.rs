//! What the user and the index have settled about a table before it is read.

use std::str::FromStr;

use mci_format::ColumnType;
use mci_format::internal::Heading;
use mci_text::{DateOrder, in_any_case};
use serde_json::Value as Json;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

/// Where the user is, which decides what a message can tell them to do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Front {
    #[default]
    CommandLine,
    Python,
}

/// What to make of one column. No type means that it is skipped.
#[derive(Debug, Clone)]
pub struct ColumnRule {
    pub name: String,
    pub column_type: Option<ColumnType>,
}

impl FromStr for ColumnRule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, kind) = text.rsplit_once(':').ok_or("write NAME:TYPE, as in zip:text")?;
        Self::new(name, kind)
    }
}

impl ColumnRule {
    /// `kind` is a type's name, or `skip`.
    pub fn new(name: &str, kind: &str) -> Result<Self, String> {
        let column_type = (kind != "skip")
            .then(|| kind.parse().map_err(|error| format!("{error}, skip")))
            .transpose()?;
        Ok(Self { name: name.into(), column_type })
    }
}

#[derive(Debug, Clone, Default)]
pub struct Rules {
    pub front: Front,
    /// Whether the table has the vectors too.
    pub holds_vectors: bool,
    /// Whether only those are wanted or, if it has none, only its ids.
    pub skips_attributes: bool,
    /// Whether its values go into rows that are there, so that a missing one erases a value.
    pub sets_values: bool,
    pub vector_column: Option<String>,
    pub overrides: Vec<ColumnRule>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    /// The first of the hundred years that a two-digit year can be.
    pub first_year: Option<u32>,
    /// Further spellings of a missing value.
    pub nulls: Vec<String>,
    /// The names that the column of ids may have, the likeliest first.
    pub id_columns: Vec<String>,
    /// The vectors' length, the type of the ids and the attributes of the index being updated.
    pub dim: Option<usize>,
    pub id_type: Option<ColumnType>,
    pub known: Vec<Heading>,
}

/// Whether `wanted`, as the user typed it, means `name` among a file's `names`.
fn means(wanted: &str, name: &str, names: &[String]) -> bool {
    in_any_case(wanted, [name]).is_some()
        && in_any_case(wanted, names.iter().map(String::as_str).chain([name])) == Some(name)
}

/// A flag with its value, as a shell takes them.
pub(crate) fn flag(name: &str, value: &str) -> String {
    let joint = if value.starts_with('-') { '=' } else { ' ' };
    match value.chars().all(|c| c.is_alphanumeric() || "_.-:".contains(c)) {
        true => format!("{name}{joint}{value}"),
        false => format!("{name}{joint}'{}'", value.replace('\'', r"'\''")),
    }
}

impl Rules {
    /// The override of the column `name` among a file's `names`. One with no type skips it.
    pub fn override_of(&self, name: &str, names: &[String]) -> Option<Option<ColumnType>> {
        let rule = self.overrides.iter().rfind(|rule| means(&rule.name, name, names));
        rule.map(|rule| rule.column_type)
    }

    /// The one of a table's `names` that holds the ids. An attribute `ID` of the index is not `id`.
    pub fn id_column_among<'a>(&self, names: &'a [impl AsRef<str>]) -> Option<&'a str> {
        let is_attribute = |name: &str| self.known.iter().any(|known| known.name == name);
        let find = |id: &String| {
            let found = in_any_case(id, names.iter().map(AsRef::as_ref))?;
            Some(found).filter(|found| found == id || !is_attribute(found))
        };
        self.id_columns.iter().find_map(find)
    }

    /// How the user gives a column one of some types, or with `skip` leaves it out.
    pub(crate) fn how_to_make(&self, name: &str, types: &[&str]) -> String {
        let step = |kind: &&str| match self.front {
            Front::CommandLine => format!("pass {}", flag("--column", &format!("{name}:{kind}"))),
            Front::Python => format!("pass columns={{{}: \"{kind}\"}}", Json::from(name)),
        };
        types.iter().map(step).collect::<Vec<_>>().join(" or ")
    }

    /// The same with a type of the user's choice.
    pub(crate) fn how_to_declare(&self, name: &str) -> String {
        format!("{}, with its type for TYPE", self.how_to_make(name, &["TYPE"]))
    }
}
