//! Values as JSON and as CSV.

use std::fmt::Write;

use mci_format::internal::needs_formula_guard;
use mci_query::Value;

#[derive(Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    #[value(alias = "jsonl")]
    Json,
    Csv,
}

/// The float with the digits that an `f32` prints as, so that 0.1 does not become 0.10000000149.
pub fn short(number: f32) -> Value {
    Value::Float(number.to_string().parse().unwrap_or(number.into()))
}

fn json_text(text: &str) -> String {
    let plain = serde_json::Value::from(text).to_string();
    // JSON allows these as they are, but some terminals obey them.
    let steers = |c: char| matches!(c, '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !plain.contains(steers) {
        return plain;
    }
    plain
        .chars()
        .map(|c| if steers(c) { format!("\\u{:04x}", c as u32) } else { c.into() })
        .collect()
}

pub fn json(value: &Value) -> String {
    match value {
        Value::Null => "null".into(),
        // JSON has no infinity, but its readers take a number this large as one.
        Value::Float(number) if number.is_infinite() => {
            if *number > 0.0 { "1e999" } else { "-1e999" }.into()
        }
        Value::Int(_) | Value::Float(_) | Value::Bool(_) => value.to_string(),
        Value::Tags(tags) => json_array(tags.iter().map(|tag| json_text(tag))),
        other => json_text(&other.to_string()),
    }
}

pub fn json_array(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(","))
}

/// Each value is JSON already.
pub fn json_object<'a>(fields: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let fields: Vec<_> =
        fields.into_iter().map(|(name, value)| format!("{}:{value}", json_text(name))).collect();
    format!("{{{}}}", fields.join(","))
}

#[derive(Clone, Copy, clap::Args)]
pub struct Csv {
    /// In CSV, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    raw: bool,
}

impl Csv {
    fn quoted(self, text: &str) -> String {
        let guard = if !self.raw && needs_formula_guard(text) { "'" } else { "" };
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    }

    pub fn header<'a>(self, names: impl IntoIterator<Item = &'a str>) -> String {
        let is_plain = |name: &str| {
            !name.contains([',', '"', '\n', '\r', '\t', ';', '|']) && !needs_formula_guard(name)
        };
        let names = names
            .into_iter()
            .map(|name| if is_plain(name) { name.into() } else { self.quoted(name) });
        names.collect::<Vec<_>>().join(",")
    }

    /// Text is always in quotes and nothing else is, which tells "007" from 7 and "" from NULL.
    pub fn row<'a>(self, values: impl IntoIterator<Item = &'a Value>) -> String {
        let mut line = String::new();
        for (at, value) in values.into_iter().enumerate() {
            line.extend((at > 0).then_some(','));
            match value {
                Value::Null => {}
                Value::Text(text) => line += &self.quoted(text),
                Value::Tags(tags) if tags.is_empty() => line += "[]",
                Value::Tags(_) => line += &self.quoted(&json(value)),
                other => drop(write!(line, "{other}")),
            }
        }
        line
    }
}
