//! What the steps of a search cost on a file, in rough nanoseconds.
//!
//! Most have a fixed part, and one for each byte that they read. `bench/fit.py` fits both to timings
//! of the benchmark's data sets. Only their ratios matter, and no file stores them.

use mci_format::internal::{SKETCH_AXES, WORK_COUNTS};
use mci_format::{IndexFile, Metric};

use crate::method::Method;
use crate::tuning::fitted::fitted;

/// Of any query: reading it, and handing back its hits.
const QUERY: f32 = 2670.0;
/// Of rotating one of its coordinates.
const ROTATED: f32 = 2.5;
/// Of comparing it with the centroids or with axes, which are mostly in the cache.
const CENTROID: f32 = 3.12;
const PANEL_BYTE: f32 = 0.016;
/// Of a row in a block of 1-bit codes, and of such a code on its own.
const SCANNED: f32 = 0.291;
const SCANNED_BYTE: f32 = 0.0701;
const GATHERED: f32 = 3.3;
const GATHERED_BYTE: f32 = 0.129;
/// Of an 8-bit code or a vector that an estimate has picked out.
const CODE: f32 = 40.1;
const CODE_BYTE: f32 = 0.059;
const VECTOR: f32 = 56.8;
const VECTOR_BYTE: f32 = 0.0987;
/// Of visiting a cell, of scanning a clique, and of listing one of its members.
const CELL: f32 = 19.2;
const CLIQUE: f32 = 67.4;
const MEMBER: f32 = 4.86;
/// Of a distance to a centre, and of a block of members.
const CENTRE: f32 = 17.4;
const CENTRE_BYTE: f32 = 0.169;
const BLOCK: f32 = 16.6;
const BLOCK_BYTE: f32 = 0.128;
/// Of a row in an exact scan, and what bounds from an 8-bit code add to that.
const COMPARED: f32 = 9.07;
const COMPARED_BYTE: f32 = 0.0376;
const BOUNDED: f32 = 6.26;
/// The share of its rows whose vectors an exact scan reads too, where the codes are reduced.
const NOT_RULED_OUT: f32 = 0.125;
/// What a search for ten hits spends on its codes and vectors, in rows that are refined. It errs on
/// the high side, so that a hard query is not taken for a usual one.
const USUALLY_REFINED: f32 = 90.0;

#[derive(Default)]
pub(crate) struct Costs {
    /// Of a query that does no work.
    pub query: f32,
    /// Of placing the query in the working space and comparing it with the centroids.
    pub start: f32,
    /// The same without the centroids.
    pub rotation: f32,
    /// Of comparing the query with the sketches' axes, besides that.
    pub axes: f32,
    /// Of a 1-bit code on its own, or of a distance where the file has no such codes.
    pub gathered: f32,
    /// Of a distance to a row that is in the cache.
    pub distance: f32,
    /// Of refining a row that is not.
    pub refined: f32,
    /// Of the vectors that an exact scan of reduced codes reads, for each of its rows.
    rereading: f32,
    is_reduced: bool,
    rows_per_cell: f32,
    /// Of one of each count in a `WorkRecord`.
    steps: [f32; WORK_COUNTS],
}

impl Costs {
    pub fn of(file: &IndexFile<impl AsRef<[u8]>>) -> Self {
        let views = file.views();
        let shape = file.shape();
        let price = |each: f32, per_byte: f32, bytes: usize| each + per_byte * bytes as f32;
        let vector_bytes = match (file.element_type(), file.metric()) {
            (element, Metric::L2) if element.is_integer() => file.dim(),
            // Widening each component to a float is slower than reading it.
            (element, _) => file.dim() * element.size().max(3),
        };
        let code = price(fitted!(CODE), fitted!(CODE_BYTE), shape.point_bytes());
        let vector = price(fitted!(VECTOR), fitted!(VECTOR_BYTE), vector_bytes);
        let compared = |bytes| price(fitted!(COMPARED), fitted!(COMPARED_BYTE), bytes);
        let (distance, refined) = match views.byte_codes.is_empty() {
            true => (compared(vector_bytes), vector),
            false => (compared(shape.point_bytes()) + fitted!(BOUNDED), code),
        };
        let gathered = price(fitted!(GATHERED), fitted!(GATHERED_BYTE), shape.bit_code_bytes());
        let panels = |bytes| price(0.0, fitted!(PANEL_BYTE), bytes);
        let rotation = price(fitted!(QUERY), fitted!(ROTATED), shape.unreduced().width)
            + panels(views.axes.len());
        Self {
            query: fitted!(QUERY),
            start: rotation
                + fitted!(CENTROID) * file.cells() as f32
                + panels(views.centroids.len()),
            rotation,
            axes: 1.5 * panels(SKETCH_AXES * shape.point_bytes()),
            gathered: if views.bit_codes.is_empty() { distance } else { gathered },
            distance,
            refined,
            rereading: if shape.is_reduced() { NOT_RULED_OUT * vector } else { 0.0 },
            is_reduced: shape.is_reduced(),
            rows_per_cell: file.rows() as f32 / file.cells().max(1) as f32,
            steps: [
                price(fitted!(SCANNED), fitted!(SCANNED_BYTE), shape.width / 8),
                gathered,
                code,
                vector,
                fitted!(CELL),
                fitted!(CLIQUE),
                fitted!(MEMBER),
                price(fitted!(CENTRE), fitted!(CENTRE_BYTE), shape.centre_bytes()),
                price(fitted!(BLOCK), fitted!(BLOCK_BYTE), shape.member_block_bytes()),
            ],
        }
    }

    /// No approximate method costs less.
    pub fn least_start(&self, has_sketches: bool) -> f32 {
        if has_sketches { self.rotation + self.axes } else { self.start }
    }

    /// What a method costs at any effort. A walk over member blocks reads no centroids.
    pub fn start_of(&self, method: Method) -> f32 {
        if method == Method::BlockWalk { self.rotation } else { self.start }
    }

    pub fn of_exact(&self, rows: f32) -> f32 {
        self.query + rows * (self.distance + self.rereading)
    }

    /// About the cells that a scan visits for this `cost`, if `share` of the rows match.
    pub fn cells_for(&self, cost: f32, share: f32) -> f32 {
        let [scanned, _, _, _, cell, ..] = self.steps;
        let each = cell + self.rows_per_cell * scanned.min(share * self.gathered);
        ((cost - self.start - USUALLY_REFINED * self.refined) / each).max(1.0)
    }

    /// The part of [`of_work`](Self::of_work) by which the planner compares a method with others.
    ///
    /// With reduced codes, every approximate method reads about two long vectors for each hit,
    /// whatever its effort. They cannot decide between methods, so all prices leave them out.
    pub fn to_compare(&self, method: Method, mut counts: [f32; WORK_COUNTS]) -> f32 {
        if self.is_reduced {
            let [_, _, _, vectors, ..] = &mut counts;
            *vectors = 0.0;
        }
        self.of_work(method, counts)
    }

    /// Of a search that does so much work. For a sweep of sketches, only of what follows the sweep.
    pub fn of_work(&self, method: Method, counts: [f32; WORK_COUNTS]) -> f32 {
        let [_, gathered, codes, vectors, ..] = counts;
        match method {
            Method::Exact => self.of_exact(codes.max(vectors)),
            Method::Sketches => gathered * self.gathered + (codes + vectors) * self.distance,
            _ => {
                let steps = counts.into_iter().zip(self.steps).map(|(count, price)| count * price);
                self.start_of(method) + steps.sum::<f32>()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vectors_of_a_reduced_file_count_against_no_method() {
        let methods = [Method::Sketches, Method::Cells, Method::BlockWalk, Method::LeanWalk];
        let prices = |is_reduced| {
            let steps = [0.0, 0.0, 60.0, 700.0, 0.0, 0.0, 0.0, 0.0, 0.0];
            let costs = Costs { is_reduced, distance: 60.0, steps, ..Costs::default() };
            let counts = [0.0, 0.0, 100.0, 20.0, 0.0, 0.0, 0.0, 0.0, 0.0];
            methods.map(|method| costs.to_compare(method, counts))
        };
        assert_eq!(prices(true), [6000.0; 4]);
        assert_eq!(prices(false), [7200.0, 20_000.0, 20_000.0, 20_000.0]);
    }
}
