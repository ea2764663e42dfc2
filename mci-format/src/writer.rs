//! Writes sections one after another, then the table and the header.

use std::io::{self, Seek, SeekFrom, Write};

use xxhash_rust::xxh3::Xxh3;
use zerocopy::{FromZeros, IntoBytes};

use crate::element::{ElementType, Metric, Store};
use crate::header::*;
use crate::heading::Heading;
use crate::records::BuildRecord;
use crate::section::{Kind, PAGE};

/// Writing whole, aligned 2 MiB chunks lets the page cache hold the file in huge pages.
const CHUNK: usize = 2 << 20;

/// Bytes written to it go into the section last begun.
pub struct Writer<W> {
    out: W,
    header: Header,
    entries: Vec<SectionEntry>,
    /// The bytes from `chunk_start` on, which the output may not have yet.
    chunk: Vec<u8>,
    chunk_start: u64,
    /// How much of `chunk` the checksums have seen.
    hashed: usize,
    crc: crc32fast::Hasher,
    content: Box<Xxh3>,
}

impl<W: Write + Seek> Writer<W> {
    pub fn new(out: W, dim: usize, element: ElementType, metric: Metric) -> Self {
        let header = Header {
            magic: MAGIC,
            major: MAJOR_VERSION.into(),
            minor: MINOR_VERSION.into(),
            dim: (dim as u32).into(),
            element: element as u8,
            metric: metric as u8,
            ..Header::new_zeroed()
        };
        let mut chunk = Vec::with_capacity(CHUNK);
        chunk.resize(size_of::<Header>(), 0);
        let (crc, content) = Default::default();
        Self {
            out,
            header,
            entries: Vec::new(),
            hashed: chunk.len(),
            chunk,
            chunk_start: 0,
            crc,
            content,
        }
    }

    /// Records how the vectors were chosen to be kept.
    pub fn storing(mut self, store: Store) -> Self {
        self.header.store = store as u8;
        self
    }

    /// Ends the current section and starts another.
    pub fn begin(&mut self, kind: Kind, column: usize, param: u32) -> io::Result<()> {
        self.end_section();
        let padding = self.position().next_multiple_of(kind.alignment()) - self.position();
        self.write_all(&[0; PAGE][..padding as usize])?;
        self.hash_pending();
        self.crc.reset();
        let flags = match kind {
            Kind::Analyser => IRREPLACEABLE,
            _ if kind.is_required() => REQUIRED,
            _ => 0,
        };
        self.entries.push(SectionEntry {
            kind: (kind as u16).into(),
            flags: flags.into(),
            column: (column as u32).into(),
            offset: self.position().into(),
            param: param.into(),
            ..SectionEntry::new_zeroed()
        });
        Ok(())
    }

    /// Adds flags to a section that has been begun.
    pub fn flag(&mut self, kind: Kind, column: usize, flags: u16) {
        let is_it =
            |entry: &&mut SectionEntry| entry.kind == kind as u16 && entry.column == column as u32;
        if let Some(entry) = self.entries.iter_mut().rfind(is_it) {
            entry.flags |= flags;
        }
    }

    /// Writes a whole section that belongs to no column.
    pub fn section(&mut self, kind: Kind, bytes: &[u8]) -> io::Result<()> {
        self.begin(kind, 0, 0)?;
        self.write_all(bytes)
    }

    pub fn name(&mut self, position: usize, heading: &Heading) -> io::Result<()> {
        self.begin(Kind::Name, position, heading.column_type as u32)?;
        self.write_all(heading.name.as_bytes())
    }

    pub fn build_record(&mut self, record: &BuildRecord) -> io::Result<()> {
        self.section(Kind::Build, record.as_bytes())
    }

    /// Ends the current section and writes everything out, so that it can be read back. Returns
    /// the output and the sections so far.
    pub fn written(&mut self) -> io::Result<(&W, &[SectionEntry])> {
        self.end_section();
        self.flush()?;
        Ok((&self.out, &self.entries))
    }

    /// Makes the output a complete file. More sections may follow, and then another seal.
    pub fn seal(&mut self, rows: usize) -> io::Result<()> {
        self.end_section();
        let (table, table_offset) = (self.entries.as_bytes(), self.position());
        self.header.rows = (rows as u32).into();
        self.header.sections = (self.entries.len() as u32).into();
        self.header.table_offset = table_offset.into();
        self.header.file_bytes = (table_offset + table.len() as u64).into();
        self.header.content_id = self.content.digest().into();
        self.header.table_crc = crc32fast::hash(table).into();
        self.header.header_crc = self.header.checksum().into();
        self.flush()?;
        self.out.write_all(self.entries.as_bytes())?;
        self.out.rewind()?;
        self.out.write_all(self.header.as_bytes())?;
        self.out.flush()
    }

    /// Bytes written so far.
    fn position(&self) -> u64 {
        self.chunk_start + self.chunk.len() as u64
    }

    fn hash_pending(&mut self) {
        self.crc.update(&self.chunk[self.hashed..]);
        self.content.update(&self.chunk[self.hashed..]);
        self.hashed = self.chunk.len();
    }

    fn end_section(&mut self) {
        self.hash_pending();
        let end = self.position();
        if let Some(entry) = self.entries.last_mut() {
            entry.bytes = (end - entry.offset.get()).into();
            entry.crc = self.crc.clone().finalize().into();
        }
    }
}

impl<W: Write + Seek> Write for Writer<W> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.chunk.len() == CHUNK {
            self.hash_pending();
            self.flush()?;
            self.chunk_start += CHUNK as u64;
            self.chunk.clear();
            self.hashed = 0;
        }
        let taken = bytes.len().min(CHUNK - self.chunk.len());
        self.chunk.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.seek(SeekFrom::Start(self.chunk_start))?;
        self.out.write_all(&self.chunk)
    }
}
