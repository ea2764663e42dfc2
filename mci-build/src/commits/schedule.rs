//! Starts merges, in the background or on the calling thread, and waits for them.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use mci_query::internal::Layer;

use super::merge::merge;
use super::tiers::{self, MOST_ROWS, Size};
use super::turns::{Inputs, Merging, Shared, Snapshot, Writer};
use crate::error::{Error, Result};
use crate::monitor::Monitor;

/// A merge starts beside others only if it is this many times smaller than each. So small layers do
/// not pile up behind a long merge, and all together take little more memory than the largest.
const SMALLER: u64 = 4;
/// Writes wait once this many layers wait for a merge, since searches slow down with each.
const MOST_WAITING: usize = 16;
const WAITING: &str = "waiting for a merge";

/// The right to merge some inputs, until it is dropped.
struct Claim {
    writer: Arc<Writer>,
    start: Arc<Snapshot>,
    inputs: Inputs,
    rows: u64,
    is_released: bool,
}

impl Claim {
    fn new(writer: &Arc<Writer>, shared: &mut Shared, inputs: Inputs, rows: u64) -> Self {
        shared.merges.push((inputs.clone(), rows));
        Self {
            writer: writer.clone(),
            start: shared.latest.clone(),
            inputs,
            rows,
            is_released: false,
        }
    }

    fn of_layers(writer: &Arc<Writer>, shared: &mut Shared, layers: &[&Layer]) -> Self {
        let inputs = Inputs::Layers(layers.iter().map(|layer| layer.number()).collect());
        Self::new(writer, shared, inputs, layers.iter().map(|layer| layer.live_rows()).sum())
    }

    /// A merge that is due. Unless `by_tiers`, only one of the log or against dead rows.
    fn next(writer: &Arc<Writer>, shared: &mut Shared, by_tiers: bool) -> Option<Self> {
        let most_rows = shared.failed_rows.checked_sub(1)?;
        if shared.pauses > 0 || writer.background.check().is_err() {
            return None;
        }
        let latest = shared.latest.clone();
        let free = free_layers(shared, &latest);
        let size = |layer: &&Layer| Size { live: layer.live_rows(), dead: layer.dead_rows() };
        let sizes: Vec<_> = free.iter().map(size).collect();
        let beside = smallest_merge(shared).map_or(most_rows, |rows| most_rows.min(rows / SMALLER));
        if let Some(first) = tiers::outgrown(&sizes, beside.min(MOST_ROWS)).filter(|_| by_tiers) {
            return Some(Self::of_layers(writer, shared, &free[first..]));
        }
        let logged = latest.state.logged.len() as u64;
        let is_log_free = shared.merges.iter().all(|(inputs, _)| *inputs != Inputs::Log);
        if tiers::log_load(latest.state.log_end.offset, logged, latest.state.vector_bytes()) > 1.0
            && is_log_free
            && logged <= most_rows
        {
            return Some(Self::new(writer, shared, Inputs::Log, logged));
        }
        tiers::decayed(&sizes, beside).map(|at| Self::of_layers(writer, shared, &free[at..=at]))
    }

    fn run(&self, monitor: &Monitor) -> Result<()> {
        merge(&self.writer, &self.start.state, &self.inputs, monitor)
    }

    /// Runs it, and then those that it makes due. A failure is kept for the next caller.
    fn run_all(self, mut by_tiers: bool, monitor: &Monitor) {
        let writer = self.writer.clone();
        let mut next = Some(self);
        while let Some(mut claim) = next {
            let outcome = claim.run(monitor);
            // In one step, so that nobody takes the gap between two merges for their end.
            next = writer.change(|shared| {
                claim.release(shared);
                match outcome {
                    Ok(()) if claim.inputs == Inputs::Log => {
                        shared.failed_rows = u64::MAX;
                        by_tiers = true;
                    }
                    Ok(()) => {}
                    Err(failure) => shared.fail(failure, claim.rows),
                }
                Self::next(&writer, shared, by_tiers)
            });
        }
    }

    fn release(&mut self, shared: &mut Shared) {
        self.is_released = true;
        shared.merges.retain(|(own, _)| *own != self.inputs);
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if !self.is_released {
            self.writer.clone().change(|shared| self.release(shared));
        }
    }
}

impl Shared {
    fn fail(&mut self, failure: Error, rows: u64) {
        let rows = if matches!(failure, Error::Cancelled) { 0 } else { rows };
        self.failed_rows = self.failed_rows.min(rows);
        self.failure.get_or_insert(failure);
    }
}

/// By falling size.
fn free_layers<'a>(shared: &Shared, latest: &'a Snapshot) -> Vec<&'a Layer> {
    let is_free = |layer: &&Layer| shared.merges.iter().all(|(own, _)| !own.has(layer));
    let mut free: Vec<_> = latest.state.layers.iter().filter(is_free).collect();
    free.sort_by_key(|layer| Reverse(layer.live_rows()));
    free
}

/// Of layers.
fn smallest_merge(shared: &Shared) -> Option<u64> {
    shared.merges.iter().filter(|(own, _)| *own != Inputs::Log).map(|(_, rows)| *rows).min()
}

/// Starts what a write has made due. The tiers are looked at only when a layer is added, so that a
/// small write to a collection of equal files does not set off their merge.
pub(super) fn after_write(writer: &Arc<Writer>, made_layer: bool, monitor: &Monitor) {
    let claim = {
        let shared = &mut writer.shared();
        if made_layer {
            shared.failed_rows = u64::MAX;
        }
        Claim::next(writer, shared, made_layer)
    };
    let Some(claim) = claim else { return };
    if writer.merging == Merging::Inline {
        return claim.run_all(made_layer, monitor);
    }
    let own = writer.clone();
    let thread = std::thread::Builder::new().name("mci-merge".into());
    if let Err(cause) = thread.spawn(move || claim.run_all(made_layer, &own.background)) {
        writer.shared().fail(cause.into(), 0);
    }
}

/// Holds a write back while merges cannot keep up.
pub(super) fn before_write(writer: &Writer, monitor: &Monitor) -> Result<()> {
    writer.wait_for(WAITING, monitor, |shared| {
        let smallest = smallest_merge(shared).unwrap_or(0);
        let free = free_layers(shared, &shared.latest);
        let waiting = free.iter().filter(|layer| layer.live_rows() < smallest).count();
        (waiting < MOST_WAITING).then_some(())
    })
}

/// Fails if a merge has failed, and no caller has been told yet.
pub(crate) fn wait_for_merges(writer: &Writer, monitor: &Monitor) -> Result<()> {
    writer.check_process()?;
    let failure = |shared: &mut Shared| shared.merges.is_empty().then(|| shared.failure.take());
    writer.wait_for(WAITING, monitor, failure)?.map_or(Ok(()), Err)
}

/// Merges every layer into one without dead rows, on the calling thread.
pub(super) fn merge_all(writer: &Arc<Writer>, monitor: &Monitor) -> Result<()> {
    writer.shared().pauses += 1;
    let claim = writer.wait_for(WAITING, monitor, |shared| {
        let latest = shared.merges.is_empty().then(|| shared.latest.clone())?;
        let layers = free_layers(shared, &latest);
        let is_needed = layers.len() > 1 || layers.iter().any(|layer| layer.dead_rows() > 0);
        Some(is_needed.then(|| Claim::of_layers(writer, shared, &layers)))
    });
    writer.shared().pauses -= 1;
    claim?.map_or(Ok(()), |claim| claim.run(monitor))
}

impl Writer {
    /// Gives up the merges in the background, and returns when their files are gone.
    pub fn cancel_merges(&self) {
        self.background.0.cancel.store(true, Ordering::Relaxed);
        // What they report is of no use any more.
        let _ = wait_for_merges(self, &Monitor(Default::default()));
    }
}
