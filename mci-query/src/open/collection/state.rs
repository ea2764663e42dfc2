//! One whole state of a collection: how it is read, and how it follows the writer.
//!
//! A log only grows, and belongs to one generation. So a manifest and any length of its log are a
//! state that the writer went through, and a reader needs no lock.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{
    Batch, BuildRecord, Heading, LogPlace, Manifest, Name, RowNumber, Stamp, StoredRow,
};
use mci_format::{FileError, Id, Value};

use super::layer::{Layer, damaged, unreadable};
use crate::open::segment::Place;

/// A clone shares the layers and the rows.
#[derive(Clone)]
pub struct State {
    pub folder: Arc<Path>,
    pub manifest: Arc<Manifest>,
    stamp: Stamp,
    /// These two start as the manifest's, and change with the log.
    pub build: BuildRecord,
    pub columns: Arc<[Heading]>,
    /// The largest first.
    pub layers: Vec<Layer>,
    /// In the order of their ids.
    pub logged: Vec<Arc<StoredRow>>,
    /// The end of the log's last whole batch.
    pub log_end: LogPlace,
    /// The bytes after it, of a write that is under way or was torn.
    pub unfinished_bytes: u64,
}

impl State {
    pub fn open(folder: &Path) -> Result<Self, FileError> {
        Self::newest(folder.into(), &[])
    }

    fn newest(folder: Arc<Path>, earlier: &[Layer]) -> Result<Self, FileError> {
        loop {
            let (manifest, stamp) = Manifest::read(&folder)?;
            match Self::of(folder.clone(), manifest, stamp, earlier) {
                // The writer has moved on, and removed files that this manifest names.
                Err(_) if Stamp::read(&folder).is_ok_and(|now| now != stamp) => {}
                outcome => return outcome,
            }
        }
    }

    /// The state that a manifest describes, whether or not it is in place yet. It shares what it
    /// can with the layers of an `earlier` one.
    pub fn of(
        folder: Arc<Path>,
        manifest: Manifest,
        stamp: Stamp,
        earlier: &[Layer],
    ) -> Result<Self, FileError> {
        let open = |&entry| Layer::open(&folder, &manifest, entry, earlier);
        let Manifest { identity, generation, .. } = manifest;
        let mut state = Self {
            layers: manifest.layers.iter().map(open).collect::<Result<_, _>>()?,
            stamp,
            build: manifest.build,
            columns: manifest.columns.as_slice().into(),
            logged: Vec::new(),
            log_end: LogPlace::start(identity, generation),
            unfinished_bytes: 0,
            manifest: manifest.into(),
            folder,
        };
        state.replay()?;
        if state.log_end.offset < state.manifest.log_start {
            let problem = format!(
                "the batch at byte {} is missing, cut short or has a wrong checksum",
                state.log_end.offset
            );
            return Err(damaged(&state.folder, state.log_name(), problem));
        }
        state.layers.iter_mut().for_each(|layer| layer.share_with(earlier));
        Ok(state)
    }

    /// The newest state, unless it is this one.
    pub fn newer(&self) -> Result<Option<Self>, FileError> {
        if let Some(log_bytes) = self.log_bytes_now() {
            if log_bytes == self.log_end.offset + self.unfinished_bytes {
                return Ok(None);
            }
            let mut later = self.clone();
            // Reading everything again tells a log that was just replaced from a damaged one.
            if log_bytes > self.log_end.offset && later.replay().is_ok() {
                return Ok(Some(later));
            }
        }
        Self::newest(self.folder.clone(), &self.layers).map(Some)
    }

    /// `None` unless the folder still has this manifest, and a log that leads to this state.
    fn log_bytes_now(&self) -> Option<u64> {
        Stamp::read(&self.folder).ok().filter(|now| *now == self.stamp)?;
        let mut log = File::open(self.log_name().within(&self.folder)).ok()?;
        let (start, frame) = self.log_end.last_frame();
        let mut found = frame.to_vec();
        log.seek(SeekFrom::Start(start)).and_then(|_| log.read_exact(&mut found)).ok()?;
        log.seek(SeekFrom::End(0)).ok().filter(|_| found == frame)
    }

    /// Every `count`-th layer from `number` on. Share 0 also has the logged rows.
    pub(crate) fn share(&self, number: usize, count: usize) -> Self {
        let layers = self.layers.iter().skip(number).step_by(count.max(1)).cloned().collect();
        let logged = if number == 0 { self.logged.clone() } else { Vec::new() };
        Self { layers, logged, ..self.clone() }
    }

    pub fn log_name(&self) -> Name {
        Name::Log(self.manifest.generation)
    }

    /// The state that a reader will find once `framed`, a batch with its frame, is appended.
    pub fn after(&self, framed: &[u8]) -> Result<Self, FileError> {
        let mut next = self.clone();
        next.take_batches(framed).map(|()| next)
    }

    /// Applies the batches that follow `log_end`.
    fn replay(&mut self) -> Result<(), FileError> {
        let name = self.log_name();
        let bytes = read_from(&name.within(&self.folder), self.log_end.offset);
        self.take_batches(&bytes.map_err(|cause| unreadable(&self.folder, name, cause))?)
    }

    /// `rest` is the log from `log_end` on.
    fn take_batches(&mut self, mut rest: &[u8]) -> Result<(), FileError> {
        let name = self.log_name();
        while let Some(batch) = (self.log_end.next_batch(&mut rest))
            .map_err(|problem| damaged(&self.folder, name, problem))?
        {
            self.apply(batch)?;
        }
        self.unfinished_bytes = rest.len() as u64;
        Ok(())
    }

    /// It leaves `log_end` as it is. After an error, the state is of no use.
    pub fn apply(&mut self, batch: Batch) -> Result<(), FileError> {
        self.try_apply(batch).ok_or_else(|| {
            damaged(&self.folder, self.log_name(), "a batch does not fit the ones before it")
        })
    }

    fn try_apply(&mut self, mut batch: Batch) -> Option<()> {
        self.build = batch.build;
        if !batch.columns.is_empty() {
            // The log does not repeat the analysers, since they never change.
            for (new, old) in batch.columns.iter_mut().zip(self.columns.iter()) {
                new.analyser = old.analyser;
            }
            self.columns = self.may_become(&batch.columns).then(|| batch.columns.into())?;
        }
        for (number, rows) in batch.dead {
            let layer = self.layers.iter_mut().find(|layer| layer.number() == number)?;
            layer.kill(&rows).then_some(())?;
        }
        for id in batch.withdrawn {
            self.logged.remove(self.among_logged(&id).ok()?);
        }
        for row in batch.rows {
            let at = self.among_logged(&row.id).err().filter(|_| self.fits(&row))?;
            self.logged.insert(at, row);
        }
        Some(())
    }

    /// Columns are only added, or given a type.
    fn may_become(&self, columns: &[Heading]) -> bool {
        let is_kept =
            |(old, new): (&Heading, &Heading)| old == new || old.is_untyped && old.name == new.name;
        columns.len() >= self.columns.len()
            && self.columns.iter().zip(columns).all(is_kept)
            && Heading::make_a_schema(columns)
    }

    fn fits(&self, row: &StoredRow) -> bool {
        let holds = |(column, value): (&Heading, &Value)| {
            value
                .column_type()
                .is_none_or(|found| found == column.column_type && !column.is_untyped)
        };
        row.vector.len() == self.vector_bytes()
            && row.values.len() < self.columns.len()
            && holds((&self.columns[0], &row.id.clone().into()))
            && self.columns[1..].iter().zip(&row.values).all(holds)
    }

    pub fn among_logged(&self, id: &Id) -> Result<usize, usize> {
        self.logged.binary_search_by(|row| row.id.cmp(id))
    }

    pub fn vector_bytes(&self) -> usize {
        self.manifest.element.vector_bytes(self.manifest.dim)
    }

    /// The live rows.
    pub fn rows(&self) -> u64 {
        self.layers.iter().map(Layer::live_rows).sum::<u64>() + self.logged.len() as u64
    }

    /// The live row with this id.
    pub fn find(&self, id: &Id) -> Option<Place> {
        let id = id.spelled_as(self.columns[0].column_type)?;
        if let Ok(at) = self.among_logged(&id) {
            return Some(Place { file: self.layers.len(), row: at as RowNumber });
        }
        let in_layer =
            |(file, layer): (usize, &Layer)| Some(Place { file, row: layer.row_of(&id)? });
        self.layers.iter().enumerate().find_map(in_layer)
    }

    /// The row at a place that [`find`](Self::find) gave.
    pub fn row(&self, place: Place) -> StoredRow {
        match self.layers.get(place.file) {
            Some(layer) => layer.row(place.row, &self.columns),
            None => StoredRow::clone(&self.logged[place.row as usize]),
        }
    }
}

fn read_from(path: &Path, offset: u64) -> io::Result<Vec<u8>> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map(|_| bytes)
}
