//! One file of a collection, and which of its rows are dead.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use fixedbitset::FixedBitSet;
use mci_format::internal::{
    Generation, Heading, Kind, LayerEntry, Manifest, Name, RowNumber, StoredRow,
};
use mci_format::{FileError, Id, IndexFile};
use once_cell::race::OnceBox;
use roaring::RoaringBitmap;

use crate::open::row_set::{RowSet, no_rows};
use crate::open::segment::{Role, Segment, Storage};

/// A clone shares everything until rows die in it.
#[derive(Clone)]
pub struct Layer {
    pub entry: LayerEntry,
    /// Its file, dead rows and all.
    pub(crate) whole: Segment,
    mask: Arc<Mask>,
    /// The rows that died in the log. None of them is in the mask.
    newly_dead: Arc<RoaringBitmap>,
    /// Made for the first search, which a writer may never run.
    segment: Arc<OnceBox<Segment>>,
}

#[derive(Default)]
struct Mask {
    dead: RoaringBitmap,
    /// A bit for each of the other rows.
    live: OnceBox<FixedBitSet>,
}

/// A file that the manifest names must be there.
pub(super) fn unreadable(folder: &Path, name: Name, cause: io::Error) -> FileError {
    match cause.kind() {
        io::ErrorKind::NotFound => damaged(folder, name, "it is missing"),
        _ => FileError::io(&name.within(folder), cause),
    }
}

pub(super) fn damaged(folder: &Path, name: Name, problem: impl Into<String>) -> FileError {
    FileError::damaged(&folder.display().to_string(), &name.to_string(), problem)
}

impl Layer {
    /// Takes over what it can from the same layer in an `earlier` state.
    pub(super) fn open(
        folder: &Path,
        manifest: &Manifest,
        entry: LayerEntry,
        earlier: &[Self],
    ) -> Result<Self, FileError> {
        let is_same = |layer: &&Self| {
            (layer.entry.number, layer.entry.content_id) == (entry.number, entry.content_id)
        };
        let earlier = earlier.iter().find(is_same);
        let whole = match earlier {
            Some(earlier) => earlier.whole.clone(),
            None => open_file(folder, entry)?,
        };
        if !suits(&whole.file, manifest) {
            let problem = "its vectors or columns are not the collection's";
            return Err(damaged(folder, Name::Layer(entry.number.get()), problem));
        }
        let mask = match earlier.filter(|earlier| earlier.entry == entry) {
            Some(earlier) if earlier.newly_dead.is_empty() => return Ok(earlier.clone()),
            Some(earlier) => earlier.mask.clone(),
            None => Arc::new(read_mask(folder, entry, whole.file.rows())?),
        };
        Ok(Self { entry, whole, mask, newly_dead: Arc::default(), segment: Arc::default() })
    }

    /// Takes over what searches have derived from the same rows in an `earlier` state.
    pub(super) fn share_with(&mut self, earlier: &[Self]) {
        let is_same = |own: &&Self| own.entry == self.entry && own.newly_dead == self.newly_dead;
        if let Some(same) = earlier.iter().find(is_same) {
            self.segment = same.segment.clone();
        }
    }

    /// Checks the sections that [`row_of`](Self::row_of) reads, and those that every reading does.
    pub fn check_ids(&self) -> Result<(), FileError> {
        self.whole.check_sections(|kind, position| match kind {
            Kind::Name | Kind::CellOffsets => true,
            Kind::Keys | Kind::KeyOffsets | Kind::Postings | Kind::PostingOffsets => position == 0,
            _ => false,
        })
    }

    /// Checks the sections that [`row`](Self::row) reads.
    pub fn check_rows(&self) -> Result<(), FileError> {
        self.whole.check_sections(|kind, _| {
            matches!(
                kind,
                Kind::Vectors | Kind::Keys | Kind::KeyOffsets | Kind::Codes | Kind::CodeOffsets
            )
        })
    }

    pub fn number(&self) -> Generation {
        self.entry.number.get()
    }

    pub fn file(&self) -> &IndexFile<Storage> {
        &self.whole.file
    }

    pub fn dead_rows(&self) -> u64 {
        self.mask.dead.len() + self.newly_dead.len()
    }

    pub fn live_rows(&self) -> u64 {
        self.file().rows() as u64 - self.dead_rows()
    }

    pub fn dead(&self) -> RoaringBitmap {
        &self.mask.dead | &*self.newly_dead
    }

    /// Whether its mask lacks some of its dead rows.
    pub fn has_newly_dead(&self) -> bool {
        !self.newly_dead.is_empty()
    }

    pub fn is_live(&self, row: RowNumber) -> bool {
        !self.mask.dead.contains(row) && !self.newly_dead.contains(row)
    }

    /// The live row with this id.
    pub fn row_of(&self, id: &Id) -> Option<RowNumber> {
        self.file().column(0).row_of(id).filter(|&row| self.is_live(row))
    }

    /// A row with its values in the collection's `columns`.
    pub fn row(&self, row: RowNumber, columns: &[Heading]) -> StoredRow {
        let file = self.file();
        let value = |(position, heading): (usize, &Heading)| {
            file.attribute(&heading.name, position).map(|own| own.value(row)).unwrap_or_default()
        };
        StoredRow {
            id: file.id(row),
            vector: file.vector(row).into(),
            values: columns.iter().enumerate().skip(1).map(value).collect(),
        }
    }

    /// False if one of the rows is out of range or dead already.
    pub(super) fn kill(&mut self, rows: &[RowNumber]) -> bool {
        self.segment = Arc::default();
        let bound = self.file().rows();
        let newly_dead = Arc::make_mut(&mut self.newly_dead);
        let mask = &self.mask.dead;
        rows.iter()
            .all(|&row| (row as usize) < bound && !mask.contains(row) && newly_dead.insert(row))
    }

    pub(crate) fn segment(&self) -> Segment {
        let live = || (self.dead_rows() > 0).then(|| self.live());
        self.segment.get_or_init(|| self.whole.with_role(Role::Layer, live()).into()).clone()
    }

    fn live(&self) -> RowSet {
        let without = |mut rows: FixedBitSet, dead: &RoaringBitmap| {
            dead.iter().for_each(|row| rows.remove(row as usize));
            rows
        };
        let unmasked = || {
            let mut all = no_rows(self.file().rows());
            all.insert_range(..self.file().rows());
            without(all, &self.mask.dead).into()
        };
        let masked = self.mask.live.get_or_init(unmasked);
        RowSet::new(without(masked.clone(), &self.newly_dead), self.file().views().cell_offsets)
    }
}

fn open_file(folder: &Path, entry: LayerEntry) -> Result<Segment, FileError> {
    let name = Name::Layer(entry.number.get());
    let whole = Segment::open(&name.within(folder)).map_err(|error| match error {
        FileError::Io { cause, .. } => unreadable(folder, name, cause),
        FileError::NotMci { .. } => damaged(folder, name, "it is not an MCI file"),
        other => other,
    })?;
    if whole.file.content_id() != entry.content_id.get() {
        return Err(damaged(folder, name, "it is not the layer that the manifest lists"));
    }
    whole.file.verify_cell_offsets()?;
    Ok(whole)
}

fn suits(file: &IndexFile<Storage>, manifest: &Manifest) -> bool {
    let mut columns = file.columns().skip(1).enumerate();
    let columns_suit = columns.all(|(at, column)| {
        // Only a file that was made on its own has its columns in another order.
        let is_it = |heading: &&Heading| heading.name == column.name;
        let attributes = &manifest.columns[1..];
        let heading = attributes.get(at).filter(is_it).or_else(|| attributes.iter().find(is_it));
        heading.is_some_and(|heading| {
            !column.has_values() || !heading.is_untyped && heading.column_type == column.column_type
        })
    });
    columns_suit
        && (file.dim(), file.element_type()) == (manifest.dim, manifest.element)
        && file.metric() == manifest.metric
        && file.column(0).column_type == manifest.columns[0].column_type
}

fn read_mask(folder: &Path, entry: LayerEntry, rows: usize) -> Result<Mask, FileError> {
    if entry.mask == 0 {
        return Ok(Mask::default());
    }
    let name = Name::Mask { layer: entry.number.get(), written: entry.mask.get() };
    let bytes = fs::read(name.within(folder)).map_err(|cause| unreadable(folder, name, cause))?;
    if !entry.is_mask(&bytes) {
        return Err(damaged(folder, name, "its checksum is wrong"));
    }
    let dead = RoaringBitmap::deserialize_from(&bytes[..]).ok();
    let dead = dead.filter(|dead| dead.max().is_none_or(|last| (last as usize) < rows));
    let dead = dead.ok_or_else(|| damaged(folder, name, "it is no set of the layer's rows"))?;
    Ok(Mask { dead, live: OnceBox::new() })
}
