//! Opens the files that hold new rows.

use std::path::PathBuf;

use mci_build::mci_query::Index;
use mci_build::tables::Dataset;
use mci_input::{ReadOptions, Result, Vectors, is_index, open_table, parse_delimiter};

use crate::work::Work;

/// For when the vectors are text too, and laid out differently.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct AttrsLayout {
    /// --header for --attrs alone
    #[arg(long, value_name = "true|false")]
    attrs_header: Option<bool>,
    /// --delimiter for --attrs alone
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    attrs_delimiter: Option<u8>,
    /// --skip-rows for --attrs alone
    #[arg(long, value_name = "N")]
    attrs_skip_rows: Option<usize>,
}

impl AttrsLayout {
    fn over(self, options: &ReadOptions) -> ReadOptions {
        ReadOptions {
            header: self.attrs_header.or(options.header),
            delimiter: self.attrs_delimiter.or(options.delimiter),
            skip_rows: self.attrs_skip_rows.or(options.skip_rows),
            ..options.clone()
        }
    }
}

pub fn open_dataset(
    vectors: &[PathBuf],
    attrs: Option<(&PathBuf, AttrsLayout)>,
    id_column: Option<&str>,
    work: &Work,
) -> Result<Dataset<'static>> {
    let paths = vectors.iter().chain(attrs.map(|(path, _)| path));
    if paths.filter(|path| path.as_os_str() == "-").count() > 1 {
        return Err("standard input is named twice; put one of the inputs in a file".into());
    }
    let dataset = match vectors {
        [path] if is_index(path) => Dataset::of_index(Index::open(path)?),
        paths if paths.iter().any(|path| is_index(path)) => {
            let remedy = "make one of several with `mci-build collect`";
            return Err(format!("an index can be read only on its own; {remedy}").into());
        }
        paths => match Vectors::open(paths, &work.reading)? {
            Vectors::Table(table) => Dataset::of_table(table),
            Vectors::Arrays(arrays) => {
                work.notes(&arrays.notes);
                Dataset::of_matrices(&arrays.name, Some(arrays.rows), arrays.matrices())
            }
        },
    };
    let dataset = dataset.options(work.reading.for_tables(id_column));
    Ok(match attrs {
        Some((path, layout)) => dataset.attributes(open_table(path, &layout.over(&work.reading))?),
        None => dataset,
    })
}
