//! Makes one file of the live rows of several layers, or of the log.

use std::path::Path;
use std::sync::Arc;

use mci_format::internal::{RowNumber, StoredRow};
use mci_format::{Id, Mapping};
use mci_query::Index;
use mci_query::internal::{Layer, State, Storage};
use mci_system::FileKind;

use super::edition::NewLayer;
use super::journal::check_writable;
use super::turns::{Inputs, Store};
use crate::assemble;
use crate::error::Result;
use crate::intake::Intake;
use crate::job::Monitor;
use crate::publish::Target;
use crate::summary::Summary;

/// The cells and cliques of the largest layer are kept if it has this share of the rows. With less,
/// hardly any would survive.
const LEAST_SHARE_KEPT: f64 = 0.6;
/// It must also have had enough rows for its codes to have been chosen well.
const FEWEST_ROWS_KEPT: u64 = 1000;

/// An intake that has been given the live rows of `layers`, and the `logged` rows.
fn gather(
    state: &State,
    layers: &[&Layer],
    logged: &[Arc<StoredRow>],
    target: Target,
    monitor: &Monitor,
) -> Result<Intake> {
    let rows = layers.iter().map(|layer| layer.live_rows()).sum::<u64>() + logged.len() as u64;
    let least = FEWEST_ROWS_KEPT.max((LEAST_SHARE_KEPT * rows as f64) as u64);
    let base = layers.iter().copied().find(|layer| layer.live_rows() >= least.min(rows).max(1));
    let mut intake = Intake::for_collection(state, base, target, &monitor.0)?;
    intake.expect_rows(rows - base.map_or(0, Layer::live_rows))?;
    for (done, layer) in layers.iter().enumerate() {
        monitor.step("reading layers", done, layers.len())?;
        Index::of_layer(layer).read_ahead();
        layer.file().check_rewritable()?;
        // New checksums must not vouch for old damage.
        layer.file().verify_checksums()?;
        if Some(layer.number()) != base.map(Layer::number) {
            let mut live = (0..layer.file().rows() as RowNumber).filter(|&row| layer.is_live(row));
            live.try_for_each(|row| intake.push_stored(&layer.row(row, &state.columns)))?;
        }
    }
    logged.iter().try_for_each(|row| intake.push_stored(row))?;
    Ok(intake)
}

fn unknown_parts(layers: &[&Layer]) -> Vec<String> {
    let mut names: Vec<_> = layers.iter().flat_map(|layer| layer.file().unknown_parts()).collect();
    names.sort();
    names.dedup();
    names
}

/// Replaces the inputs, as `state` has them, by one layer. Writes go on meanwhile.
pub(super) fn merge(
    store: &Arc<Store>,
    state: &State,
    inputs: &Inputs,
    monitor: &Monitor,
) -> Result<()> {
    let layers: Vec<_> = state.layers.iter().filter(|layer| inputs.has(layer)).collect();
    let logged = if *inputs == Inputs::Log { &state.logged[..] } else { &[] };
    let write = || {
        let mut intake = gather(state, &layers, logged, Target::for_layer(store.path()), monitor)?;
        NewLayer::new(&store.folder, assemble::write_draft(&mut intake)?.0)
    };
    let has_rows = !logged.is_empty() || layers.iter().any(|layer| layer.live_rows() > 0);
    let merged = has_rows.then(write);
    // Searches share these mappings.
    layers.iter().for_each(|layer| Index::of_layer(layer).stop_reading_ahead());
    let mut merged = merged.transpose()?;

    let mut turn = store.turn_to_merge(monitor)?;
    let mut next = turn.start.state.clone();
    let died = [take_layers(&mut next, &layers), take_logged(&mut next, logged)].concat();
    if let Some(NewLayer { file, dead, .. }) = &mut merged {
        dead.extend(died.iter().filter_map(|id| file.column(0).row_of(id)));
    }
    let merged = merged.filter(|layer| layer.dead.len() < layer.file.rows() as u64);
    turn.journal().switch(&next, merged)?;
    store.shared().dropped_sections.extend(unknown_parts(&layers));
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

/// An intake with every row of the collection at `path`. That is only read, so it needs no lock.
fn gather_all(path: &Path, output: &Path, monitor: &Monitor) -> Result<(Intake, Vec<String>)> {
    let state = State::open(path)?;
    check_writable(&state)?;
    let layers: Vec<_> = state.layers.iter().collect();
    let target = Target::new(output, FileKind::Index)?;
    let intake = gather(&state, &layers, &state.logged, target, monitor)?;
    Ok((intake, unknown_parts(&layers)))
}

pub(crate) fn write_one_file(path: &Path, output: &Path, monitor: &Monitor) -> Result<Summary> {
    let (intake, dropped_sections) = gather_all(path, output, monitor)?;
    Ok(Summary { dropped_sections, ..assemble::write_index(intake, None)?.without_changes() })
}

/// The same file without a name, on the disk of `output`.
pub(crate) fn as_one_file(path: &Path, output: &Path, monitor: &Monitor) -> Result<Index> {
    let (draft, _) = assemble::write_draft(&mut gather_all(path, output, monitor)?.0)?;
    let mapping = Mapping::new(draft.file())?;
    Ok(Index::named(Storage::Mapped(mapping), &path.display().to_string())?)
}
