//! What the user and the index have settled about a table before it is read.

use std::ops::Deref;

use mci_format::ColumnType;
use mci_format::internal::Heading;
use mci_text::in_any_case;
use serde_json::Value as Json;

use crate::options::{Front, TableOptions};

#[derive(Debug, Clone, Default)]
pub struct Rules {
    pub options: TableOptions,
    /// Whether the table has the vectors too.
    pub holds_vectors: bool,
    /// Whether only those are wanted or, if it has none, only its ids.
    pub skips_attributes: bool,
    /// Whether its values go into rows that are there, so that a missing one erases a value.
    pub sets_values: bool,
    /// The names that the column of ids may have, the likeliest first.
    pub id_columns: Vec<String>,
    /// The vectors' length, the type of the ids and the attributes of the index being updated.
    pub dim: Option<usize>,
    pub id_type: Option<ColumnType>,
    pub known: Vec<Heading>,
}

impl Deref for Rules {
    type Target = TableOptions;

    fn deref(&self) -> &TableOptions {
        &self.options
    }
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
    /// For the attributes of a new index.
    pub fn new(options: &TableOptions) -> Self {
        let id_columns = options.id_column.iter().cloned().collect();
        Self { options: options.clone(), id_columns, ..Self::default() }
    }

    /// Whether the table changes or deletes rows that are there.
    pub fn changes_rows(&self) -> bool {
        self.sets_values || self.skips_attributes && !self.holds_vectors
    }

    /// What the user calls a setting: its flag on the command line, or its argument in Python.
    pub fn setting<'a>(&self, flag: &'a str, argument: &'a str) -> &'a str {
        if self.front == Front::Python { argument } else { flag }
    }

    pub(crate) fn vector_setting(&self) -> &'static str {
        self.setting("--vector-column", "vector_column=")
    }

    /// The setting that picks these columns for the vector.
    pub(crate) fn how_to_pick(&self, columns: &str) -> String {
        match self.front {
            Front::CommandLine => flag("--vector-column", columns),
            Front::Python => format!("vector_column={}", Json::from(columns)),
        }
    }

    /// The override of the column `name` among a file's `names`. One with no type skips it.
    pub fn override_of(&self, name: &str, names: &[String]) -> Option<Option<ColumnType>> {
        let rule = self.columns.iter().rfind(|rule| means(&rule.name, name, names));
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
    pub fn how_to_make(&self, name: &str, types: &[&str]) -> String {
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
