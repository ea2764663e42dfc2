//! Finds the nearest among the rows that a plan offers, spending least on the farthest.
//!
//! A row passes up to three stages: an estimate from its 1-bit code, bounds from its 8-bit code,
//! and the distance to its stored vector. All but the last are squared distances in the working
//! space.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use mci_distance::{
    BitQuery, BlockScan, Estimates, ExactQuery, Isa, Points, Projected, Rows, prefetch,
};
use mci_format::Metric;
use mci_format::internal::{Column, Views};

use super::Task;
use crate::Plan;

/// The fewest rows whose distance sets the threshold. One row's would be too erratic.
pub(super) const LEAST_WIDTH: usize = 10;
/// Lists of undecided rows are worked off at this length, so that they stay small.
const BACKLOG: usize = 4096;
/// Scanned rows are refined this many at a time, so that their reads overlap.
const SCANNED_BATCH: usize = 24;
/// Keeps rows that may tie once their distances are rounded to `f32`.
const TIE: f32 = 1e-6;

#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    pub deadline: Option<Instant>,
    pub work: Option<u64>,
}

/// What a search did.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    pub estimates: u64,
    /// Rows in the blocks that were scanned, matching or not.
    pub scanned: u64,
    /// Rows whose 1-bit codes were read one by one.
    pub gathered: u64,
    pub distances: u64,
    pub cells: u64,
    pub cliques: u64,
    pub members: u64,
    pub stopped: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Neighbor {
    /// Squared under `l2`.
    pub distance: f64,
    pub row: u32,
}

impl Neighbor {
    /// The distance that users see: with the precision of an `f32`, so that ties show as ties.
    pub fn reported(&self, metric: Metric) -> f64 {
        let distance = if metric == Metric::L2 { self.distance.sqrt() } else { self.distance };
        if (distance as f32).is_normal() { (distance as f32).into() } else { distance }
    }
}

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
    /// The least upper bounds so far, as bits.
    best: BinaryHeap<u32>,
    /// Rows that may be hits, with their lower bounds. A distance not yet known is NaN.
    kept: Vec<(Neighbor, f32)>,
    /// For a walk: the bits of an upper bound above a row that is not yet expanded.
    frontier: BinaryHeap<Reverse<u64>>,
    picked: Rows,
    chosen: Rows,
    distances: Vec<f64>,
    spare: Vec<f32>,
}

pub(super) struct Scorer<'a> {
    task: &'a Task<'a>,
    pub views: Views<'a>,
    pub isa: Isa,
    pub work: Work,
    buffers: &'a mut Buffers,
    /// How many rows `best` holds.
    width: usize,
    /// The greatest of `best` once it is full.
    threshold: f32,
    uses_bits: bool,
    byte_codes: Option<Points<'a>>,
    /// The share of an 8-bit code's worst error that is allowed for.
    caution: f32,
    /// The standard errors of a 1-bit estimate that are allowed for.
    confidence: f32,
}

impl<'a> Scorer<'a> {
    pub fn new(task: &'a Task<'a>, buffers: &'a mut Buffers) -> Self {
        let (file, isa, plan) = (&task.shard.file, Isa::best(), task.choice.plan);
        let (views, shape, effort) = (file.views(), file.shape(), task.choice.effort as usize);
        let uses_cells = matches!(plan, Plan::Cells | Plan::Cliques);
        let uses_bits = uses_cells && !views.bit_codes.is_empty();
        let uses_bytes =
            plan != Plan::Paper && !views.byte_codes.is_empty() && task.choice.worth_projecting;
        buffers.exact.set(isa, task.query, file.element_type(), file.metric());
        if uses_cells || uses_bytes {
            task.shard.space.project_query(isa, task.query, &mut buffers.projected);
        }
        if uses_cells {
            let (point, distances) = (&buffers.projected.point, &mut buffers.cell_distances);
            isa.panel_distances(shape, &[point], views.centroids, distances);
            distances.truncate(views.cell_offsets.len() - 1);
        }
        if uses_bits {
            buffers.bits.set(isa, shape, &buffers.projected.point);
        }
        buffers.deferred.clear();
        buffers.scanned.clear();
        buffers.best.clear();
        buffers.kept.clear();
        buffers.frontier.clear();
        let width = match plan {
            Plan::Cells => task.k.max(LEAST_WIDTH),
            _ => task.k.max(effort),
        };
        let confidence = 1.0 + (effort.max(4) as f32).log2() / 4.0;
        Self {
            task,
            views,
            isa,
            work: Work::default(),
            buffers,
            width,
            threshold: f32::INFINITY,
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

    /// A row beyond this cannot improve the result. It is infinite until enough rows are seen.
    pub fn threshold(&self) -> f32 {
        self.threshold
    }

    pub fn lacks_hits(&self) -> bool {
        self.buffers.best.len() < self.task.k
    }

    /// The nearest row within the threshold that has not been returned before.
    pub fn nearest_unexpanded(&mut self) -> Option<u32> {
        let Reverse(key) = self.buffers.frontier.pop()?;
        ((key >> 32) as u32 <= self.threshold.to_bits()).then_some(key as u32)
    }

    /// Whether [`scan`](Self::scan) may be called.
    pub fn scans_blocks(&self) -> bool {
        self.uses_bits && self.isa.scans_blocks() && !self.views.bit_blocks.is_empty()
    }

    /// Takes rows of `cell` as bits from row `first` on. The scan after it will start at `next`.
    pub fn scan(&mut self, cell: usize, (first, wanted): (u32, &[u64]), next: u32) {
        let ((reach, limit), blocks) = (self.margins(self.threshold), self.views.bit_blocks);
        let Buffers { bits, cell_distances, scanned, .. } = &mut *self.buffers;
        let scan = BlockScan {
            blocks,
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
        self.sift(&scanned.rows, &mut scanned.distances, &scanned.spreads);
        scanned.clear();
        self.buffers.scanned = scanned;
    }

    /// Takes rows that were not offered before. False means that a limit has been reached.
    pub fn offer(&mut self, rows: &[u32]) -> bool {
        let Limits { deadline, work } = self.task.limits;
        self.work.stopped |= work
            .is_some_and(|limit| self.work.estimates + self.work.distances >= limit)
            || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if self.work.stopped || rows.is_empty() {
            return !self.work.stopped;
        }
        if self.uses_bits && self.buffers.best.len() + rows.len() > 2 * self.width {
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
        if self.threshold == f32::INFINITY {
            let Buffers { picked, spare, .. } = &mut *self.buffers;
            let limit = self.isa.limit_for_rank(estimates, self.width + self.width / 2, spare);
            self.isa.select(estimates, spreads, 0.0, limit, picked);
            chosen.clear();
            for &at in picked.iter() {
                chosen.push(rows[at as usize]);
                estimates[at as usize] = f32::NAN;
            }
            self.refine(&chosen);
        }
        let (reach, limit) = self.margins(self.threshold);
        self.isa.select(estimates, spreads, reach, limit, &mut self.buffers.picked);
        chosen.clear();
        for at in self.buffers.picked.iter().map(|&at| at as usize) {
            if estimates[at] <= self.threshold {
                chosen.push(rows[at]);
            } else {
                self.buffers.deferred.push(rows[at], estimates[at], spreads[at]);
            }
        }
        self.refine(&chosen);
        self.buffers.chosen = chosen;
        if self.buffers.deferred.rows.len() > BACKLOG {
            self.refine_deferred(self.threshold);
        }
    }

    /// A row may lie within `threshold` if its estimate, less the first times its spread, is
    /// at most the second.
    fn margins(&self, threshold: f32) -> (f32, f32) {
        let (Buffers { bits, projected, .. }, threshold) =
            (&*self.buffers, threshold.min(f32::MAX / 4.0));
        let query_error =
            Points { shape: self.task.shard.file.shape(), bytes: &[] }.error(&projected.point);
        (
            self.confidence * (threshold + bits.noise()).sqrt(),
            (threshold.sqrt() + self.caution * query_error).powi(2),
        )
    }

    fn refine_deferred(&mut self, threshold: f32) {
        let ((reach, limit), mut chosen) =
            (self.margins(threshold), std::mem::take(&mut self.buffers.chosen));
        let Buffers { deferred, picked, .. } = &mut *self.buffers;
        self.isa.select(&deferred.distances, &deferred.spreads, reach, limit, picked);
        chosen.clear();
        picked.iter().for_each(|&at| chosen.push(deferred.rows[at as usize]));
        deferred.clear();
        self.refine(&chosen);
        self.buffers.chosen = chosen;
    }

    fn refine(&mut self, rows: &[u32]) {
        if rows.is_empty() {
            return;
        }
        let Buffers {
            exact,
            projected,
            bounds: [near, far],
            best,
            kept,
            frontier,
            picked,
            distances,
            spare,
            ..
        } = &mut *self.buffers;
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
        let limit = match self.threshold {
            f32::INFINITY if rows.len() > 2 * self.width => {
                self.isa.limit_for_rank(far, self.width + 1, spare)
            }
            threshold => threshold,
        };
        self.isa.select(near, far, 0.0, limit, picked);
        let walks = matches!(self.task.choice.plan, Plan::Cliques | Plan::Paper);
        for at in
            picked.iter().map(|&at| at as usize).filter(|&at| Some(rows[at]) != self.task.left_out)
        {
            let distance = if self.byte_codes.is_some() { f64::NAN } else { distances[at] };
            kept.push((Neighbor { distance, row: rows[at] }, near[at]));
            if far[at] < self.threshold {
                if best.len() < self.width {
                    best.push(far[at].to_bits());
                } else if let Some(mut worst) = best.peek_mut() {
                    *worst = far[at].to_bits();
                }
                if let Some(&worst) = best.peek().filter(|_| best.len() == self.width) {
                    self.threshold = f32::from_bits(worst);
                }
                if walks {
                    frontier
                        .push(Reverse(u64::from(far[at].to_bits()) << 32 | u64::from(rows[at])));
                }
            }
        }
        if kept.len() > BACKLOG + 4 * self.width {
            let mut nearest = Vec::new();
            self.rank(self.threshold, &mut nearest);
            self.buffers.kept.clear();
            self.buffers.kept.extend(nearest.into_iter().map(|neighbor| (neighbor, 0.0)));
        }
    }

    /// Replaces `out` with the `k` nearest kept rows by their stored vectors, ties by id.
    fn rank(&mut self, threshold: f32, out: &mut Vec<Neighbor>) {
        let (Buffers { exact, kept, picked, distances, .. }, file) =
            (&mut *self.buffers, &self.task.shard.file);
        out.clear();
        out.extend(
            kept.iter().filter(|&&(_, near)| near <= threshold).map(|&(neighbor, _)| neighbor),
        );
        // The caller is about to read these rows' ids, which takes two reads each.
        let Column { codes: ids, keys, .. } = file.column(0);
        out.iter().for_each(|neighbor| prefetch(ids.bytes, neighbor.row as usize * ids.width));
        if self.byte_codes.is_some() {
            picked.clear();
            out.iter().for_each(|neighbor| picked.push(neighbor.row));
            exact.distances(self.isa, self.views.vectors, picked, distances);
            out.iter_mut()
                .zip(&*distances)
                .for_each(|(neighbor, &distance)| neighbor.distance = distance);
            self.work.distances += out.len() as u64;
        }
        let id = |neighbor: &Neighbor| ids.get(neighbor.row as usize);
        for key in out.iter().map(|neighbor| (id(neighbor) as usize).saturating_sub(1)) {
            if keys.offsets.is_empty() {
                prefetch(keys.items, 8 * key)
            } else {
                prefetch(keys.offsets, key)
            }
        }
        // Distances that differ by more than rounding are in order without it.
        let order = |a: &Neighbor, b: &Neighbor| match (a.distance - b.distance).abs()
            > a.distance.abs() * 1e-6
        {
            true => a.distance.total_cmp(&b.distance),
            false => a
                .reported(file.metric())
                .total_cmp(&b.reported(file.metric()))
                .then_with(|| id(a).cmp(&id(b))),
        };
        out.sort_unstable_by(order);
        out.truncate(self.task.k);
    }

    /// The `k`-th least upper bound.
    fn hit_threshold(&mut self) -> f32 {
        let (Buffers { best, spare, .. }, k) = (&mut *self.buffers, self.task.k);
        if best.len() <= k {
            return self.threshold;
        }
        spare.clear();
        spare.extend(best.iter().map(|&bits| f32::from_bits(bits)));
        *spare.select_nth_unstable_by(k - 1, f32::total_cmp).1
    }

    pub fn finish(mut self, out: &mut Vec<Neighbor>) -> Work {
        self.settle();
        let threshold = self.hit_threshold();
        self.rank(threshold, out);
        self.work
    }
}
