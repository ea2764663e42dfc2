//! One batch of changes to a collection, from its first change to its commit.
//!
//! No row changes in place. To set an attribute is to add the row again, with the vector it had.

use std::collections::BTreeMap;
use std::sync::Arc;

use mci_format::Value;
use mci_format::internal::{Batch, RowNumber};
use mci_query::Index;
use mci_query::internal::{Layer, Place, State};

use super::edition::NewLayer;
use super::schedule;
use super::stored::{intake_for, push_stored, take_rows};
use super::tiers::log_load;
use super::turns::{Merging, Turn, Writer};
use crate::disk::publish::Target;
use crate::edits::Edits;
use crate::error::{Error, Result};
use crate::file;
use crate::file::NewFile;
use crate::intake::Intake;
use crate::monitor::Monitor;
use crate::options::Options;
use crate::summary::Summary;

/// A full log takes more batches while it is made a layer, up to this many times its size.
const OVERFULL: f64 = 4.0;

pub(crate) struct Changes {
    turn: Turn,
    /// The values that were set, each with its column's position.
    set: BTreeMap<Place, Vec<(usize, Value)>>,
}

impl Changes {
    /// Waits for its turn. The intake takes the rows to add.
    pub fn begin(writer: &Arc<Writer>, options: &Options) -> Result<(Self, Intake)> {
        let monitor = &Monitor(options.clone());
        writer.check_process()?;
        schedule::before_write(writer, monitor)?;
        let turn = writer.turn_to_write(monitor)?;
        let state = &turn.start.state;
        // Every change looks ids up, and a damaged one would doom another row, or spare its own.
        state.layers.iter().try_for_each(Layer::check_ids)?;
        let intake = intake_for(state, None, writer.path(), options)?;
        Ok((Self { turn, set: BTreeMap::new() }, intake))
    }

    pub fn state(&self) -> &State {
        &self.turn.start.state
    }

    pub fn index(&self) -> &Index {
        self.turn.start.index()
    }

    /// Fails if the row cannot be trusted. Setting a value copies it under new checksums.
    pub fn check_row(&self, place: Place) -> Result<()> {
        Ok(self.state().layers.get(place.file).map_or(Ok(()), Layer::check_rows)?)
    }

    pub fn set(&mut self, place: Place, position: usize, value: Value) {
        self.set.entry(place).or_default().push((position, value));
    }

    /// Commits the batch, and starts the merges that it makes due.
    pub fn finish(mut self, mut intake: Intake, edits: Edits) -> Result<Summary> {
        let monitor = Monitor(intake.monitor.0.clone());
        let writer = self.turn.writer.clone();
        writer.check_process()?;
        intake.check_complete()?;
        let zero_vectors = intake.vectors.zeros;
        let counts = Summary { zero_vectors, ..edits.counts(intake.vectors.rows) };
        let batch = self.complete(&mut intake, edits, &counts)?;
        let dead_rows = counts.deleted + counts.replaced + counts.relabelled;
        let is_empty = intake.vectors.rows + counts.deleted == 0 && batch.columns.is_empty();
        let makes_layer = !is_empty && !self.fits_log(dead_rows, &intake);
        if makes_layer {
            self.commit_as_layer(batch, intake)?;
        } else if !is_empty {
            let rows = take_rows(intake)?;
            monitor.check()?;
            self.turn.journal().append(Batch { rows, ..batch })?;
        }
        drop(self);
        schedule::after_write(&writer, makes_layer, &monitor);
        Ok(writer.summary(counts))
    }

    /// Gives the intake the rows whose attributes were set. Returns all of the batch but its rows.
    fn complete(
        &mut self,
        intake: &mut Intake,
        mut edits: Edits,
        counts: &Summary,
    ) -> Result<Batch> {
        let set = std::mem::take(&mut self.set);
        let state = self.state();
        let attributes = intake.headings().len() - 1;
        let changed = |(place, values): (Place, Vec<(usize, Value)>)| {
            let mut row = state.row(place);
            row.values.resize(attributes, Value::Null);
            values.into_iter().for_each(|(position, value)| row.values[position - 1] = value);
            row
        };
        let still_there = set.into_iter().filter(|(place, _)| edits.doom(*place));
        push_stored(intake, state, still_there.map(changed))?;
        let mut batch = Batch::new(file::record_after(state.build, intake.next_id, counts));
        if *intake.headings() != *state.columns {
            batch.columns = intake.headings().to_vec();
        }
        let logged_id = |row: RowNumber| state.logged[row as usize].id.clone();
        for (file, rows) in edits.doomed {
            match state.layers.get(file) {
                Some(layer) => batch.dead.push((layer.number(), rows.into_iter().collect())),
                None => batch.withdrawn = rows.into_iter().map(logged_id).collect(),
            }
        }
        Ok(batch)
    }

    fn fits_log(&self, dead_rows: u64, intake: &Intake) -> bool {
        let state = self.state();
        let dead = dead_rows * size_of::<RowNumber>() as u64;
        let load = |bytes, rows| log_load(bytes, rows, state.vector_bytes());
        let own = load(intake.spooled_bytes() + dead, intake.vectors.rows);
        own <= 1.0 && own + load(state.log_end.offset, state.logged.len() as u64) <= OVERFULL
    }

    /// Whether [`finish`](Self::finish) will do no more than append to the log, barring a failure.
    pub fn is_brief(&self, intake: &Intake, edits: &Edits) -> bool {
        // The rows whose attributes were set are not in the intake yet.
        self.turn.writer.merging == Merging::Background
            && self.set.len() <= 1
            && self.fits_log(edits.doomed_rows(), intake)
    }

    /// Makes one layer of the intake's rows and the logged ones, and starts an empty log.
    fn commit_as_layer(&mut self, batch: Batch, mut intake: Intake) -> Result<()> {
        let mut next = self.state().clone();
        next.apply(batch)?;
        // These come last, so that an error counts the batch's own rows from 0.
        push_stored(&mut intake, self.state(), std::mem::take(&mut next.logged))?;
        let target = Target::for_layer(self.turn.writer.path());
        let mut file = NewFile { intake, target, old: None };
        let journal = self.turn.journal();
        let mut layer = None;
        if file.intake.vectors.rows > 0 {
            layer = Some(NewLayer::new(&journal.folder, file.write_draft()?.0)?);
        }
        file.intake.monitor.check()?;
        journal.switch(&next, layer)
    }
}

/// Leaves one layer without dead rows and an empty log, unless others write meanwhile.
pub(crate) fn compact(writer: &Arc<Writer>, options: &Options) -> Result<Summary> {
    let (mut changes, intake) = Changes::begin(writer, options)?;
    let state = changes.state();
    let is_clean = state.logged.is_empty() && state.log_end.follows_first_batch();
    if !is_clean {
        changes.commit_as_layer(Batch::new(state.build), intake)?;
    }
    drop(changes);
    schedule::merge_all(writer, &Monitor(options.clone()))?;
    Ok(writer.summary(Summary::default()))
}

impl Writer {
    /// Adds the collection's totals to `counts`, and what merges have to report.
    fn summary(&self, counts: Summary) -> Summary {
        let shared = &mut *self.shared();
        Summary {
            dropped_sections: std::mem::take(&mut shared.dropped_sections),
            merge_failure: shared.failure.take().map(|failure| match failure {
                Error::Cancelled => "it was cancelled".into(),
                other => other.to_string(),
            }),
            ..counts.with_totals(&shared.latest.state.totals())
        }
    }
}
