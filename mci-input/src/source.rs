//! Opens an input as a file that can be read again: unpacked, its format known, its text UTF-8.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use mci_format::internal::MAGIC;

use crate::options::Format;
use crate::{Error, ReadOptions, Result, fail};

pub(crate) struct Source {
    pub name: String,
    pub format: Format,
    pub extension: String,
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

pub fn is_index(path: &Path) -> bool {
    path.is_file()
        && File::open(path).and_then(|file| head(&file)).is_ok_and(|head| head.starts_with(&MAGIC))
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

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".to_owned() } else { path.display().to_string() };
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
        let mut source = Self { name, format: Format::Csv, extension, bytes, start: 0 };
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

    pub fn is_empty(&self) -> bool {
        self.bytes().is_ok_and(|bytes| bytes == self.start)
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
        let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        match named {
            _ if starts(b"\x93NUMPY") => Ok(Some(Format::Npy)),
            // Text may start with the same letters, but has no control bytes after them.
            _ if starts(b"PAR1")
                && (named == Some(Format::Parquet) || head.iter().any(is_control)) =>
            {
                Ok(Some(Format::Parquet))
            }
            _ if starts(b"\x89HDF") => fail!(
                "{name} is an HDF5 file; convert it in Python with numpy.save('vectors.npy', h5py.File(path)['train'])"
            ),
            _ if starts(b"PK\x03\x04") && self.extension.starts_with("xls") => {
                fail!("{name} is a workbook; save the sheet as CSV")
            }
            _ if starts(b"PK\x03\x04") => fail!(
                "{name} is an .npz or zip archive; unzip it, or convert it in Python with numpy.save('vectors.npy', numpy.load(path)['arr_0'])"
            ),
            _ if starts(&MAGIC) => {
                fail!("{name} is an index; write out its vectors with `mci-query export`")
            }
            Some(Format::Npy | Format::Parquet) => {
                fail!("{name} does not start as its kind of file does; write or copy it again")
            }
            Some(Format::Csv | Format::Json) | None => Ok(None),
            binary => Ok(binary),
        }
    }

    fn decode_text(
        &mut self,
        head: &[u8],
        named: Option<Format>,
        options: &ReadOptions,
    ) -> Result<()> {
        let zeros =
            |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
        let is_ascii_pairs =
            |first: usize| zeros(first) > head.len() / 4 && zeros(1 - first) <= head.len() / 32;
        let (encoding, mark) = match Encoding::for_bom(head) {
            _ if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") => {
                fail!("{} is UTF-32; save it as UTF-8", self.name)
            }
            Some(marked) => marked,
            None if is_ascii_pairs(1) => (UTF_16LE, 0),
            None if is_ascii_pairs(0) => (UTF_16BE, 0),
            None if zeros(0) + zeros(1) > head.len() / 8 => {
                fail!(
                    "{} is not text, and its name does not tell its format; pass --input-format",
                    self.name
                )
            }
            None => (options.encoding.unwrap_or(UTF_8), 0),
        };
        self.start = mark as u64;
        if encoding != UTF_8 {
            let reader = self.reader()?;
            self.bytes = Bytes::Spooled(
                spool(options, |out| transcode(encoding, reader, out))
                    .map_err(|cause| self.failed(cause))?,
            );
            self.start = 0;
        }
        let is_json = match self.first_visible()? {
            [Some(b'{'), Some(b'"' | b'}')] | [Some(b'['), Some(b'{' | b'[')] => true,
            _ => named == Some(Format::Json),
        };
        self.format = if is_json { Format::Json } else { Format::Csv };
        Ok(())
    }
}

fn transcode(
    encoding: &'static Encoding,
    mut from: impl io::BufRead,
    to: &mut impl Write,
) -> io::Result<u64> {
    let (mut decoder, mut text, mut done) =
        (encoding.new_decoder_without_bom_handling(), vec![0; 1 << 16], 0);
    loop {
        let bytes = from.fill_buf()?;
        let is_last = bytes.is_empty();
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut text, is_last);
        from.consume(read);
        done += read as u64;
        to.write_all(&text[..written])?;
        match result {
            DecoderResult::Malformed(..) => {
                return Err(io::Error::other(format!(
                    "byte {done} is not {}; name the right --encoding",
                    encoding.name()
                )));
            }
            DecoderResult::InputEmpty if is_last => return Ok(done),
            _ => {}
        }
    }
}
