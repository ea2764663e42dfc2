//! Opens files of any table format as the parts of one table.

use std::path::Path;

use mci_table::{Implied, Part, Records, Result, Table, fail};

use crate::folders;
use crate::options::{Format, ReadOptions};
use crate::source::{Source, joined_names};

#[cfg(feature = "parquet-and-xlsx")]
mod arrow_schema;
mod csv;
mod dialect;
mod json;
mod json_advice;
#[cfg(feature = "parquet-and-xlsx")]
mod parquet;
#[cfg(feature = "parquet-and-xlsx")]
mod parquet_types;

pub(crate) use csv::split_line;

struct FilePart {
    source: Source,
    options: ReadOptions,
    holds_vectors: bool,
    /// Whether the folders in its path give it columns.
    is_partition: bool,
}

/// A table of attributes, from a file or a folder.
pub fn open_table(path: &Path, options: &ReadOptions) -> Result<Table> {
    let options = ReadOptions { input_format: None, ..options.clone() };
    table_of(folders::open_all(&[path], &options)?, &options, false)
}

pub(crate) fn table_of(
    sources: Vec<Source>,
    options: &ReadOptions,
    holds_vectors: bool,
) -> Result<Table> {
    let name = joined_names(&sources);
    let notes: Vec<String> = sources.iter().flat_map(|source| source.notes.clone()).collect();
    let has_several = sources.len() > 1;
    let part = |source: Source| -> Box<dyn Part> {
        let options = match source.is_sheet {
            true => ReadOptions { delimiter: Some(b','), ..options.clone() },
            false => options.clone(),
        };
        // One text file is no data set, and where changes happen to lie must not change more.
        let is_data_set = has_several || source.format == Format::Parquet;
        let is_partition = source.is_from_folder || is_data_set && !options.changes_rows;
        Box::new(FilePart { source, options, holds_vectors, is_partition })
    };
    let parts = sources.into_iter().map(part).collect();
    let mut table = Table::new(name, parts, options.table_rules(holds_vectors))?;
    table.notes.splice(..0, notes);
    Ok(table)
}

impl Part for FilePart {
    fn records(&self) -> Result<Box<dyn Records + '_>> {
        let Self { source, options, holds_vectors, .. } = self;
        Ok(match source.format {
            Format::Csv => Box::new(dialect::open(source, options, *holds_vectors)?),
            Format::Json => Box::new(json::JsonRecords::new(source, options, *holds_vectors)?),
            #[cfg(feature = "parquet-and-xlsx")]
            Format::Parquet => Box::new(parquet::ParquetRecords::new(source, options)?),
            #[cfg(not(feature = "parquet-and-xlsx"))]
            Format::Parquet => fail!("{} is Parquet, {}", source.name, crate::source::NOT_BUILT_IN),
            _ => fail!(
                "{} is a binary array; attributes come from CSV, TSV, JSON, Parquet or .xlsx",
                self.source.name
            ),
        })
    }

    fn partitions(&self) -> Vec<Implied> {
        if self.is_partition {
            folders::partitions(Path::new(&self.source.name))
        } else {
            Vec::new()
        }
    }
}
