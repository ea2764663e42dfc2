//! Writes the sections that end every file, whatever made the others: the columns' terms, bitmaps
//! and copies of the sketches, and then the small ones. Opening reads those, so they lie next to
//! the section table.

use std::collections::HashMap;
use std::io::Write;

use mci_format::internal::{
    BuildRecord, Codes, Csr, Heading, Kind, TYPE_IS_FIXED, cast, code_width,
};
use mci_format::{IndexFile, Mapping};
use mci_query::Index;
use mci_query::internal::{SCALE_VERSION, Storage, calibrate, index_of_storage};
use mci_system::Advice;
use zerocopy::IntoBytes;

use crate::disk::publish::{DraftWriter, Output};
use crate::error::Result;
use crate::job::Job;
use crate::phases::common;
use crate::phases::copies::{Written, WrittenColumn};
use crate::phases::terms::{self, Texts};

/// What this module always writes. Terms it writes only for a column that has none yet.
pub(super) const KINDS: [Kind; 13] = [
    Kind::CommonCodes,
    Kind::CommonStarts,
    Kind::CommonBits,
    Kind::PostingSketches,
    Kind::BandedSketches,
    Kind::BandedRows,
    Kind::BandStarts,
    Kind::Build,
    Kind::Name,
    Kind::WorkTuning,
    Kind::Tuning,
    Kind::WalkTuning,
    Kind::SketchTuning,
];

/// Reads the columns back from the draft. Writing on changes none of the bytes that are mapped.
pub(super) fn write_derived(
    job: &Job<'_>,
    columns: &[Heading],
    out: &mut Output<'_>,
) -> Result<()> {
    let (draft, entries) = out.written()?;
    let mapping = Mapping::new(draft.file())?;
    let places: HashMap<_, _> =
        entries.iter().map(|entry| ((entry.kind.get(), entry.column.get()), *entry)).collect();
    let section = |kind: Kind, column: usize| {
        places
            .get(&(kind as u16, column as u32))
            .map_or(&[][..], |entry| &mapping.as_ref()[entry.range()])
    };
    let postings_of = |column| Csr {
        offsets: cast(section(Kind::PostingOffsets, column)),
        items: cast(section(Kind::Postings, column)),
    };
    for (position, column) in columns.iter().enumerate() {
        if let Some(analyser) =
            column.analyser.filter(|_| section(Kind::Analyser, position).is_empty())
        {
            let offsets = cast(section(Kind::KeyOffsets, position));
            let keys = Csr { offsets, items: section(Kind::Keys, position) };
            terms::write(
                job,
                &Texts { position, analyser, keys, postings: postings_of(position) },
                out,
            )?;
        }
    }
    let column_of = |(position, heading)| {
        let postings = postings_of(position);
        let width = code_width(postings.lists().saturating_sub(1));
        let codes = Codes { bytes: section(Kind::Codes, position), width };
        WrittenColumn { heading, codes, postings }
    };
    let written = Written {
        columns: columns.iter().enumerate().map(column_of).collect(),
        cell_offsets: cast(section(Kind::CellOffsets, 0)),
        sketches: cast(section(Kind::Sketches, 0)),
        vector_bytes: section(Kind::Vectors, 0).len(),
    };
    let copies = written.copies();
    for (position, column) in written.columns.iter().enumerate().skip(1) {
        job.monitor.step("indexing values", position, columns.len())?;
        common::write(column.postings, written.cell_offsets, position, out)?;
        for &(_, order) in copies.iter().filter(|(own, _)| *own == position) {
            written.write_copy(position, order, out)?;
        }
    }
    Ok(())
}

pub(super) fn write_names(
    record: &BuildRecord,
    columns: &[Heading],
    out: &mut Output<'_>,
) -> Result<()> {
    out.build_record(record)?;
    Ok(columns.iter().enumerate().try_for_each(|(position, column)| out.name(position, column))?)
}

/// The draft must be sealed, and must not be written to while the result lives.
pub(super) fn open_draft(draft: &DraftWriter<'_>) -> Result<Index> {
    let mapping = Mapping::new(draft.file())?;
    mapping.advise(Advice::Random, 0..mapping.as_ref().len());
    Ok(index_of_storage(Storage::Mapped(mapping), "the new file")?)
}

/// Flags each column that was given a type but no values, and so would be taken for untyped.
pub(super) fn fix_types(file: &IndexFile<Storage>, columns: &[Heading], out: &mut Output<'_>) {
    for (position, column) in file.columns().enumerate() {
        if column.is_untyped() && !columns[position].is_untyped {
            out.flag(Kind::Name, position, TYPE_IS_FIXED);
        }
    }
}

/// The sections of tuning, each with the version that its efforts were measured under.
pub(super) struct TuningSections(Vec<(Kind, u32, Vec<u8>)>);

impl TuningSections {
    pub fn measured(index: &Index, seed: u64) -> Self {
        Self(vec![(Kind::WorkTuning, SCALE_VERSION, calibrate(index, seed).as_bytes().into())])
    }

    pub fn copied(file: &IndexFile<Storage>) -> Self {
        Self(Kind::TUNING.map(|kind| (kind, file.param(kind), file.section(kind).into())).into())
    }

    pub fn write(&self, out: &mut Output<'_>) -> Result<()> {
        for (kind, version, records) in self.0.iter().filter(|(.., records)| !records.is_empty()) {
            out.begin(*kind, 0, *version)?;
            out.write_all(records)?;
        }
        Ok(())
    }
}
