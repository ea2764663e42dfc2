//! An open file, and zero-copy views of its sections.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::{fmt, io};

use mci_system::{Advice, Mapping, os};
use zerocopy::little_endian::{F32, U32, U64};
use zerocopy::{FromBytes, Immutable};

use crate::banded::Banded;
use crate::column::{Codes, Column};
use crate::common::CommonCodes;
use crate::csr::Csr;
use crate::element::{ElementType, Metric, Store};
use crate::error::FileError;
use crate::header::MAX_COLUMNS;
use crate::layout::Layout;
use crate::records::{BuildRecord, PointShape, Sketch};
use crate::section::Kind;
use crate::terms::Terms;
use crate::value::{ColumnType, Id};

/// A `.mci` file whose header and section table are sound, over mapped or borrowed bytes.
///
/// Opening reads no section's bulk, so it takes the same time for any size. Damage inside a
/// section is found by [`verify`](Self::verify).
pub struct IndexFile<B = Mapping> {
    bytes: B,
    pub(crate) layout: Layout,
}

/// Where one section lies in the file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SectionInfo {
    /// The section's kind, after `column[N].` if it belongs to a column.
    pub name: String,
    /// Bytes from the start of the file.
    pub offset: u64,
    /// Length in bytes.
    pub bytes: u64,
}

/// The sections that a search reads. An optional section that is absent is empty.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Views<'a> {
    pub vectors: &'a [u8],
    pub cliques: Csr<'a>,
    pub row_cliques: Csr<'a>,
    pub cell_offsets: &'a [U32],
    pub centroids: &'a [u8],
    pub space: &'a [u8],
    pub axes: &'a [u8],
    pub bit_codes: &'a [u8],
    pub bit_blocks: &'a [u8],
    pub byte_codes: &'a [u8],
    /// These two are the lean sections, if the file has those instead.
    pub centres: &'a [u8],
    pub member_blocks: &'a [u8],
    pub sketch_axes: &'a [u8],
    pub sketches: &'a [Sketch],
    pub centroid_rows: &'a [u8],
    pub cell_scatter: &'a [F32],
}

impl IndexFile {
    /// Maps the file at `path`. The file must not be written to while it is open.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let name = path.as_ref().display().to_string();
        Self::named(Self::map(path.as_ref())?, &name)
    }

    #[doc(hidden)]
    pub fn map(path: &Path) -> Result<Mapping, FileError> {
        let map = || {
            // Checked first, because opening a pipe would wait for a writer.
            if !path.metadata()?.is_file() {
                return Err(io::Error::other("it is not a regular file, so it cannot be mapped"));
            }
            Mapping::new(&File::open(path)?)
        };
        let mapping = os::patiently(map).map_err(|cause| FileError::io(path, cause))?;
        mapping.advise(Advice::Random, 0..mapping.as_ref().len());
        Ok(mapping)
    }
}

impl<B: AsRef<[u8]>> IndexFile<B> {
    /// Opens a file that is already in memory, at any alignment.
    pub fn from_bytes(bytes: B) -> Result<Self, FileError> {
        Self::named(bytes, "the index in memory")
    }

    #[doc(hidden)]
    pub fn named(bytes: B, name: &str) -> Result<Self, FileError> {
        Ok(Self { layout: Layout::parse(bytes.as_ref(), name)?, bytes })
    }

    /// The format's major and minor version.
    pub fn version(&self) -> (u16, u16) {
        (self.layout.header.major.get(), self.layout.header.minor.get())
    }

    /// The number of vectors.
    pub fn rows(&self) -> usize {
        self.layout.header.rows.get() as usize
    }

    /// The number of components in a vector.
    pub fn dim(&self) -> usize {
        self.layout.header.dim.get() as usize
    }

    /// The type of the stored components.
    pub fn element_type(&self) -> ElementType {
        self.layout.element
    }

    /// How the vectors were chosen to be kept. An update goes on with it.
    pub fn store(&self) -> Store {
        Store::recorded(self.layout.header.store, self.layout.element)
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.layout.metric
    }

    /// A hash of the file's contents.
    pub fn content_id(&self) -> u64 {
        self.layout.header.content_id.get()
    }

    /// Every section, in file order.
    pub fn sections(&self) -> Vec<SectionInfo> {
        let describe = |entry: &crate::header::SectionEntry| SectionInfo {
            name: crate::layout::section_name(entry),
            offset: entry.offset.get(),
            bytes: entry.bytes.get(),
        };
        self.layout.entries.iter().map(describe).collect()
    }
}

#[doc(hidden)]
impl<B: AsRef<[u8]>> IndexFile<B> {
    pub fn name(&self) -> &str {
        &self.layout.name
    }

    pub fn storage(&self) -> &B {
        &self.bytes
    }

    pub fn shape(&self) -> PointShape {
        self.layout.shape
    }

    pub fn build(&self) -> &BuildRecord {
        &self.layout.build
    }

    pub fn entries(&self) -> &[crate::header::SectionEntry] {
        &self.layout.entries
    }

    pub fn damaged(&self, kind: Kind, problem: &str) -> FileError {
        FileError::damaged(self.name(), kind.name(), problem)
    }

    /// Where a section that belongs to no column lies.
    #[inline]
    pub fn range(&self, kind: Kind) -> Range<usize> {
        self.layout.whole.range(kind)
    }

    /// The bytes of a section that belongs to no column. Empty if it is absent.
    #[inline]
    pub fn section(&self, kind: Kind) -> &[u8] {
        &self.bytes.as_ref()[self.range(kind)]
    }

    /// The `param` of a section that belongs to no column, or 0 if it is absent.
    #[inline]
    pub fn param(&self, kind: Kind) -> u32 {
        self.layout.whole.param(kind)
    }

    #[inline]
    pub fn has_member_blocks(&self) -> bool {
        !self.range(Kind::Centres).is_empty()
    }

    /// The kinds of its centres and of their blocks. It may have neither.
    #[inline]
    pub fn tree(&self) -> [Kind; 2] {
        if self.has_member_blocks() { Kind::FULL_TREE } else { Kind::LEAN_TREE }
    }

    /// Whether it has everything that a walk by centres reads, with member blocks or without.
    #[inline]
    pub fn has_centres(&self) -> bool {
        self.has_member_blocks()
            || self.has_bit_codes() && !self.range(Kind::LeanCentres).is_empty()
    }

    #[inline]
    pub fn has_bit_codes(&self) -> bool {
        !self.range(Kind::BitCodes).is_empty()
    }

    /// Whether it has everything that a search by sketches reads.
    #[inline]
    pub fn has_sketches(&self) -> bool {
        let kinds = [Kind::SketchAxes, Kind::Sketches, Kind::CentroidRows, Kind::BitCodes];
        kinds.into_iter().all(|kind| !self.range(kind).is_empty())
    }

    #[inline]
    pub fn cells(&self) -> usize {
        self.range(Kind::CellOffsets).len() / size_of::<U32>() - 1
    }

    pub fn vector_bytes(&self) -> usize {
        self.element_type().vector_bytes(self.dim())
    }

    /// Empty if `row` is out of range.
    pub fn vector(&self, row: u32) -> &[u8] {
        let vectors = &self.bytes.as_ref()[self.range(Kind::Vectors)];
        vectors.chunks_exact(self.vector_bytes()).nth(row as usize).unwrap_or_default()
    }

    #[inline]
    pub fn views(&self) -> Views<'_> {
        let bytes = self.bytes.as_ref();
        let section = |kind| &bytes[self.range(kind)];
        let csr =
            |offsets, items| Csr { offsets: cast(section(offsets)), items: cast(section(items)) };
        let [centres, member_blocks] = self.tree();
        Views {
            vectors: section(Kind::Vectors),
            cliques: csr(Kind::CliqueOffsets, Kind::CliqueMembers),
            row_cliques: csr(Kind::RowCliqueOffsets, Kind::RowCliques),
            cell_offsets: cast(section(Kind::CellOffsets)),
            centroids: section(Kind::Centroids),
            space: section(Kind::Space),
            axes: section(Kind::Axes),
            bit_codes: section(Kind::BitCodes),
            bit_blocks: section(Kind::BitBlocks),
            byte_codes: section(Kind::ByteCodes),
            centres: section(centres),
            member_blocks: section(member_blocks),
            sketch_axes: section(Kind::SketchAxes),
            sketches: cast(section(Kind::Sketches)),
            centroid_rows: section(Kind::CentroidRows),
            cell_scatter: cast(section(Kind::CellScatter)),
        }
    }

    /// The names of the id column and then of each attribute.
    pub fn column_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.layout.columns.iter().map(|column| column.name.as_str())
    }

    /// The names of the columns that have terms.
    pub fn full_text_names(&self) -> impl Iterator<Item = &str> {
        let columns = self.layout.columns.iter();
        columns.filter(|column| column.analyser.is_some()).map(|column| column.name.as_str())
    }

    /// The ids, then each attribute.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = Column<'_>> {
        (0..self.layout.columns.len()).map(|position| self.column(position))
    }

    /// The attribute with this name. It is found at once if it is at the `likely` position.
    pub fn attribute(&self, name: &str, likely: usize) -> Option<Column<'_>> {
        let columns = &self.layout.columns;
        let is_it = |&at: &usize| at > 0 && columns.get(at).is_some_and(|own| own.name == name);
        Some(self.column(std::iter::once(likely).chain(1..columns.len()).find(is_it)?))
    }

    /// Every row, in the order of the ids.
    pub fn rows_by_id(&self) -> impl Iterator<Item = u32> {
        self.column(0).postings.items.iter().map(|row| row.get())
    }

    /// A row's id.
    #[inline]
    pub fn id(&self, row: u32) -> Id {
        self.bare_column(0).id(row)
    }

    /// Only what gives a row's value, unless that is tags. It takes less time to make.
    #[inline(always)]
    fn bare_column(&self, index: usize) -> Column<'_> {
        let (column, bytes) = (&self.layout.columns[index], self.bytes.as_ref());
        let section = |kind| &bytes[column.sections.range(kind)];
        Column {
            position: index,
            name: &column.name,
            column_type: column.column_type,
            type_is_fixed: column.type_is_fixed,
            analyser: column.analyser,
            keys: Csr { offsets: cast(section(Kind::KeyOffsets)), items: section(Kind::Keys) },
            codes: Codes { bytes: section(Kind::Codes), width: column.code_width },
            bands: &[],
            code_offsets: &[],
            postings: Csr { offsets: &[], items: &[] },
            posting_sketches: &[],
            banded: Banded::default(),
            common: CommonCodes::default(),
        }
    }

    /// Column 0 holds the ids.
    #[inline]
    pub fn column(&self, index: usize) -> Column<'_> {
        let (column, bytes) = (&self.layout.columns[index], self.bytes.as_ref());
        let section = |kind| &bytes[column.sections.range(kind)];
        Column {
            bands: section(Kind::Bands),
            code_offsets: cast(section(Kind::CodeOffsets)),
            postings: Csr {
                offsets: cast(section(Kind::PostingOffsets)),
                items: cast(section(Kind::Postings)),
            },
            posting_sketches: cast(section(Kind::PostingSketches)),
            banded: Banded::new(
                cast(section(Kind::BandedSketches)),
                cast(section(Kind::BandedRows)),
                cast(section(Kind::BandStarts)),
            ),
            common: CommonCodes {
                codes: cast(section(Kind::CommonCodes)),
                starts: cast(section(Kind::CommonStarts)),
                bits: cast(section(Kind::CommonBits)),
            },
            ..self.bare_column(index)
        }
    }

    /// `None` unless it is a full-text column.
    pub fn terms(&self, position: usize) -> Option<Terms<'_>> {
        let column = &self.layout.columns[position];
        let section = |kind| &self.bytes.as_ref()[column.sections.range(kind)];
        let codes =
            |kind| Codes { bytes: section(kind), width: column.sections.param(kind) as usize };
        let tags = Column {
            // No true column has this position, so a filter never takes one for the other.
            position: MAX_COLUMNS + position,
            name: &column.name,
            column_type: ColumnType::Tags,
            type_is_fixed: true,
            analyser: column.analyser,
            keys: Csr { offsets: cast(section(Kind::TermOffsets)), items: section(Kind::Terms) },
            codes: Codes { bytes: &[], width: 1 },
            bands: &[],
            code_offsets: &[],
            postings: Csr {
                offsets: cast(section(Kind::TermRowOffsets)),
                items: cast(section(Kind::TermRows)),
            },
            posting_sketches: &[],
            banded: Banded::default(),
            common: CommonCodes::default(),
        };
        Some(Terms {
            analyser: column.analyser?,
            words: cast::<U64>(section(Kind::Analyser)).first()?.get(),
            tags,
            counts: codes(Kind::TermCounts),
            lengths: codes(Kind::RowLengths),
            term_dampings: cast(section(Kind::TermDampings)),
            block_dampings: cast(section(Kind::BlockDampings)),
        })
    }
}

impl<B> fmt::Debug for IndexFile<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("IndexFile").field(&self.layout.name).finish_non_exhaustive()
    }
}

/// The whole records in `bytes`.
#[doc(hidden)]
#[inline]
pub fn cast<T: FromBytes + Immutable + zerocopy::Unaligned>(bytes: &[u8]) -> &[T] {
    <[T]>::ref_from_prefix(bytes).map_or(&[], |(records, _)| records)
}
