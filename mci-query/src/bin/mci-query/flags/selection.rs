//! Which rows a verb goes through, and which of their attributes it shows.

use mci_input::{Result, parse_json};
use mci_query::table::Select;
use mci_query::{Filter, Index, Parameters};

#[derive(clap::Args)]
pub struct Condition {
    /// A SQL WHERE expression that rows must pass [default: every row]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    filter: Option<String>,
    /// What its placeholders stand for: a JSON list for ?, or an object for :name
    #[arg(long, value_name = "JSON", value_parser = parse_json)]
    pub values: Option<serde_json::Value>,
}

impl Condition {
    pub fn parse(&self) -> Result<Option<Filter>> {
        let parameters = self.values.as_ref().map(Parameters::from_json).transpose()?;
        match (&self.filter, parameters) {
            (Some(text), given) => {
                Ok(Some(Filter::with_parameters(text, &given.unwrap_or_default())?))
            }
            (None, Some(_)) => {
                Err("--values fills the placeholders of a --filter; give one".into())
            }
            (None, None) => Ok(None),
        }
    }
}

#[derive(clap::Args)]
pub struct Selection {
    /// The attributes to show [default: all]
    #[arg(long, value_name = "COLUMN,...")]
    select: Option<Vec<String>>,
}

impl Selection {
    pub fn of(&self, index: &Index) -> Select {
        let Some(lists) = &self.select else { return Select::all() };
        let names = lists.iter().flat_map(|list| split_names(list)).filter(|name| !name.is_empty());
        Select::columns(names.map(|name| unquoted(index, name)))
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

/// As in a filter, an odd name may be in double quotes or backticks.
pub fn unquoted(index: &Index, name: &str) -> String {
    let without = |quote: &str| {
        let inner = name.strip_prefix(quote)?.strip_suffix(quote)?;
        index.column_name(name).is_err().then(|| inner.replace(&quote.repeat(2), quote))
    };
    without("\"").or_else(|| without("`")).unwrap_or_else(|| name.into())
}
