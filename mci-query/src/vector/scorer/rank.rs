//! Puts the last few rows in their final order: by stored vector, ties by id.

use mci_distance::prefetch;
use mci_format::Metric;
use mci_format::internal::{Column, RowNumber};

/// Distances within this share of each other may tie once they are rounded to `f32`.
pub(crate) const TIE: f32 = 1e-6;

#[derive(Clone, Copy)]
pub(crate) struct Neighbor {
    /// Squared under `l2`.
    pub distance: f64,
    pub row: RowNumber,
}

impl Neighbor {
    /// The distance that users see: with the precision of an `f32`, so that ties show as ties.
    pub fn reported(&self, metric: Metric) -> f64 {
        let distance = if metric == Metric::L2 { self.distance.sqrt() } else { self.distance };
        if (distance as f32).is_normal() { (distance as f32).into() } else { distance }
    }
}

/// Asks for the codes of the rows' ids, so that they arrive while distances are computed.
pub(crate) fn prefetch_ids(ids: &Column<'_>, rows: &[Neighbor]) {
    rows.iter().for_each(|found| prefetch(ids.codes.bytes, found.row as usize * ids.codes.width));
}

pub(crate) fn sort(ids: &Column<'_>, metric: Metric, rows: &mut [Neighbor]) {
    let id = |found: &Neighbor| ids.codes.get(found.row as usize);
    // The caller is about to read the ids themselves.
    for key in rows.iter().map(|found| (id(found) as usize).saturating_sub(1)) {
        match ids.column_type.key_width() {
            Some(width) => prefetch(ids.keys.items, width * key),
            None => prefetch(ids.keys.offsets, key),
        }
    }
    rows.sort_unstable_by(|a, b| {
        if (a.distance - b.distance).abs() > a.distance.abs() * f64::from(TIE) {
            a.distance.total_cmp(&b.distance)
        } else {
            a.reported(metric).total_cmp(&b.reported(metric)).then_with(|| id(a).cmp(&id(b)))
        }
    });
}
