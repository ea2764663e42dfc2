//! Which parts of a file a search needs in memory.

use std::ops::Range;

use mci_format::IndexFile;
use mci_format::internal::{CentreTrailer, Kind, SectionEntry};
use zerocopy::FromBytes;

/// How searches read a section.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// All over it, whatever the filter. These sections are the *hot part*.
    Hot,
    /// All over it, if a filter names its column.
    ForFilters,
    /// All over it, in a keyword search of its column or under `MATCH`.
    ForKeywords,
    /// A few rows each, which a disk delivers quickly enough.
    FewRows,
    /// Only while the whole file is in memory.
    ForSpeed,
}

impl Need {
    /// As `info` shows it, in answer to "is it needed in memory?".
    pub fn name(self) -> &'static str {
        match self {
            Self::Hot => "yes",
            Self::ForFilters => "for filters",
            Self::ForKeywords => "for keywords",
            Self::FewRows => "no",
            Self::ForSpeed => "for speed",
        }
    }
}

pub(crate) fn of(file: &IndexFile<impl AsRef<[u8]>>, entry: &SectionEntry) -> Need {
    let Some(kind) = Kind::from_code(entry.kind.get()) else { return Need::FewRows };
    let holds_ids = entry.column == 0;
    match kind {
        Kind::Vectors if file.has_bit_codes() => Need::FewRows,
        // They spare reads of vectors that are many times as long.
        Kind::ByteCodes if file.shape().is_reduced() => Need::Hot,
        Kind::ByteCodes | Kind::MemberBlocks => Need::ForSpeed,
        // Every hit has an id, and few filters name one.
        Kind::Codes | Kind::Keys | Kind::KeyOffsets if holds_ids => Need::Hot,
        Kind::Keys | Kind::KeyOffsets => Need::FewRows,
        Kind::Name | Kind::PostingSketches => Need::Hot,
        // On disk, the copies by value serve instead.
        Kind::BandedSketches | Kind::BandedRows | Kind::BandStarts => Need::ForSpeed,
        _ if kind.is_of_full_text() => Need::ForKeywords,
        _ if kind.is_per_column() => Need::ForFilters,
        _ => Need::Hot,
    }
}

/// Where the sections lie that have one of these needs, in file order. Neighbours are joined.
pub(crate) fn ranges_with(file: &IndexFile<impl AsRef<[u8]>>, needs: &[Need]) -> Vec<Range<usize>> {
    let is_wanted = |entry: &SectionEntry| needs.contains(&of(file, entry));
    let runs = file.entries().chunk_by(|a, b| is_wanted(a) == is_wanted(b));
    let wanted = runs.filter(|run| is_wanted(&run[0]));
    wanted.map(|run| run[0].range().start..run[run.len() - 1].range().end).collect()
}

/// The end of `member_blocks`, which holds those of the cells and the root. Every walk by
/// centres reads them, so they belong to the hot part. Finding them reads one centre.
pub fn entry_blocks(file: &IndexFile<impl AsRef<[u8]>>) -> Range<usize> {
    let views = file.views();
    let shape = file.shape();
    let all = file.range(Kind::MemberBlocks);
    let first_cell = views.centres.chunks_exact(shape.centre_bytes()).nth(views.cliques.lists());
    let trailer = first_cell.and_then(|code| CentreTrailer::ref_from_suffix(code).ok());
    let first = trailer.map_or(0, |(_, trailer)| trailer.first_block.get() as usize);
    all.start + first.saturating_mul(shape.member_block_bytes()).min(all.len())..all.end
}
