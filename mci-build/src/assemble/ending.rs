//! Writes the small sections that end every file. Opening reads them, so they lie together, next to
//! the section table.

use std::io::Write;

use mci_format::internal::{Advice, BuildRecord, Heading, Kind, TYPE_IS_FIXED};
use mci_format::{IndexFile, Mapping};
use mci_query::Index;
use mci_query::internal::{SCALE_VERSION, Storage};
use zerocopy::IntoBytes;

use crate::error::Result;
use crate::publish::{Draft, Output};

pub(super) fn write_names(
    record: &BuildRecord,
    columns: &[Heading],
    out: &mut Output<'_>,
) -> Result<()> {
    out.section(Kind::Build, record.as_bytes())?;
    for (position, Heading { name, column_type, .. }) in columns.iter().enumerate() {
        out.begin(Kind::Name, position, *column_type as u32)?;
        out.write_all(name.as_bytes())?;
    }
    Ok(())
}

/// The draft must be sealed, and must not be written to while the result lives.
pub(super) fn open_draft(draft: &Draft<'_>) -> Result<Index> {
    let mapping = Mapping::new(draft.file())?;
    mapping.advise(Advice::Random, 0..mapping.as_ref().len());
    Ok(Index::named(Storage::Mapped(mapping), "the new file")?)
}

/// Flags each column that was given a type but no values, and so would be taken for untyped.
pub(super) fn fix_types(file: &IndexFile<Storage>, columns: &[Heading], out: &mut Output<'_>) {
    for (position, column) in file.columns().enumerate() {
        if column.is_untyped() && !columns[position].is_untyped {
            out.flag(Kind::Name, position, TYPE_IS_FIXED);
        }
    }
}

/// The two sections of tuning, each with the version that its efforts were measured under.
pub(super) struct TuningSections([(Kind, u32, Vec<u8>); 2]);

impl TuningSections {
    pub fn measured(index: &Index, seed: u64) -> Self {
        let tuning = index.calibrate(seed);
        Self([
            (Kind::Tuning, SCALE_VERSION, tuning.records.as_bytes().into()),
            (Kind::WalkTuning, SCALE_VERSION, tuning.walk_records.as_bytes().into()),
        ])
    }

    pub fn copied(file: &IndexFile<Storage>) -> Self {
        let copy =
            |kind| (kind, file.param(kind), file.storage().as_ref()[file.range(kind)].into());
        Self([Kind::Tuning, Kind::WalkTuning].map(copy))
    }

    pub fn write(&self, out: &mut Output<'_>) -> Result<()> {
        for (kind, version, records) in &self.0 {
            // Every file has `tuning`, even if it was too small to be measured.
            if *kind == Kind::Tuning || !records.is_empty() {
                out.begin(*kind, 0, *version)?;
                out.write_all(records)?;
            }
        }
        Ok(())
    }
}
