//! Makes one file of the live rows of several layers, or of the log.

use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{RowNumber, StoredRow};
use mci_format::{Id, Mapping};
use mci_query::Index;
use mci_query::internal::{Layer, State, Storage, index_of_layer, index_of_storage};

use super::edition::NewLayer;
use super::journal::check_writable;
use super::stored::{intake_for, push_stored};
use super::turns::{Inputs, Writer};
use crate::disk::publish::Target;
use crate::edits::Edits;
use crate::error::Result;
use crate::file::NewFile;
use crate::monitor::Monitor;
use crate::summary::Summary;

/// The cells and cliques of the largest layer are kept if it has this share of the rows. With less,
/// hardly any would survive.
const LEAST_SHARE_KEPT: f64 = 0.6;
/// It must also have had enough rows for its codes to have been chosen well.
const FEWEST_ROWS_KEPT: u64 = 1000;

/// A file of the live rows of `layers`, and the `logged` rows.
fn gather(
    state: &State,
    layers: &[&Layer],
    logged: &[Arc<StoredRow>],
    target: Target,
    monitor: &Monitor,
) -> Result<NewFile> {
    let rows = layers.iter().map(|layer| layer.live_rows()).sum::<u64>() + logged.len() as u64;
    let least = FEWEST_ROWS_KEPT.max((LEAST_SHARE_KEPT * rows as f64) as u64);
    let base = layers.iter().copied().find(|layer| layer.live_rows() >= least.min(rows).max(1));
    let mut intake = intake_for(state, base, target.folder(), &monitor.0)?;
    intake.expect_rows(rows - base.map_or(0, Layer::live_rows))?;
    for (done, layer) in layers.iter().enumerate() {
        monitor.step("reading layers", done, layers.len())?;
        let _reading_ahead = index_of_layer(layer).read_ahead();
        layer.file().check_rewritable()?;
        // New checksums must not vouch for old damage.
        layer.file().verify_checksums()?;
        if Some(layer.number()) != base.map(Layer::number) {
            let live = (0..layer.file().rows() as RowNumber).filter(|&row| layer.is_live(row));
            push_stored(&mut intake, state, live.map(|row| layer.row(row, &state.columns)))?;
        }
    }
    push_stored(&mut intake, state, logged.iter().cloned())?;
    let old = base.map(|layer| {
        let mut edits = Edits::default();
        edits.doom_all(0, layer.dead().into_iter());
        (index_of_layer(layer), edits)
    });
    Ok(NewFile { intake, target, old })
}

fn unknown_parts(layers: &[&Layer]) -> Vec<String> {
    let mut names: Vec<_> = layers.iter().flat_map(|layer| layer.file().unknown_parts()).collect();
    names.sort();
    names.dedup();
    names
}

/// Replaces the inputs, as `state` has them, by one layer. Writes go on meanwhile.
pub(super) fn merge(
    writer: &Arc<Writer>,
    state: &State,
    inputs: &Inputs,
    monitor: &Monitor,
) -> Result<()> {
    let layers: Vec<_> = state.layers.iter().filter(|layer| inputs.has(layer)).collect();
    let logged = if *inputs == Inputs::Log { &state.logged[..] } else { &[] };
    let write = || {
        let mut file = gather(state, &layers, logged, Target::for_layer(writer.path()), monitor)?;
        NewLayer::new(&writer.folder, file.write_draft()?.0)
    };
    let has_rows = !logged.is_empty() || layers.iter().any(|layer| layer.live_rows() > 0);
    let mut merged = has_rows.then(write).transpose()?;

    let mut turn = writer.turn_to_merge(monitor)?;
    let mut next = turn.start.state.clone();
    let died = [take_layers(&mut next, &layers), take_logged(&mut next, logged)].concat();
    if let Some(NewLayer { file, dead, .. }) = &mut merged {
        dead.extend(died.iter().filter_map(|id| file.column(0).row_of(id)));
    }
    let merged = merged.filter(|layer| layer.dead.len() < layer.file.rows() as u64);
    turn.journal().switch(&next, merged)?;
    writer.shared().dropped_sections.extend(unknown_parts(&layers));
    Ok(())
}

/// Takes layers out of a later state. Returns the ids that have died in them since.
fn take_layers(later: &mut State, layers: &[&Layer]) -> Vec<Id> {
    let mut died = Vec::new();
    for then in layers {
        for now in later.layers.extract_if(.., |now| now.number() == then.number()) {
            let ids = now.file().column(0);
            died.extend((now.dead() - then.dead()).iter().map(|row| ids.id(row)));
        }
    }
    died
}

/// The same for logged rows. One that a large batch has taken into its own layer counts as dead.
fn take_logged(later: &mut State, rows: &[Arc<StoredRow>]) -> Vec<Id> {
    let mut died = Vec::new();
    for row in rows {
        match later.among_logged(&row.id) {
            Ok(at) if Arc::ptr_eq(&later.logged[at], row) => drop(later.logged.remove(at)),
            _ => died.push(row.id.clone()),
        }
    }
    died
}

/// A file with every row of the collection at `path`. That is only read, so it needs no lock.
fn gather_all(path: &Path, output: &Path, monitor: &Monitor) -> Result<(NewFile, Vec<String>)> {
    let state = State::open(path)?;
    check_writable(&state)?;
    let layers: Vec<_> = state.layers.iter().collect();
    let target = Target::new(output)?;
    let file = gather(&state, &layers, &state.logged, target, monitor)?;
    Ok((file, unknown_parts(&layers)))
}

pub(crate) fn write_one_file(path: &Path, output: &Path, monitor: &Monitor) -> Result<Summary> {
    let (file, dropped_sections) = gather_all(path, output, monitor)?;
    Ok(Summary { dropped_sections, ..file.publish(None)?.without_changes() })
}

/// The same file without a name, on the disk of `output`.
pub(crate) fn as_one_file(path: &Path, output: &Path, monitor: &Monitor) -> Result<Index> {
    let (draft, _) = gather_all(path, output, monitor)?.0.write_draft()?;
    let mapping = Mapping::new(draft.file())?;
    Ok(index_of_storage(Storage::Mapped(mapping), &path.display().to_string())?)
}
