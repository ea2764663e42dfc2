//! Finds the nearest among the rows that a plan offers, spending least on the farthest.
//!
//! A row passes up to three stages: an estimate from its 1-bit code, bounds from its 8-bit code,
//! and the distance to its stored vector. All but the last are squared distances in the working
//! space.

use std::ops::Range;

use mci_distance::{
    BitQuery, BlockScan, Estimates, ExactQuery, Isa, Points, Projected, Rows, prefetch,
};
use mci_format::internal::Views;

use super::Task;
use super::beam::Beam;
use super::rank::{self, Neighbor, TIE};
use super::work::Work;
use crate::Plan;

/// The fewest rows whose distance sets the threshold. One row's would be too erratic.
pub(super) const LEAST_WIDTH: usize = 10;
/// Lists of undecided rows are worked off at this length, so that they stay small.
const BACKLOG: usize = 4096;
/// Scanned rows are refined this many at a time, so that their reads overlap.
const SCANNED_BATCH: usize = 24;

#[derive(Default)]
pub(super) struct Buffers {
    exact: ExactQuery,
    projected: Projected,
    bits: BitQuery,
    cell_distances: Vec<f32>,
    /// Estimates and spreads of the rows being offered.
    estimated: [Vec<f32>; 2],
    /// Rows whose estimate misses the threshold by less than its error, with both.
    deferred: Estimates,
    /// Rows that a scan of blocks could not rule out.
    scanned: Estimates,
    /// Lower and upper bounds of the rows being refined.
    bounds: [Vec<f32>; 2],
    /// The least upper bounds so far.
    beam: Beam,
    /// Rows that may be hits, with their lower bounds. A distance not yet known is NaN.
    kept: Vec<(Neighbor, f32)>,
    picked: Rows,
    chosen: Rows,
    tested: Rows,
    distances: Vec<f64>,
    spare: Vec<f32>,
}

/// A row may lie within a threshold if `estimate - reach * spread <= limit`.
pub(super) struct Margins {
    pub reach: f32,
    pub limit: f32,
}

pub(super) struct Scorer<'a> {
    task: &'a Task<'a>,
    pub views: Views<'a>,
    pub isa: Isa,
    pub work: Work,
    /// Whether some rows offered may fail the filter. Only those worth refining then meet it.
    pub tests_again: bool,
    buffers: &'a mut Buffers,
    uses_bits: bool,
    byte_codes: Option<Points<'a>>,
    /// The share of an 8-bit code's worst error that is allowed for.
    caution: f32,
    /// The standard errors of a 1-bit estimate that are allowed for.
    confidence: f32,
}

impl<'a> Scorer<'a> {
    pub fn new(task: &'a Task<'a>, buffers: &'a mut Buffers, work: Work) -> Self {
        let (file, isa, plan) = (&task.shard.file, Isa::best(), task.choice.plan);
        let (views, shape, effort) = (file.views(), file.shape(), task.choice.effort as usize);
        let uses_cells = matches!(plan, Plan::Cells | Plan::Cliques);
        let walks_blocks = task.choice.walks_blocks;
        let uses_bits = walks_blocks || uses_cells && !views.bit_codes.is_empty();
        let uses_bytes =
            plan != Plan::Paper && !views.byte_codes.is_empty() && task.choice.worth_projecting;
        buffers.exact.set(isa, task.query, file.element_type(), file.metric());
        if uses_cells || uses_bytes {
            task.shard.space.project_query(isa, task.query, &mut buffers.projected);
        }
        if uses_cells && !walks_blocks {
            let (point, distances) = (&buffers.projected.point, &mut buffers.cell_distances);
            isa.panel_distances(shape, &[point], views.centroids, distances);
            distances.truncate(views.cell_offsets.len() - 1);
        }
        if uses_bits {
            buffers.bits.set(isa, shape, &buffers.projected.point);
        }
        buffers.deferred.clear();
        buffers.scanned.clear();
        buffers.kept.clear();
        let width = match plan {
            Plan::Cells => task.k.max(LEAST_WIDTH),
            Plan::Cliques if walks_blocks => task.k,
            _ => task.k.max(effort),
        };
        buffers.beam.reset(width, matches!(plan, Plan::Cliques | Plan::Paper) && !walks_blocks);
        // From 1.5 at the least effort, to 2.5 at 64. Each step up refines more rows and misses fewer.
        let confidence = 1.0 + (effort.max(4) as f32).log2() / 4.0;
        Self {
            task,
            views,
            isa,
            work,
            tests_again: false,
            buffers,
            uses_bits,
            byte_codes: uses_bytes.then_some(Points { shape, bytes: views.byte_codes }),
            caution: if uses_cells {
                (confidence / (shape.inputs as f32).sqrt()).min(1.0)
            } else {
                1.0
            },
            confidence,
        }
    }

    /// The query's squared distance to each centroid.
    pub fn cell_distances(&self) -> &[f32] {
        &self.buffers.cell_distances
    }

    /// The query in the working space.
    pub fn point(&self) -> &[u8] {
        &self.buffers.projected.point
    }

    pub fn bit_query(&self) -> &BitQuery {
        &self.buffers.bits
    }

    /// Takes rows that the plan has estimated itself, and that were not offered before.
    pub fn take(&mut self, estimated: &mut Estimates) {
        self.sift(&estimated.rows, &mut estimated.distances, &estimated.spreads);
    }

    /// A row beyond this cannot improve the result. It is infinite until enough rows are seen.
    pub fn threshold(&self) -> f32 {
        self.buffers.beam.threshold()
    }

    #[inline]
    pub fn rows_of(&self, cell: usize) -> Range<u32> {
        self.views.cell_offsets[cell].get()..self.views.cell_offsets[cell + 1].get()
    }

    pub fn lacks_hits(&self) -> bool {
        self.buffers.beam.len() < self.task.k
    }

    pub fn nearest_unexpanded(&mut self) -> Option<u32> {
        self.buffers.beam.nearest_unexpanded()
    }

    /// Whether [`scan`](Self::scan) may be called.
    pub fn scans_blocks(&self) -> bool {
        self.uses_bits && self.isa.scans_blocks() && !self.views.bit_blocks.is_empty()
    }

    /// Takes rows of `cell` as bits from row `first` on. The scan after it will start at `next`.
    pub fn scan(&mut self, cell: usize, first: u32, wanted: &[u64], next: u32) {
        let Margins { reach, limit } = self.margins(self.threshold());
        let Buffers { bits, cell_distances, scanned, .. } = &mut *self.buffers;
        let scan = BlockScan {
            blocks: self.views.bit_blocks,
            first,
            wanted,
            next,
            cell_distance: cell_distances[cell],
            reach,
            limit,
        };
        self.isa.scan_blocks(bits, scan, scanned);
        self.work.estimates += wanted.iter().map(|word| u64::from(word.count_ones())).sum::<u64>();
        self.work.scanned += 64 * wanted.len() as u64;
        if scanned.rows.len() >= SCANNED_BATCH {
            self.sift_scanned();
        }
    }

    /// The section that [`offer`](Self::offer) reads for every row.
    pub fn first_stage(&self) -> &'a [u8] {
        match self.byte_codes {
            _ if self.uses_bits => self.views.bit_codes,
            Some(codes) => codes.bytes,
            None => self.views.vectors,
        }
    }

    /// Asks for what [`offer`](Self::offer) will first read of these rows.
    #[inline]
    pub fn prefetch(&self, rows: &[u32]) {
        let size = self.task.shard.file.shape().bit_code_bytes();
        rows.iter().for_each(|&row| prefetch(self.views.bit_codes, row as usize * size));
    }

    /// Refines every waiting row that may be a hit.
    pub fn settle(&mut self) {
        if self.uses_bits {
            self.sift_scanned();
            let threshold = self.hit_threshold();
            self.refine_deferred(threshold);
        }
    }

    fn sift_scanned(&mut self) {
        let mut scanned = std::mem::take(&mut self.buffers.scanned);
        self.take(&mut scanned);
        scanned.clear();
        self.buffers.scanned = scanned;
    }

    /// Whether a limit has been reached.
    pub fn must_stop(&mut self) -> bool {
        self.work.stopped |= self.task.limits.are_reached(&self.work);
        self.work.stopped
    }

    /// Takes rows that were not offered before. False means that a limit has been reached.
    pub fn offer(&mut self, rows: &[u32]) -> bool {
        if self.must_stop() || rows.is_empty() {
            return !self.work.stopped;
        }
        if self.uses_bits && self.buffers.beam.len() + rows.len() > 2 * self.buffers.beam.width() {
            let [mut estimates, mut spreads] = std::mem::take(&mut self.buffers.estimated);
            let Buffers { bits, cell_distances, .. } = &*self.buffers;
            bits.estimate(
                self.isa,
                self.views.bit_codes,
                cell_distances,
                rows,
                [&mut estimates, &mut spreads],
            );
            self.work.estimates += rows.len() as u64;
            self.work.gathered += rows.len() as u64;
            self.sift(rows, &mut estimates, &spreads);
            self.buffers.estimated = [estimates, spreads];
        } else {
            self.refine(rows);
        }
        true
    }

    /// Refines the likely rows now. The possible ones wait for the threshold to fall.
    fn sift(&mut self, rows: &[u32], estimates: &mut [f32], spreads: &[f32]) {
        let mut chosen = std::mem::take(&mut self.buffers.chosen);
        if self.threshold() == f32::INFINITY {
            let Buffers { beam, picked, spare, .. } = &mut *self.buffers;
            let likely = beam.width() * if self.tests_again { 5 } else { 3 } / 2;
            let limit = self.isa.limit_for_rank(estimates, likely, spare);
            self.isa.select(estimates, spreads, 0.0, limit, picked);
            chosen.clear();
            for &at in picked.iter() {
                chosen.push(rows[at as usize]);
                estimates[at as usize] = f32::NAN;
            }
            self.refine(&chosen);
        }
        let Margins { reach, limit } = self.margins(self.threshold());
        self.isa.select(estimates, spreads, reach, limit, &mut self.buffers.picked);
        chosen.clear();
        for at in self.buffers.picked.iter().map(|&at| at as usize) {
            if estimates[at] <= self.buffers.beam.threshold() {
                chosen.push(rows[at]);
            } else {
                self.buffers.deferred.push(rows[at], estimates[at], spreads[at]);
            }
        }
        self.refine(&chosen);
        self.buffers.chosen = chosen;
        if self.buffers.deferred.rows.len() > BACKLOG {
            self.refine_deferred(self.threshold());
        }
    }

    pub fn margins(&self, threshold: f32) -> Margins {
        let Buffers { bits, projected, .. } = &*self.buffers;
        let threshold = threshold.min(f32::MAX / 4.0);
        let query_error =
            Points { shape: self.task.shard.file.shape(), bytes: &[] }.error(&projected.point);
        Margins {
            reach: self.confidence * (threshold + bits.noise()).sqrt(),
            limit: (threshold.sqrt() + self.caution * query_error).powi(2),
        }
    }

    fn refine_deferred(&mut self, threshold: f32) {
        let Margins { reach, limit } = self.margins(threshold);
        let mut chosen = std::mem::take(&mut self.buffers.chosen);
        let Buffers { deferred, picked, .. } = &mut *self.buffers;
        self.isa.select(&deferred.distances, &deferred.spreads, reach, limit, picked);
        chosen.clear();
        picked.iter().for_each(|&at| chosen.push(deferred.rows[at as usize]));
        deferred.clear();
        self.refine(&chosen);
        self.buffers.chosen = chosen;
    }

    /// Sets `bounds`, and `distances` too if there are no 8-bit codes.
    fn bound(&mut self, rows: &[u32]) {
        let Buffers { exact, projected, bounds: [near, far], distances, .. } = &mut *self.buffers;
        self.work.distances += rows.len() as u64;
        if let Some(codes) = self.byte_codes {
            codes.bounds(self.isa, &projected.point, rows, self.caution, [near, far]);
        } else {
            exact.distances(self.isa, self.views.vectors, rows, distances);
            let (slope, intercept) = self.task.shard.space.conversion(exact.norm());
            let convert =
                |&distance: &f64| ((slope * distance + intercept) as f32).abs().min(f32::MAX);
            far.clear();
            far.extend(distances.iter().map(convert));
            near.clear();
            near.extend(far.iter().map(|far| far - TIE * (far + intercept as f32).min(f32::MAX)));
        }
    }

    fn refine(&mut self, rows: &[u32]) {
        if !self.tests_again {
            return self.refine_matches(rows);
        }
        let mut tested = std::mem::take(&mut self.buffers.tested);
        tested.clear();
        tested.extend_from_slice(rows);
        self.task.matches.retain(&mut tested, 0);
        self.refine_matches(&tested);
        self.buffers.tested = tested;
    }

    fn refine_matches(&mut self, rows: &[u32]) {
        if rows.is_empty() {
            return;
        }
        self.bound(rows);
        let Buffers { bounds: [near, far], beam, kept, picked, distances, spare, .. } =
            &mut *self.buffers;
        let limit = match beam.threshold() {
            f32::INFINITY if rows.len() > 2 * beam.width() + self.task.left_out.len() => {
                self.isa.limit_for_rank(far, beam.width() + self.task.left_out.len().max(1), spare)
            }
            threshold => threshold,
        };
        self.isa.select(near, far, 0.0, limit, picked);
        for at in picked.iter().map(|&at| at as usize) {
            if !self.task.leaves_out(rows[at]) {
                let distance = if self.byte_codes.is_some() { f64::NAN } else { distances[at] };
                kept.push((Neighbor { distance, row: rows[at] }, near[at]));
                beam.offer(far[at], rows[at]);
            }
        }
        if kept.len() > BACKLOG + 4 * beam.width() {
            let mut nearest = Vec::new();
            self.rank(self.threshold(), &mut nearest);
            self.buffers.kept.clear();
            self.buffers.kept.extend(nearest.into_iter().map(|neighbor| (neighbor, 0.0)));
        }
    }

    /// Replaces `out` with the `k` nearest kept rows.
    fn rank(&mut self, threshold: f32, out: &mut Vec<Neighbor>) {
        let Buffers { exact, kept, picked, distances, .. } = &mut *self.buffers;
        let ids = self.task.shard.file.column(0);
        out.clear();
        out.extend(kept.iter().filter(|(_, near)| *near <= threshold).map(|(found, _)| found));
        rank::prefetch_ids(&ids, out);
        if self.byte_codes.is_some() {
            picked.clear();
            out.iter().for_each(|found| picked.push(found.row));
            exact.distances(self.isa, self.views.vectors, picked, distances);
            out.iter_mut()
                .zip(&*distances)
                .for_each(|(found, &distance)| found.distance = distance);
            self.work.distances += out.len() as u64;
        }
        rank::sort(&ids, self.task.shard.file.metric(), out);
        out.truncate(self.task.k);
    }

    /// The `k`-th least upper bound.
    fn hit_threshold(&mut self) -> f32 {
        self.buffers.beam.kth(self.task.k, &mut self.buffers.spare)
    }

    pub fn finish(mut self, out: &mut Vec<Neighbor>) -> Work {
        self.settle();
        let threshold = self.hit_threshold();
        self.rank(threshold, out);
        self.work
    }
}
