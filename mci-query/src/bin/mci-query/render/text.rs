//! Values as JSON and as CSV.

use std::fmt::Write as _;
use std::io::{self, Write};

use mci_input::Output;
use mci_query::Value;
use mci_text::{Escaped, SpelledTime, needs_formula_guard, resembles_date, steers_terminal};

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
    if !plain.contains(steers_terminal) {
        return plain;
    }
    plain
        .chars()
        .map(|c| if steers_terminal(c) { format!("\\u{:04x}", c as u32) } else { c.into() })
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

/// The same value to any reader of JSON. But text that looks like a date starts with an escape that
/// it does not need, which tells a build that it is text.
pub fn json_to_read_back(value: &Value) -> String {
    let plain = json(value);
    let looks_like_date = |text: &&str| SpelledTime::parse(text).is_some() || resembles_date(text);
    match value.as_str().filter(looks_like_date).and_then(|text| text.bytes().next()) {
        Some(first) if first.is_ascii_alphanumeric() => format!("\"\\u{first:04x}{}", &plain[2..]),
        _ => plain,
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

pub fn json_row(names: &[impl AsRef<str>], row: &[Value]) -> String {
    json_object(names.iter().map(AsRef::as_ref).zip(row.iter().map(json)))
}

#[derive(Clone, Copy, clap::Args)]
pub struct Csv {
    /// In CSV, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    raw: bool,
    /// A terminal would obey the control characters that a file keeps.
    #[arg(skip)]
    escapes_controls: bool,
}

impl Csv {
    pub fn for_output(self, out: &Output) -> Self {
        Self { escapes_controls: out.is_terminal, ..self }
    }

    fn quoted(self, text: &str) -> String {
        let guard = if !self.raw && needs_formula_guard(text) { "'" } else { "" };
        let text = text.replace('"', "\"\"");
        match self.escapes_controls {
            true => format!("\"{guard}{}\"", Escaped(&text)),
            false => format!("\"{guard}{text}\""),
        }
    }

    /// The `marked` names are in quotes even if they need none, which tells a build that their
    /// columns are text.
    pub fn header(self, names: &[&str], marked: &[String]) -> String {
        let is_plain = |name: &str| {
            !name.contains(|c| "\",;|".contains(c) || steers_terminal(c))
                && !needs_formula_guard(name)
                && !marked.iter().any(|own| own == name)
        };
        let names =
            names.iter().map(|&name| if is_plain(name) { name.into() } else { self.quoted(name) });
        names.collect::<Vec<_>>().join(",")
    }

    pub fn write(self, out: &mut Output, names: &[&str], rows: &[Vec<Value>]) -> io::Result<()> {
        let csv = self.for_output(out);
        writeln!(out, "{}", csv.header(names, &[]))?;
        rows.iter().try_for_each(|row| writeln!(out, "{}", csv.row(row)))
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
