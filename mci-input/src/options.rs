//! The flags that settle how a file is read.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use encoding_rs::Encoding;
use mci_table::{ColumnRule, Decimal, TableOptions};
use mci_text::DateOrder;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Npy,
    Fvecs,
    Bvecs,
    Ivecs,
    Fbin,
    U8bin,
    I8bin,
    Ibin,
    Safetensors,
    Parquet,
    #[value(alias = "jsonl", alias = "ndjson")]
    Json,
    #[value(alias = "tsv")]
    Csv,
}

impl Format {
    pub(crate) fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Json | Self::Parquet)
    }
}

fn decimal_parser() -> impl TypedValueParser<Value = Decimal> {
    let names = [PossibleValue::new("point").alias("."), PossibleValue::new("comma").alias(",")];
    PossibleValuesParser::new(names).map(|name| match name.as_str() {
        "point" | "." => Decimal::Point,
        _ => Decimal::Comma,
    })
}

fn date_order_parser() -> impl TypedValueParser<Value = DateOrder> {
    PossibleValuesParser::new(["dmy", "mdy", "ymd"]).map(|name| match name.as_str() {
        "dmy" => DateOrder::Dmy,
        "mdy" => DateOrder::Mdy,
        _ => DateOrder::Ymd,
    })
}

fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let known = Encoding::for_label_no_replacement(label.replace("latin-", "latin").as_bytes());
    known.ok_or("use a name such as utf-8, utf-16le, windows-1252 or shift_jis")
}

pub fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match (text, text.as_bytes()) {
        ("tab" | "\\t", _) => Ok(b'\t'),
        ("space", _) => Ok(b' '),
        (_, &[byte]) if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("use one ASCII character, or tab, or space"),
    }
}

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Reading files (needed only when a message asks)")]
pub struct ReadOptions {
    /// The table's column of vectors, or FIRST..LAST for a column per component; or a tensor's name
    #[arg(long, value_name = "NAME")]
    pub vector_column: Option<String>,
    /// Override a guessed type: int, float, bool, text, timestamp, tags or skip
    #[arg(long = "column", value_name = "NAME:TYPE")]
    pub rules: Vec<ColumnRule>,
    /// The format of a binary file whose name and contents do not tell it
    #[arg(long, value_name = "FORMAT")]
    pub input_format: Option<Format>,
    /// The code page of text that is not UTF-8 and has no byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
    /// What separates cells: one character, tab or space
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = decimal_parser())]
    pub decimal: Option<Decimal>,
    /// How to read dates such as 01/02/2024
    #[arg(long, value_name = "ORDER", value_parser = date_order_parser())]
    pub date_order: Option<DateOrder>,
    /// The earliest year that a two-digit year can be
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(u32).range(100..=9900))]
    pub first_year: Option<u32>,
    /// A spelling of "missing" in text columns too, such as NA
    #[arg(long = "null", value_name = "TEXT")]
    pub nulls: Vec<String>,
    /// Whether a text table starts with column names
    #[arg(long, value_name = "true|false")]
    pub header: Option<bool>,
    /// Rows to skip at the top of a text table
    #[arg(long, value_name = "N")]
    pub skip_rows: Option<usize>,
    /// The sheet of a workbook in which several have cells
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// Where pipes are copied and compressed files unpacked.
    #[arg(skip)]
    pub spool_dir: Option<PathBuf>,
}

impl ReadOptions {
    /// Those that concern the cells, and not the file.
    pub fn for_tables(&self, id_column: Option<&str>) -> TableOptions {
        let mut options = TableOptions::default();
        options.id_column = id_column.map(Into::into);
        options.vector_column.clone_from(&self.vector_column);
        options.columns.clone_from(&self.rules);
        options.decimal = self.decimal;
        options.date_order = self.date_order;
        options.first_year = self.first_year;
        options.nulls.clone_from(&self.nulls);
        options
    }
}

/// For a flag that takes JSON.
pub fn parse_json(text: &str) -> Result<serde_json::Value, String> {
    let example = r#"write it as '["red", 20]' or '{"most": 20}'"#;
    serde_json::from_str(text).map_err(|error| format!("it is not JSON: {error}; {example}"))
}
