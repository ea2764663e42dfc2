//! Writes the files of a new generation, up to the rename that commits it.

use std::cmp::Reverse;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{Batch, Generation, LayerEntry, LogPlace, Manifest, Name, StoredRow};
use mci_format::{IndexFile, Mapping};
use mci_query::RoaringBitmap;
use mci_query::internal::{Layer, State};
use mci_system::Draft;

use super::folder::Folder;
use crate::error::Result;

/// A synced draft that is to become a layer. Dropping it removes it.
pub(super) struct NewLayer {
    draft: Draft,
    pub file: IndexFile,
    pub dead: RoaringBitmap,
}

impl NewLayer {
    pub fn new(folder: &Folder, draft: Draft) -> Result<Self> {
        folder.sync(draft.file(), draft.path())?;
        let file = IndexFile::named(Mapping::new(draft.file())?, "the new layer")?;
        Ok(Self { draft, file, dead: RoaringBitmap::new() })
    }
}

pub(super) struct Edition<'a> {
    folder: &'a Folder,
    /// It lacks the layers, and the start of the log.
    manifest: Manifest,
    /// Each with its number of live rows.
    layers: Vec<(LayerEntry, u64)>,
}

impl<'a> Edition<'a> {
    pub fn new(folder: &'a Folder, manifest: Manifest) -> Self {
        Self { folder, manifest, layers: Vec::new() }
    }

    /// Takes a layer over, with a new mask if rows have died in the log.
    pub fn keep(&mut self, layer: &Layer) -> io::Result<()> {
        let entry = match layer.has_newly_dead() {
            true => self.masked(layer.entry, layer.dead())?,
            false => layer.entry,
        };
        self.layers.push((entry, layer.live_rows()));
        Ok(())
    }

    pub fn adopt(&mut self, number: Generation, layer: NewLayer) -> io::Result<()> {
        let NewLayer { draft, file, dead } = layer;
        draft.rename_with(|path| self.move_in(number, path, &file, dead))
    }

    /// Makes a layer of the synced `file` at `path`.
    pub fn move_in(
        &mut self,
        number: Generation,
        path: &Path,
        file: &IndexFile<impl AsRef<[u8]>>,
        dead: RoaringBitmap,
    ) -> io::Result<()> {
        let live_rows = file.rows() as u64 - dead.len();
        let entry = LayerEntry::new(number, file.content_id());
        let entry = if dead.is_empty() { entry } else { self.masked(entry, dead)? };
        self.folder.rename(path, Name::Layer(number))?;
        self.layers.push((entry, live_rows));
        Ok(())
    }

    fn masked(&self, entry: LayerEntry, mut dead: RoaringBitmap) -> io::Result<LayerEntry> {
        let written = self.manifest.generation;
        let mut bytes = Vec::new();
        dead.optimize();
        dead.serialize_into(&mut bytes)?;
        self.folder.write(Name::Mask { layer: entry.number.get(), written }, &bytes)?;
        Ok(entry.with_mask(written, &bytes))
    }

    /// Starts the log with the `logged` rows, and writes the next manifest. Returns the state as a
    /// reader will find it, which shares what it can with the `earlier` layers, and the log.
    pub fn finish(mut self, logged: &[Arc<StoredRow>], earlier: &[Layer]) -> Result<(State, File)> {
        let Manifest { identity, generation, build, .. } = self.manifest;
        let first = Batch { rows: logged.to_vec(), ..Batch::new(build) };
        let first = LogPlace::start(identity, generation).frame(&first);
        let log = self.folder.write(Name::Log(generation), &first)?;

        self.layers.sort_by_key(|(_, live_rows)| Reverse(*live_rows));
        self.manifest.layers = self.layers.iter().map(|(entry, _)| *entry).collect();
        self.manifest.log_start = first.len() as u64;
        let bytes = self.manifest.encode();
        self.folder.write(Name::NextManifest, &bytes)?;
        // No manifest may reach the disk before the names that it lists.
        self.folder.sync_names()?;

        let (manifest, stamp) = Manifest::decode(&bytes, "the new manifest")?;
        let mut state = State::of(self.folder.path.clone(), manifest, stamp, earlier)?;
        // They are equal, but a merge that is under way knows its rows by their addresses.
        state.logged = logged.to_vec();
        Ok((state, log))
    }
}

/// Makes a finished edition the collection's state. After an error, it may be or not.
pub(super) fn commit(folder: &Folder) -> io::Result<()> {
    folder.rename(&folder.path_of(Name::NextManifest), Name::Manifest)?;
    folder.sync_names()
}

/// Removes the files that `state` does not need. Its manifest must be durable.
pub(super) fn remove_unused(folder: &Folder, state: &State) {
    let entry_of = |number| state.manifest.layers.iter().find(|entry| entry.number == number);
    folder.remove(|name| match name {
        Name::Manifest | Name::Lock => false,
        Name::NextManifest | Name::Unfinished => true,
        Name::Layer(number) => entry_of(number).is_none(),
        Name::Mask { layer, written } => entry_of(layer).is_none_or(|entry| entry.mask != written),
        Name::Log(_) => name != state.log_name(),
    });
}
