//! The flags that settle how a file is read.

use std::path::PathBuf;
use std::str::FromStr;

use encoding_rs::Encoding;
use mci_format::ColumnType;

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

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    Dmy,
    Mdy,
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
        let column_type = (kind != "skip")
            .then(|| kind.parse().map_err(|error| format!("{error}, skip")))
            .transpose()?;
        Ok(Self { name: name.into(), column_type })
    }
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
    /// The table's column of vectors, or FIRST..LAST for a column per component
    #[arg(long, value_name = "NAME")]
    pub vector_column: Option<String>,
    /// Override a guessed type: int, float, bool, text, timestamp, tags or skip
    #[arg(long = "column", value_name = "NAME:TYPE")]
    pub rules: Vec<ColumnRule>,
    /// The format of a binary file whose name and contents do not tell it
    #[arg(long, value_name = "FORMAT")]
    pub input_format: Option<Format>,
    /// The code page of text that is not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
    /// What separates cells: one character, tab or space
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,
    /// The decimal mark
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// How to read dates such as 01/02/2024
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// A spelling of "missing" in text columns too, such as NA
    #[arg(long = "null", value_name = "TEXT")]
    pub nulls: Vec<String>,
    /// Whether a text table starts with column names
    #[arg(long, value_name = "true|false")]
    pub header: Option<bool>,
    /// Rows to skip at the top of a text table
    #[arg(long, value_name = "N")]
    pub skip_rows: Option<usize>,
    /// The names of a column whose cells are never read as missing words, floats or dates.
    #[arg(skip)]
    pub id_columns: Vec<String>,
    /// Whether only a table's vectors are wanted.
    #[arg(skip)]
    pub skips_attributes: bool,
    /// The types that columns have in the index being updated.
    #[arg(skip)]
    pub known_types: Vec<(String, ColumnType)>,
    /// Where pipes are copied and compressed files unpacked.
    #[arg(skip)]
    pub spool_dir: Option<PathBuf>,
}
