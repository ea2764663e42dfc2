//! Opens files of any table format as the parts of one table.

use std::path::Path;

use mci_table::{Implied, Part, Records, Result, Rules, Table, fail, table_of_parts};

use crate::folders;
use crate::options::{Format, ReadOptions};
use crate::source::{Source, joined_names};

mod csv;
mod dialect;
mod json;
mod json_advice;
#[cfg(feature = "parquet-and-xlsx")]
mod parquet;

pub(crate) use csv::split_line;

struct FilePart {
    source: Source,
    options: ReadOptions,
    /// Whether it is one of several.
    has_siblings: bool,
}

/// A table of attributes, from a file or a folder.
pub fn open_table(path: &Path, options: &ReadOptions) -> Result<Table> {
    let options = ReadOptions { input_format: None, ..options.clone() };
    Ok(table_of(folders::open_all(&[path], &options)?, &options))
}

pub(crate) fn table_of(sources: Vec<Source>, options: &ReadOptions) -> Table {
    let name = joined_names(&sources);
    let notes = sources.iter().flat_map(|source| source.notes.clone()).collect();
    let has_siblings = sources.len() > 1;
    let part = |source: Source| -> Box<dyn Part> {
        let options = match source.is_sheet {
            true => ReadOptions { delimiter: Some(b','), ..options.clone() },
            false => options.clone(),
        };
        Box::new(FilePart { source, options, has_siblings })
    };
    table_of_parts(name, sources.into_iter().map(part).collect(), notes)
}

impl Part for FilePart {
    fn records(&self, rules: &Rules) -> Result<Box<dyn Records + '_>> {
        let Self { source, options, .. } = self;
        Ok(match source.format {
            Format::Csv => Box::new(dialect::open(source, options, rules)?),
            Format::Json => Box::new(json::JsonRecords::new(source, rules)?),
            #[cfg(feature = "parquet-and-xlsx")]
            Format::Parquet => Box::new(parquet::open(source, rules)?),
            #[cfg(not(feature = "parquet-and-xlsx"))]
            Format::Parquet => fail!("{} is Parquet, {}", source.name, crate::source::NOT_BUILT_IN),
            _ => fail!(
                "{} is a binary array; attributes come from CSV, TSV, JSON, Parquet or .xlsx",
                self.source.name
            ),
        })
    }

    fn partitions(&self, rules: &Rules) -> Vec<Implied> {
        // One text file is no data set, and where changes happen to lie must not change more.
        let is_data_set = self.has_siblings || self.source.format == Format::Parquet;
        if self.source.is_from_folder || is_data_set && !rules.changes_rows() {
            folders::partitions(Path::new(&self.source.name))
        } else {
            Vec::new()
        }
    }
}
