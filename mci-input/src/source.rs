//! Opens an input as a file that can be read again: unpacked, its format known, its text UTF-8.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use encoding_rs::{Encoding, UTF_8};
use mci_format::internal::{MAGIC, is_collection};
use mci_system::check_not_url;
use mci_table::{Error, Result, fail};

use crate::options::{Format, ReadOptions};
#[cfg(feature = "parquet-and-xlsx")]
use crate::workbook;
use crate::{encoding, foreign};

#[cfg(not(feature = "parquet-and-xlsx"))]
pub(crate) const NOT_BUILT_IN: &str = "which this build cannot read; build the program with its default features, as `cargo install` does";

pub(crate) struct Source {
    pub name: String,
    pub format: Format,
    pub extension: String,
    /// Whether it is a sheet of a workbook, written out as CSV.
    pub is_sheet: bool,
    /// Whether the user named a folder that holds it.
    pub is_from_folder: bool,
    /// What a user should know about how it was opened.
    pub notes: Vec<String>,
    bytes: Bytes,
    /// The length of a byte-order mark.
    start: u64,
}

/// A file with a name is opened only while it is read, so that there may be thousands. Each
/// spooled one holds a descriptor.
enum Bytes {
    Named(PathBuf),
    Spooled(File),
}

fn head(mut file: &File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.take(512).read_to_end(&mut bytes)?;
    file.rewind().map(|()| bytes)
}

/// A `.mci` file, or a collection.
pub fn is_index(path: &Path) -> bool {
    let has_magic = |head: Vec<u8>| head.starts_with(&MAGIC);
    is_collection(path)
        || path.is_file() && File::open(path).and_then(|file| head(&file)).is_ok_and(has_magic)
}

/// By its name, or by its first bytes if it has no ending, as Hive's parts do not.
pub(crate) fn is_parquet(path: &Path) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    let starts_so =
        || File::open(path).and_then(|f| head(&f)).is_ok_and(|h| h.starts_with(b"PAR1"));
    path.is_file() && (name.ends_with(".parquet") || starts_so())
}

/// One name for several inputs.
pub(crate) fn joined_names(sources: &[Source]) -> String {
    match sources {
        [first, _, _, _, ..] => format!("{} + {} more", first.name, sources.len() - 1),
        _ => sources.iter().map(|source| source.name.as_str()).collect::<Vec<_>>().join(" + "),
    }
}

/// A file with no name, holding what `fill` writes.
fn spool(
    options: &ReadOptions,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<u64>,
) -> io::Result<File> {
    let folder = options.spool_dir.clone().unwrap_or_else(std::env::temp_dir);
    let file = tempfile::tempfile_in(&folder).map_err(|cause| {
        io::Error::other(format!("no scratch file can be made in {}: {cause}", folder.display()))
    });
    let mut out = BufWriter::with_capacity(1 << 18, file?);
    fill(&mut out)?;
    out.into_inner().map_err(Into::into)
}

/// A file of the `.fbin` family starts with its row count, which may look like gzip's mark.
fn is_gzip(file: &File, named: Option<Format>) -> io::Result<bool> {
    let head = head(file)?;
    let size = match named {
        Some(Format::Fbin | Format::Ibin) => 4,
        Some(Format::U8bin | Format::I8bin) => 1,
        _ => 0,
    };
    let numbers =
        head.as_chunks().0.iter().take(2).map(|&word| u128::from(u32::from_le_bytes(word)));
    let fits_its_header = 8 + size * numbers.product::<u128>() == file.metadata()?.len().into();
    Ok(head.starts_with(b"\x1f\x8b\x08") && !fits_its_header)
}

/// A zip archive that is named as a workbook or, as from a pipe, starts with one's parts.
fn is_workbook(head: &[u8], extension: &str) -> bool {
    let first_part = head.get(30..).unwrap_or_default();
    let parts = ["[Content_Types].xml", "_rels/", "docProps/", "xl/"];
    let has_parts = parts.iter().any(|part| first_part.starts_with(part.as_bytes()));
    let is_named_so = matches!(extension, "xlsx" | "xlsm" | "xls");
    head.starts_with(b"PK\x03\x04") && extension != "xlsb" && (is_named_so || has_parts)
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".to_owned() } else { path.display().to_string() };
        check_not_url(path).map_err(|problem| Error(problem.to_string()))?;
        if path.is_dir() {
            fail!("{name} is a folder; name the files in it");
        }
        let lower = name.to_lowercase();
        let extension =
            lower.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default().to_owned();
        let named = Format::from_str(&extension, true).ok().or(options.input_format);
        let open = || {
            let mut file = match is_stdin {
                true => spool(options, |out| io::copy(&mut io::stdin(), out))?,
                false if path.is_file() => File::open(path)?,
                false => File::open(path)
                    .and_then(|mut pipe| spool(options, |out| io::copy(&mut pipe, out)))?,
            };
            let mut is_spooled = is_stdin || !path.is_file();
            if is_gzip(&file, named.filter(|_| !lower.ends_with(".gz")))? {
                file = spool(options, |out| {
                    io::copy(&mut flate2::read::MultiGzDecoder::new(&file), out)
                })?;
                is_spooled = true;
            }
            head(&file).map(|head| {
                (if is_spooled { Bytes::Spooled(file) } else { Bytes::Named(path.into()) }, head)
            })
        };
        let (bytes, head) =
            open().map_err(|cause| Error(format!("cannot read {name}: {cause}")))?;
        let mut source = Self {
            name,
            format: Format::Csv,
            extension,
            is_sheet: false,
            is_from_folder: false,
            notes: Vec::new(),
            bytes,
            start: 0,
        };
        if is_workbook(&head, &source.extension) {
            return source.into_sheet(options);
        }
        match source.binary_format(&head, named)? {
            Some(format) => source.format = format,
            None => source.decode_text(&head, named, options)?,
        }
        Ok(source)
    }

    pub fn failed(&self, cause: impl std::fmt::Display) -> Error {
        Error(format!("cannot read {}: {cause}", self.name))
    }

    pub fn bytes(&self) -> Result<u64> {
        Ok(self.reopen()?.metadata().map_err(|cause| self.failed(cause))?.len())
    }

    /// The file from its start. Only the last one returned may be used.
    pub fn reopen(&self) -> Result<File> {
        let file = match &self.bytes {
            Bytes::Named(path) => File::open(path),
            Bytes::Spooled(file) => file.try_clone(),
        };
        let mut file = file.map_err(|cause| self.failed(cause))?;
        file.seek(SeekFrom::Start(self.start)).map_err(|cause| self.failed(cause))?;
        Ok(file)
    }

    pub fn reader(&self) -> Result<BufReader<File>> {
        Ok(BufReader::with_capacity(1 << 16, self.reopen()?))
    }

    /// The first two bytes that are not white space.
    pub fn first_visible(&self) -> Result<[Option<u8>; 2]> {
        let bytes = self.reader()?.bytes().map_while(io::Result::ok);
        let mut visible = bytes.filter(|byte| !byte.is_ascii_whitespace());
        Ok([visible.next(), visible.next()])
    }

    fn binary_format(&self, head: &[u8], named: Option<Format>) -> Result<Option<Format>> {
        let (name, starts) = (&self.name, |magic: &[u8]| head.starts_with(magic));
        let is_binary = foreign::is_binary(head);
        let is_marked = named.is_none_or(|format| format.is_table() || format == Format::Npy)
            || str::from_utf8(head).is_ok() && !is_binary;
        let starts_as_tensors = matches!(head, [_, _, _, _, 0, 0, 0, 0, b'{', b'"', ..]);
        let other_kind = foreign::describe(head, &self.extension);
        match (named, other_kind) {
            _ if starts(b"\x93NUMPY") => Ok(Some(Format::Npy)),
            _ if starts(b"PAR1") && (named == Some(Format::Parquet) || is_binary) => {
                Ok(Some(Format::Parquet))
            }
            // A row count may look like the mark of another format.
            _ if starts_as_tensors && is_marked => Ok(Some(Format::Safetensors)),
            (_, Some(what)) if is_marked || starts(&MAGIC) => fail!("{name} is {what}"),
            (Some(Format::Npy | Format::Parquet), _) if head.is_empty() => {
                fail!("{name} is empty; write or copy it again")
            }
            (Some(Format::Npy | Format::Parquet), _) => {
                fail!("{name} does not start as its kind of file does; write or copy it again")
            }
            (Some(Format::Csv | Format::Json) | None, _) => Ok(None),
            (binary, _) => Ok(binary),
        }
    }

    #[cfg(not(feature = "parquet-and-xlsx"))]
    fn into_sheet(self, _: &ReadOptions) -> Result<Self> {
        fail!("{} is a workbook, {NOT_BUILT_IN}", self.name)
    }

    #[cfg(feature = "parquet-and-xlsx")]
    fn into_sheet(mut self, options: &ReadOptions) -> Result<Self> {
        let file = self.reopen()?;
        let sheet = spool(options, |out| {
            let written =
                mci_system::catch_panic(|| workbook::to_csv(file, options.sheet.as_deref(), out));
            written.ok_or(io::Error::other("the workbook is damaged; save it again"))??;
            Ok(0)
        });
        self.bytes = Bytes::Spooled(sheet.map_err(|cause| self.failed(cause))?);
        Ok(Self { is_sheet: true, ..self })
    }

    fn decode_text(
        &mut self,
        head: &[u8],
        named: Option<Format>,
        options: &ReadOptions,
    ) -> Result<()> {
        let given = (options.encoding.unwrap_or(UTF_8), 0);
        let (encoding, mark) = Encoding::for_bom(head).unwrap_or(given);
        self.start = mark as u64;
        if encoding != UTF_8 {
            let reader = self.reader()?;
            self.bytes = Bytes::Spooled(
                spool(options, |out| encoding::transcode(encoding, reader, out))
                    .map_err(|cause| self.failed(cause))?,
            );
            self.start = 0;
        }
        self.refuse_binary()?;
        let is_json = match self.first_visible()? {
            [Some(b'{'), Some(b'"' | b'}')] | [Some(b'['), Some(b'{' | b'[')] => true,
            _ => named == Some(Format::Json),
        };
        self.format = if is_json { Format::Json } else { Format::Csv };
        Ok(())
    }

    /// Zero bytes are valid UTF-8, so decoding alone does not refuse UTF-16 or an array.
    fn refuse_binary(&self) -> Result<()> {
        let head = head(&self.reopen()?).map_err(|cause| self.failed(cause))?;
        let zeros = head.iter().filter(|&&byte| byte == 0).count();
        let is_invalid = str::from_utf8(&head).is_err_and(|error| error.error_len().is_some());
        if zeros > head.len() / 8 || zeros > 0 && is_invalid {
            fail!(
                "{} is not text in UTF-8, and its name does not tell its format; pass \
                 --input-format for an array or --encoding utf-16le, or save it as UTF-8",
                self.name
            );
        }
        Ok(())
    }
}
