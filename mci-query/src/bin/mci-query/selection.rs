//! Which rows a verb goes through, and which of their attributes it shows.

use mci_input::Result;
use mci_query::{Filter, Index, Record, Value};

use crate::text;

#[derive(clap::Args)]
pub struct Condition {
    /// A SQL WHERE expression [default: every row]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
}

impl Condition {
    pub fn parse(&self) -> Result<Option<Filter>> {
        Ok(self.filter.as_deref().map(Filter::parse).transpose()?)
    }
}

#[derive(clap::Args)]
pub struct Selection {
    /// The attributes to show [default: all]
    #[arg(long, value_name = "COLUMN,...")]
    select: Option<Vec<String>>,
}

impl Selection {
    pub fn columns(&self, index: &Index) -> Result<Vec<String>> {
        let Some(names) = &self.select else {
            return Ok(index.columns().into_iter().map(|(name, _)| name.into()).collect());
        };
        let mut columns = Vec::new();
        for name in names.iter().flat_map(|list| split_names(list)).filter(|n| !n.is_empty()) {
            let name = column_named(index, name);
            index.check_column(&name)?;
            if !columns.contains(&name) {
                columns.push(name);
            }
        }
        Ok(columns)
    }
}

/// Splits at the commas that are not inside a quoted name.
fn split_names(list: &str) -> impl Iterator<Item = &str> {
    let mut open_quote = None;
    let mut is_start = true;
    let ends_name = move |c: char| {
        match open_quote {
            Some(quote) if c == quote => (open_quote, is_start) = (None, true),
            None if is_start && matches!(c, '"' | '`') => open_quote = Some(c),
            None => is_start = c == ',' || is_start && c == ' ',
            Some(_) => {}
        }
        c == ',' && open_quote.is_none()
    };
    list.split(ends_name).map(str::trim)
}

/// As in a filter: in quotes a name is exact, and without them it may be in any case.
pub fn column_named(index: &Index, name: &str) -> String {
    let unquoted = |quote: &str| {
        let inner = name.strip_prefix(quote)?.strip_suffix(quote)?;
        Some(inner.replace(&quote.repeat(2), quote)).filter(|_| index.check_column(name).is_err())
    };
    unquoted("\"").or_else(|| unquoted("`")).unwrap_or_else(|| index.column_name(name).into())
}

pub fn values(record: &Record, columns: &[String]) -> Vec<Value> {
    columns.iter().map(|name| record.get(name).unwrap_or_default()).collect()
}

pub fn json_attributes(record: &Record, columns: &[String]) -> String {
    text::json_object(
        columns.iter().map(String::as_str).zip(values(record, columns).iter().map(text::json)),
    )
}
