//! Lines as a Parquet file.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use mci_format::internal::check_not_in_collection;
use mci_system::{FileKind, Output, extension};
use parquet::arrow::arrow_writer::{ArrowWriter, ArrowWriterOptions};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::arrow::{ArrowLayout, BATCH_BYTES, size_of_line};
use super::layout::{Layout, Line};
use super::select::Select;
use crate::error::Error;
use crate::filter::Filter;
use crate::index::Index;

/// About the memory that a row group takes until it is written.
const GROUP_BYTES: usize = 64 << 20;

/// Writes lines as Parquet, with the types of an [`ArrowLayout`].
#[derive(Debug)]
pub struct ParquetWriter<W: Write + Send> {
    file: ArrowWriter<W>,
    layout: ArrowLayout,
    /// The lines of the next batch, and about their size.
    waiting: Vec<Line>,
    bytes: usize,
}

/// The output's own error stays what it is, so that a closed pipe is known as one.
fn failed(error: ParquetError) -> Error {
    Error::Io(match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |own| *own),
        other => io::Error::other(other),
    })
}

impl<W: Write + Send> ParquetWriter<W> {
    /// Starts a file in `out`.
    pub fn new(out: W, layout: &Layout) -> Result<Self, Error> {
        let layout = ArrowLayout::new(layout);
        let schema = layout.schema();
        let pairs = schema.metadata().iter();
        let pairs = pairs.map(|(key, value)| KeyValue::new(key.clone(), value.clone())).collect();
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_max_row_group_bytes(Some(GROUP_BYTES))
            .set_key_value_metadata(Some(pairs));
        // Without Arrow's own schema, every reader takes the vectors for plain lists.
        let options = ArrowWriterOptions::new()
            .with_properties(properties.build())
            .with_skip_arrow_metadata(true);
        let file = ArrowWriter::try_new_with_options(out, schema, options).map_err(failed)?;
        Ok(Self { file, layout, waiting: Vec::new(), bytes: 0 })
    }

    /// Adds a line of the layout.
    pub fn push(&mut self, line: Line) -> Result<(), Error> {
        self.bytes += size_of_line(&line);
        self.waiting.push(line);
        if self.bytes >= BATCH_BYTES { self.write_waiting() } else { Ok(()) }
    }

    fn write_waiting(&mut self) -> Result<(), Error> {
        self.bytes = 0;
        let batch = self.layout.batch(&std::mem::take(&mut self.waiting))?;
        self.file.write(&batch).map_err(failed)
    }

    /// Ends the file, and gives the output back.
    pub fn finish(mut self) -> Result<W, Error> {
        self.write_waiting()?;
        self.file.into_inner().map_err(failed)
    }
}

impl Index {
    /// Writes the table of [`to_arrow`](Self::to_arrow) to a Parquet file, and returns its number of
    /// rows. Its name must end in `.parquet`. The index is [verified](Self::verify) first.
    ///
    /// The file appears whole or not at all, and replaces no file of another kind. Setting `cancel`
    /// ends the writing with [`Error::Cancelled`].
    pub fn export(
        &self,
        path: impl AsRef<Path>,
        filter: Option<&Filter>,
        select: &Select,
        cancel: Option<&AtomicBool>,
    ) -> Result<u64, Error> {
        let path = path.as_ref();
        if extension(path) != "parquet" {
            let problem = format!("{} would be Parquet; end its name in .parquet", path.display());
            return Err(Error::BadOption { problem });
        }
        check_not_in_collection(path)?;
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            let problem = format!("cannot write {}: it is not a regular file", path.display());
            return Err(io::Error::other(problem).into());
        }
        let go_on = || match cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            true => Err(Error::Cancelled),
            false => Ok(()),
        };
        let layout = Layout::of_export(self, select)?;
        let mut writer =
            ParquetWriter::new(Output::of_file(path, FileKind::Parquet, None)?, &layout)?;
        self.verify()?;
        let _reading_ahead = self.read_ahead();
        let mut rows = 0;
        for record in self.list(filter, None)? {
            go_on()?;
            writer.push(layout.record(&record))?;
            rows += 1;
        }
        let mut out = writer.finish()?;
        out.sync()?;
        go_on()?;
        out.finish()?;
        Ok(rows)
    }
}
