//! Parses the header and section table, and checks every section's place and size.

use std::collections::HashSet;
use std::ops::Range;

use mci_text::Count;
use zerocopy::FromBytes;

use crate::analyser::Analyser;
use crate::banded::BANDS;
use crate::column::code_width;
use crate::element::{ElementType, Metric};
use crate::error::FileError;
use crate::header::*;
use crate::records::*;
use crate::section::{CACHE_LINE, Kind};
use crate::terms::TERM_BLOCK;
use crate::value::ColumnType;

/// Everything that opening a file learns.
pub(crate) struct Layout {
    pub name: String,
    pub header: Header,
    pub element: ElementType,
    pub metric: Metric,
    pub shape: PointShape,
    pub build: BuildRecord,
    pub entries: Vec<SectionEntry>,
    pub whole: Group,
    pub columns: Vec<ColumnLayout>,
}

pub(crate) struct ColumnLayout {
    pub name: String,
    pub column_type: ColumnType,
    pub type_is_fixed: bool,
    pub code_width: usize,
    pub analyser: Option<Analyser>,
    pub sections: Group,
}

/// The sections of the file as a whole, or of one column, by kind.
#[derive(Clone, Default)]
pub(crate) struct Group {
    entries: [Option<SectionEntry>; SLOTS],
}

const SLOTS: usize = 26;
const _: () = {
    let mut at = 0;
    while at < Kind::ALL.len() {
        assert!((Kind::ALL[at] as usize % Kind::Name as usize) < SLOTS);
        at += 1;
    }
};

impl Group {
    /// The kinds of the whole file count from 1 and those of a column from 32, so they share slots.
    #[inline]
    fn slot(kind: Kind) -> usize {
        kind as usize % Kind::Name as usize
    }

    /// Empty if the section is absent.
    #[inline]
    pub fn range(&self, kind: Kind) -> Range<usize> {
        self.entries[Self::slot(kind)].as_ref().map_or(0..0, SectionEntry::range)
    }

    #[inline]
    pub fn param(&self, kind: Kind) -> u32 {
        self.entries[Self::slot(kind)].map_or(0, |entry| entry.param.get())
    }
}

pub(crate) fn column_section_name(column: usize, kind: Kind) -> String {
    format!("column[{column}].{}", kind.name())
}

pub(crate) fn section_name(entry: &SectionEntry) -> String {
    match Kind::from_code(entry.kind.get()) {
        Some(kind) if kind.is_per_column() => {
            column_section_name(entry.column.get() as usize, kind)
        }
        Some(kind) => kind.name().to_owned(),
        None => format!("unknown_{}", entry.kind),
    }
}

type Result<T> = std::result::Result<T, FileError>;

struct Parser<'a> {
    bytes: &'a [u8],
    name: &'a str,
}

impl Layout {
    pub fn parse(bytes: &[u8], name: &str) -> Result<Self> {
        let parser = Parser { bytes, name };
        let header = parser.header()?;
        let element = ElementType::from_code(header.element.into())
            .ok_or_else(|| parser.newer(format!("element type {}", header.element)))?;
        let metric = Metric::from_code(header.metric.into())
            .ok_or_else(|| parser.newer(format!("metric {}", header.metric)))?;
        let entries = parser.table(&header)?;
        let (whole, columns) = parser.group(&entries)?;
        let build = parser.record(&whole, Kind::Build)?;
        let shape = parser.record::<SpaceRecord>(&whole, Kind::Space)?.shape(header.dim.get() as _);
        parser.check_sizes(&whole, &header, element, shape)?;
        let cells = parser.lists(&whole, Kind::CellOffsets, 4)?;
        let columns = parser.columns(columns, header.rows.get().into(), cells)?;
        Ok(Self {
            name: name.into(),
            header,
            element,
            metric,
            shape,
            build,
            entries,
            whole,
            columns,
        })
    }
}

impl Parser<'_> {
    fn damaged(&self, section: &str, problem: impl Into<String>) -> FileError {
        FileError::damaged(self.name, section, problem)
    }

    fn newer(&self, feature: String) -> FileError {
        FileError::newer(self.name, feature)
    }

    fn header(&self) -> Result<Header> {
        let (file, found) = (self.name.to_owned(), self.bytes.len() as u64);
        let starts_right = self.bytes.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic);
        let header = match Header::read_from_prefix(self.bytes) {
            Ok((header, _)) => header,
            Err(_) if !starts_right || found == 0 => return Err(FileError::NotMci { file }),
            Err(_) => {
                let expected = size_of::<Header>() as u64;
                return Err(FileError::CutShort { file, expected, found });
            }
        };
        let is_sound = Header { magic: MAGIC, ..header }.checksum() == header.header_crc.get();
        if !starts_right && !is_sound {
            return Err(FileError::NotMci { file });
        }
        if !starts_right || !is_sound {
            return Err(self.damaged("the header", "its checksum is wrong"));
        }
        if header.major.get() > MAJOR_VERSION {
            return Err(self.newer(format!("format {}.{}", header.major, header.minor)));
        }
        let expected = header.file_bytes.get();
        if found < expected {
            return Err(FileError::CutShort { file, expected, found });
        }
        if found > expected {
            let problem = format!("{} bytes follow the section table", Count(found - expected));
            return Err(self.damaged("its end", problem));
        }
        let in_range = header.major.get() == MAJOR_VERSION
            && (1..=MAX_DIM).contains(&(header.dim.get() as usize))
            && header.rows.get() as usize <= MAX_ROWS
            && header.sections.get() as usize <= MAX_SECTIONS;
        if in_range {
            Ok(header)
        } else {
            Err(self.damaged("the header", "a count is out of range"))
        }
    }

    fn table(&self, header: &Header) -> Result<Vec<SectionEntry>> {
        let damaged = |problem: &str| self.damaged("the section table", problem);
        let table_offset = header.table_offset.get();
        let table = usize::try_from(table_offset).ok().and_then(|at| self.bytes.get(at..));
        let table = table.ok_or_else(|| damaged("it lies outside the file"))?;
        let entries =
            <[SectionEntry]>::ref_from_bytes_with_elems(table, header.sections.get() as _)
                .map_err(|_| damaged("it has the wrong length"))?;
        if crc32fast::hash(table) != header.table_crc.get() {
            return Err(damaged("its checksum is wrong"));
        }
        let mut end = size_of::<Header>() as u64;
        for entry in entries {
            let offset = entry.offset.get();
            let alignment =
                Kind::from_code(entry.kind.get()).map_or(CACHE_LINE as u64, Kind::alignment);
            let in_place = offset >= end && offset.is_multiple_of(alignment);
            end = offset.saturating_add(entry.bytes.get());
            if !in_place || end > table_offset {
                return Err(damaged(&format!("{} is out of place", section_name(entry))));
            }
        }
        Ok(entries.to_vec())
    }

    fn group(&self, entries: &[SectionEntry]) -> Result<(Group, Vec<Group>)> {
        let names = entries.iter().filter(|entry| entry.kind.get() == Kind::Name as u16).count();
        if !(1..=MAX_COLUMNS + 1).contains(&names) {
            return Err(self.damaged("the section table", "it has no ids or too many columns"));
        }
        let (mut whole, mut columns) = (Group::default(), vec![Group::default(); names]);
        for entry in entries {
            let Some(kind) = Kind::from_code(entry.kind.get()) else {
                if entry.flags.get() & REQUIRED != 0 {
                    return Err(self.newer(format!("required section kind {}", entry.kind)));
                }
                continue;
            };
            let group = match kind.is_per_column() {
                true => columns.get_mut(entry.column.get() as usize),
                false => Some(&mut whole),
            };
            if group.is_none_or(|group| group.entries[Group::slot(kind)].replace(*entry).is_some())
            {
                return Err(self.damaged(&section_name(entry), "it is repeated or has no column"));
            }
        }
        Ok((whole, columns))
    }

    /// The start of a section. More may follow it, such as the fields of a later minor version.
    fn record<T: FromBytes>(&self, group: &Group, kind: Kind) -> Result<T> {
        let record = T::read_from_prefix(&self.bytes[group.range(kind)]).map(|(record, _)| record);
        record.map_err(|_| self.damaged(kind.name(), "it is missing or too short"))
    }

    /// Checks that a section holds `count` units, or any whole number, and returns how many.
    fn units(&self, group: &Group, kind: Kind, unit: usize, count: Option<u64>) -> Result<u64> {
        let Some(entry) = &group.entries[Group::slot(kind)] else {
            let missing = self.damaged("the section table", format!("{} is missing", kind.name()));
            return if kind.is_required() { Err(missing) } else { Ok(0) };
        };
        let (units, rest) = (entry.bytes.get() / unit as u64, entry.bytes.get() % unit as u64);
        if rest != 0 || count.is_some_and(|count| count != units) {
            return Err(self.damaged(&section_name(entry), "it has the wrong length"));
        }
        Ok(units)
    }

    /// The number of lists that an offsets section describes.
    fn lists(&self, group: &Group, kind: Kind, unit: usize) -> Result<u64> {
        let lists = self.units(group, kind, unit, None)?.checked_sub(1);
        lists
            .filter(|&lists| lists <= u32::MAX.into())
            .ok_or_else(|| self.damaged(kind.name(), "it has the wrong length"))
    }

    fn check_sizes(
        &self,
        whole: &Group,
        header: &Header,
        element: ElementType,
        shape: PointShape,
    ) -> Result<()> {
        let rows = u64::from(header.rows.get());
        let code_rows = Some(if shape.quantised { rows } else { 0 });
        let cells = self.lists(whole, Kind::CellOffsets, 4)?;
        let cliques = self.lists(whole, Kind::CliqueOffsets, 8)?;
        let members = self.units(whole, Kind::CliqueMembers, 4, None)?;
        let expected = [
            (Kind::Vectors, element.vector_bytes(header.dim.get() as usize), Some(rows)),
            (Kind::RowCliqueOffsets, 8, Some(rows + 1)),
            (Kind::RowCliques, 4, Some(members)),
            (Kind::Centroids, shape.panel_bytes(), Some(cells.div_ceil(PANEL as u64))),
            (Kind::Space, shape.space_bytes(), Some(1)),
            (Kind::BitCodes, shape.bit_code_bytes(), code_rows),
            (
                Kind::BitBlocks,
                shape.bit_block_bytes(),
                code_rows.map(|rows| rows.div_ceil(BIT_BLOCK as u64)),
            ),
            (Kind::ByteCodes, shape.point_bytes(), code_rows),
            (Kind::Tuning, size_of::<TuningRecord>(), None),
            (Kind::WalkTuning, size_of::<EffortRecord>(), None),
            (Kind::SketchAxes, shape.sketch_axes_bytes(), Some(shape.quantised.into())),
            (Kind::Sketches, size_of::<Sketch>(), code_rows),
            (
                Kind::CentroidRows,
                shape.point_bytes(),
                Some(if shape.quantised { cells } else { 0 }),
            ),
            (Kind::CellScatter, 4, Some(cells)),
            (Kind::SketchTuning, size_of::<EffortRecord>(), None),
            (Kind::WorkTuning, size_of::<WorkRecord>(), None),
        ];
        for (kind, unit, count) in expected {
            self.units(whole, kind, unit, count)?;
        }
        if shape.is_reduced() {
            self.units(whole, Kind::Axes, shape.axes_bytes(), Some(1))?;
            if self.units(whole, Kind::ByteCodes, shape.point_bytes(), None)? != rows {
                return Err(self.damaged("the section table", "byte_codes is missing"));
            }
        }
        let any_if_quantised = (!shape.quantised).then_some(0);
        for [centres, blocks] in [Kind::FULL_TREE, Kind::LEAN_TREE] {
            self.units(whole, blocks, shape.member_block_bytes(), any_if_quantised)?;
            let count = self.units(whole, centres, shape.centre_bytes(), any_if_quantised)?;
            if count != 0 && !(cliques + 1..=u32::MAX.into()).contains(&count) {
                return Err(self.damaged(centres.name(), "it has the wrong length"));
            }
        }
        Ok(())
    }

    fn columns(&self, groups: Vec<Group>, rows: u64, cells: u64) -> Result<Vec<ColumnLayout>> {
        let mut names = HashSet::new();
        let mut columns = Vec::with_capacity(groups.len());
        for (index, sections) in groups.into_iter().enumerate() {
            let damaged = |problem| self.damaged(&column_section_name(index, Kind::Name), problem);
            let entry = sections.entries[Group::slot(Kind::Name)];
            let entry = entry.ok_or_else(|| damaged("it is missing"))?;
            let name = Some(&self.bytes[entry.range()])
                .filter(|name| name.len() <= MAX_NAME_BYTES)
                .and_then(|name| str::from_utf8(name).ok())
                .filter(|&name| names.insert(name))
                .ok_or_else(|| damaged("it is repeated, too long or not UTF-8"))?;
            let column_type = ColumnType::from_code(entry.param.get())
                .ok_or_else(|| self.newer(format!("column type {}", entry.param)))?;
            if index == 0 && !matches!(column_type, ColumnType::Int | ColumnType::Text) {
                return Err(damaged("ids must be integers or text"));
            }
            let code_width = self.check_column_sizes(&sections, column_type, rows)?;
            let common = self.units(&sections, Kind::CommonCodes, 4, None)?;
            self.units(&sections, Kind::CommonStarts, 4, Some(common.saturating_mul(cells + 1)))?;
            let words = common.saturating_mul(rows.div_ceil(64));
            self.units(&sections, Kind::CommonBits, 8, Some(words))?;
            self.units(&sections, Kind::BandStarts, 2, Some((BANDS as u64 + 1) * cells))?;
            let type_is_fixed = index == 0 || entry.flags.get() & TYPE_IS_FIXED != 0;
            let analyser = self.check_term_sizes(&sections, rows)?;
            if analyser.is_some() && (index == 0 || column_type != ColumnType::Text) {
                return Err(damaged("only a text attribute may have terms"));
            }
            columns.push(ColumnLayout {
                name: name.into(),
                column_type,
                type_is_fixed,
                code_width,
                analyser,
                sections,
            });
        }
        Ok(columns)
    }

    /// Returns the width of the column's codes.
    fn check_column_sizes(&self, group: &Group, kind: ColumnType, rows: u64) -> Result<usize> {
        let keys = self.lists(group, Kind::PostingOffsets, 8)?.saturating_sub(1);
        match kind.key_width() {
            Some(width) => self.units(group, Kind::Keys, width, Some(keys))?,
            None => self.units(group, Kind::KeyOffsets, 8, Some(keys + 1))?,
        };
        if kind == ColumnType::Tags {
            self.units(group, Kind::CodeOffsets, 8, Some(rows + 1))?;
        }
        let (width, one_a_row) = (code_width(keys as usize), kind != ColumnType::Tags);
        self.units(group, Kind::Codes, width, one_a_row.then_some(rows))?;
        let postings = self.units(group, Kind::Postings, 4, one_a_row.then_some(rows))?;
        self.units(group, Kind::PostingSketches, size_of::<Sketch>(), Some(postings))?;
        let unless_tags = Some(if one_a_row { rows } else { 0 });
        self.units(group, Kind::Bands, 1, unless_tags)?;
        self.units(group, Kind::BandedSketches, size_of::<Sketch>(), unless_tags)?;
        self.units(group, Kind::BandedRows, 2, unless_tags)?;
        Ok(width)
    }

    /// Returns the column's analyser, if it has terms.
    fn check_term_sizes(&self, group: &Group, rows: u64) -> Result<Option<Analyser>> {
        let entries = Kind::FULL_TEXT.map(|kind| group.entries[Group::slot(kind)]);
        let Some(first) = entries.iter().flatten().next() else { return Ok(None) };
        let [counts, lengths] = [Kind::TermCounts, Kind::RowLengths].map(|kind| group.param(kind));
        let is_width = |width| matches!(width, 1 | 2 | 4);
        if !(entries.iter().all(Option::is_some) && is_width(counts) && is_width(lengths)) {
            return Err(self.damaged(&section_name(first), "the column's terms are incomplete"));
        }
        let terms = self.lists(group, Kind::TermOffsets, 8)?;
        let postings = self.units(group, Kind::TermRows, 4, None)?;
        let expected = [
            (Kind::Analyser, 8, 1),
            (Kind::TermRowOffsets, 8, terms + 2),
            (Kind::TermCounts, counts as usize, postings),
            (Kind::RowLengths, lengths as usize, rows),
            (Kind::TermDampings, 4, terms),
            (Kind::BlockDampings, 4, postings.div_ceil(TERM_BLOCK as u64)),
        ];
        for (kind, unit, count) in expected {
            self.units(group, kind, unit, Some(count))?;
        }
        Ok(Some(Analyser(group.param(Kind::Analyser))))
    }
}
