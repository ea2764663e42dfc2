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
use super::tiers::log_load;
use super::turns::{Merging, Store, Turn};
use crate::assemble;
use crate::error::{Error, Result};
use crate::intake::{Doomed, Intake};
use crate::job::Monitor;
use crate::options::Options;
use crate::publish::Target;
use crate::summary::Summary;

/// A full log takes more batches while it is made a layer, up to this many times its size.
const OVERFULL: f64 = 4.0;

pub(crate) struct Changes {
    turn: Turn,
    /// The values that were set, each with its column's position.
    set: BTreeMap<Place, Vec<(usize, Value)>>,
}

impl Changes {
    /// Waits for its turn. The intake takes the rows to add, and notes those that must die.
    pub fn begin(store: &Arc<Store>, options: &Options) -> Result<(Self, Intake)> {
        let monitor = &Monitor(options.clone());
        store.check_process()?;
        schedule::before_write(store, monitor)?;
        let turn = store.turn_to_write(monitor)?;
        let state = &turn.start.state;
        // Every change looks ids up, and a damaged one would doom another row, or spare its own.
        state.layers.iter().try_for_each(Layer::check_ids)?;
        let mut intake =
            Intake::for_collection(state, None, Target::for_layer(store.path()), options)?;
        intake.doomed = Doomed::among(state.clone());
        Ok((Self { turn, set: BTreeMap::new() }, intake))
    }

    pub fn state(&self) -> &State {
        &self.turn.start.state
    }

    pub fn index(&self) -> &Index {
        self.turn.start.index()
    }

    pub fn is_set(&self, place: Place, position: usize) -> bool {
        self.set.get(&place).is_some_and(|values| values.iter().any(|(own, _)| *own == position))
    }

    /// Fails if the row cannot be trusted. Setting a value copies it under new checksums.
    pub fn check_row(&self, place: Place) -> Result<()> {
        Ok(self.state().layers.get(place.file).map_or(Ok(()), Layer::check_rows)?)
    }

    pub fn set(&mut self, place: Place, position: usize, value: Value) {
        self.set.entry(place).or_default().push((position, value));
    }

    /// Commits the batch, and starts the merges that it makes due.
    pub fn finish(mut self, mut intake: Intake) -> Result<Summary> {
        let monitor = Monitor(intake.monitor.0.clone());
        let store = self.turn.store.clone();
        store.check_process()?;
        intake.check_complete()?;
        let counts = self.count(&intake);
        let batch = self.complete(&mut intake, &counts)?;
        let dead_rows = counts.deleted + counts.replaced + counts.relabelled;
        let is_empty = intake.vector_rows() + counts.deleted == 0 && batch.columns.is_empty();
        let makes_layer = !is_empty && !self.fits_log(dead_rows, &intake);
        if makes_layer {
            self.commit_as_layer(batch, intake)?;
        } else if !is_empty {
            let rows = intake.into_stored_rows()?;
            monitor.check()?;
            self.turn.journal().append(Batch { rows, ..batch })?;
        }
        drop(self);
        schedule::after_write(&store, makes_layer, &monitor);
        Ok(store.summary(counts))
    }

    fn count(&self, intake: &Intake) -> Summary {
        Summary {
            added: intake.vector_rows() - intake.replaced,
            replaced: intake.replaced,
            deleted: intake.doomed.count() - intake.replaced,
            relabelled: self.set.len() as u64,
            zero_vectors: intake.vectors.zeros,
            ..Summary::empty()
        }
    }

    /// Gives the intake the rows whose attributes were set. Returns all of the batch but its rows.
    fn complete(&mut self, intake: &mut Intake, counts: &Summary) -> Result<Batch> {
        let mut doomed = std::mem::take(&mut intake.doomed);
        intake.replaced = 0;
        let set = std::mem::take(&mut self.set);
        let state = self.state();
        for (place, values) in set.into_iter().filter(|(place, _)| doomed.insert(*place)) {
            let mut row = state.row(place);
            row.values.resize(intake.columns().len() - 1, Value::Null);
            values.into_iter().for_each(|(position, value)| row.values[position - 1] = value);
            intake.push_stored(&row)?;
        }
        let mut batch = Batch::new(assemble::record_after(state.build, intake.next_id, counts));
        if *intake.columns() != *state.columns {
            batch.columns = intake.columns().to_vec();
        }
        let logged_id = |row: RowNumber| state.logged[row as usize].id.clone();
        for (file, rows) in doomed.into_lists() {
            match state.layers.get(file) {
                Some(layer) => batch.dead.push((layer.number(), rows)),
                None => batch.withdrawn = rows.into_iter().map(logged_id).collect(),
            }
        }
        Ok(batch)
    }

    fn fits_log(&self, dead_rows: u64, intake: &Intake) -> bool {
        let state = self.state();
        let dead = dead_rows * size_of::<RowNumber>() as u64;
        let load = |bytes, rows| log_load(bytes, rows, state.vector_bytes());
        let own = load(intake.spooled_bytes() + dead, intake.vector_rows());
        own <= 1.0 && own + load(state.log_end.offset, state.logged.len() as u64) <= OVERFULL
    }

    /// Whether [`finish`](Self::finish) will do no more than append to the log, barring a failure.
    pub fn is_brief(&self, intake: &Intake) -> bool {
        // The rows whose attributes were set are not in the intake yet.
        self.turn.store.merging == Merging::Background
            && self.set.len() <= 1
            && self.fits_log(intake.doomed.count(), intake)
    }

    /// Makes one layer of the intake's rows and the logged ones, and starts an empty log.
    fn commit_as_layer(&mut self, batch: Batch, mut intake: Intake) -> Result<()> {
        let mut next = self.state().clone();
        next.apply(batch)?;
        // These come last, so that an error counts the batch's own rows from 0.
        std::mem::take(&mut next.logged).iter().try_for_each(|row| intake.push_stored(row))?;
        let journal = self.turn.journal();
        let mut layer = None;
        if intake.vector_rows() > 0 {
            layer = Some(NewLayer::new(&journal.folder, assemble::write_draft(&mut intake)?.0)?);
        }
        intake.monitor.check()?;
        journal.switch(&next, layer)
    }
}

/// Leaves one layer without dead rows and an empty log, unless others write meanwhile.
pub(crate) fn compact(store: &Arc<Store>, options: &Options) -> Result<Summary> {
    let (mut changes, mut intake) = Changes::begin(store, options)?;
    let state = changes.state();
    let is_clean = state.logged.is_empty() && state.log_end.follows_first_batch();
    if !is_clean {
        intake.doomed = Doomed::default();
        changes.commit_as_layer(Batch::new(state.build), intake)?;
    }
    drop(changes);
    schedule::merge_all(store, &Monitor(options.clone()))?;
    Ok(store.summary(Summary::empty()))
}

impl Store {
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
