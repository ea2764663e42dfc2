//! What the steps of a search cost on a file, in rough nanoseconds.
//!
//! The numbers are fitted to timings of the benchmark's data sets; only their ratios matter. A
//! file's tuning is stored in these units, so they fall under `SCALE_VERSION` too.

use mci_format::internal::SKETCH_AXES;
use mci_format::{IndexFile, Metric};

use crate::scorer::Work;
use crate::shard::Storage;

/// Of any query: reading it, and ranking its hits.
const QUERY: f32 = 2000.0;
/// Of visiting a cell, of expanding a clique, and of listing one of its members.
const CELL: f32 = 20.0;
const CLIQUE: f32 = 60.0;
const MEMBER: f32 = 4.0;
/// What a distance costs besides its arithmetic when its row is picked out by an estimate.
const PICKED: f32 = 60.0;

#[cfg_attr(test, derive(Default))]
pub(crate) struct Costs {
    /// Of rotating the query and comparing it with the centroids.
    pub start: f32,
    /// The same without the centroids.
    pub(super) rotation: f32,
    /// One of those two: a walk over member blocks reads no centroids, but a lean one does.
    pub block_walk_start: f32,
    /// Of comparing the query with the sketches' axes, besides that.
    pub(super) axes: f32,
    /// Of a block of members, and of a distance to a centre. Both are scattered reads.
    block: f32,
    centre: f32,
    /// Of a row in a block of 1-bit codes.
    scanned: f32,
    /// Of a 1-bit code on its own, or of a distance where the file has no such codes.
    pub gathered: f32,
    /// Of a distance to a row that is in the cache.
    pub(super) distance: f32,
}

impl Costs {
    pub fn of(file: &IndexFile<Storage>) -> Self {
        let views = file.views();
        let shape = file.shape();
        let row_bytes = match (views.byte_codes.is_empty(), file.element_type(), file.metric()) {
            (false, ..) => shape.point_bytes(),
            (true, element, Metric::L2) if element.is_integer() => file.dim(),
            // Widening each component to a float is slower than reading it.
            (true, element, _) => file.dim() * element.size().max(3),
        };
        // Each cost is a fixed part, and the bytes read over the bytes handled in a nanosecond.
        let bounding = if views.byte_codes.is_empty() { 0.0 } else { 8.0 };
        let distance = 10.0 + bounding + row_bytes as f32 / 28.0;
        let estimate = 3.0 + shape.bit_code_bytes() as f32 / 4.5;
        let centroids = 3 * views.cell_offsets.len() + views.centroids.len() / 60;
        let start = QUERY + (3 * shape.width + centroids) as f32;
        let rotation = QUERY + (3 * shape.width) as f32;
        Self {
            start,
            rotation,
            block_walk_start: if file.has_member_blocks() { rotation } else { start },
            axes: (SKETCH_AXES * shape.point_bytes()) as f32 / 40.0,
            block: 15.0 + shape.member_block_bytes() as f32 / 11.0,
            centre: 15.0 + shape.centre_bytes() as f32 / 7.0,
            scanned: 0.3 + shape.width as f32 / 110.0,
            gathered: if views.bit_codes.is_empty() { distance } else { estimate },
            distance,
        }
    }

    /// No approximate method costs less.
    pub fn least_start(&self, has_sketches: bool) -> f32 {
        if has_sketches { self.rotation + self.axes } else { self.start }
    }

    pub fn of_exact(&self, rows: f32) -> f32 {
        QUERY + rows * self.distance
    }

    /// Of what follows a sweep of sketches.
    pub fn of_shortlist(&self, work: &Work) -> f32 {
        work.gathered as f32 * self.gathered + work.distances as f32 * self.distance
    }

    pub fn of_work(&self, work: &Work) -> f32 {
        let parts = [
            (work.scanned, self.scanned),
            (work.gathered, self.gathered),
            (work.distances, PICKED + 2.0 * self.distance),
            (work.cells, CELL),
            (work.cliques, CLIQUE),
            (work.members, MEMBER),
            (work.blocks, self.block),
            (work.centres, self.centre),
        ];
        let start =
            if work.blocks > 0 && work.cells == 0 { self.block_walk_start } else { self.start };
        start + parts.into_iter().map(|(count, cost)| count as f32 * cost).sum::<f32>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shard::golden;

    #[test]
    fn version_0_means_these_costs() {
        // With 8-bit codes, with bytes under `l2` and under `cosine`, and with plain floats.
        let cases = [
            ("typed", [2559.0, 23.143, 10.111]),
            ("u8-l2", [2431.0, 12.571, 10.111]),
            ("u8-cosine", [2431.0, 17.714, 10.111]),
            ("plain", [2114.0, 10.429, 10.429]),
        ];
        let agrees = |found: &[f32], wanted: &[f32]| {
            assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 0.01), "{found:?}");
        };
        for (name, wanted) in cases {
            let costs = Costs::of(&golden(name).file);
            agrees(&[costs.start, costs.distance, costs.gathered], &wanted);
        }
        let costs = Costs::of(&golden("typed").file);
        let by_blocks = Work { blocks: 11, centres: 7, ..Work::default() };
        let given_up = Work { cells: 1, scanned: 110, ..by_blocks };
        let shortlist = Work { gathered: 90, distances: 7, ..by_blocks };
        agrees(&[costs.of_shortlist(&shortlist)], &[1072.0]);
        agrees(&[costs.of_work(&by_blocks), costs.of_work(&given_up)], &[3118.0, 3474.0]);
    }
}
