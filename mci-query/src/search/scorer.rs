//! Finds the nearest among the rows that a plan offers, spending least on the farthest.
//!
//! A row passes up to three stages: an estimate from its 1-bit code, bounds from its 8-bit code,
//! and the distance to its stored vector. All but the last are squared distances in the working
//! space.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use mci_distance::{BitQuery, ExactQuery, Isa, Points, Projected, Rows};
use mci_format::Metric;
use mci_format::internal::Views;

use super::Task;
use crate::Plan;

/// The fewest rows whose distance sets the threshold. One row's would be too erratic.
const LEAST_WIDTH: usize = 10;
/// Lists of undecided rows are worked off at this length, so that they stay small.
const BACKLOG: usize = 4096;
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
    pub distances: u64,
    pub cells: u64,
    pub cliques: u64,
    pub members: u64,
    pub stopped: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Neighbor {
    pub distance: f64,
    pub row: u32,
}

/// Rows, each with two numbers.
#[derive(Default)]
struct Table {
    rows: Vec<u32>,
    first: Vec<f32>,
    second: Vec<f32>,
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
    deferred: Table,
    /// Lower and upper bounds of the rows being refined.
    bounds: [Vec<f32>; 2],
    /// The least upper bounds so far, as bits.
    best: BinaryHeap<u32>,
    /// Rows that may be hits, with their lower bounds.
    kept: Vec<(u32, f32)>,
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
        buffers.best.clear();
        buffers.kept.clear();
        buffers.frontier.clear();
        let width = match plan {
            Plan::Cells => task.k.max(LEAST_WIDTH),
            _ => task.k.max(effort),
        };
        let confidence = super::knob(0, 1.0) + super::knob(1, 0.25) * (effort.max(1) as f32).log2();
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

    /// The nearest row within the threshold that has not been returned before.
    pub fn nearest_unexpanded(&mut self) -> Option<u32> {
        let Reverse(key) = self.buffers.frontier.pop()?;
        ((key >> 32) as u32 <= self.threshold.to_bits()).then_some(key as u32)
    }

    /// Takes rows that were not offered before. False means that a limit has been reached.
    pub fn offer(&mut self, rows: &[u32]) -> bool {
        let Limits { deadline, work } = self.task.limits;
        self.work.stopped |= work
            .is_some_and(|limit| self.work.estimates + self.work.distances >= limit)
            || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        match self.uses_bits {
            _ if self.work.stopped || rows.is_empty() => {}
            true if self.buffers.best.len() + rows.len() > 2 * self.width => self.estimate(rows),
            _ => self.refine(rows),
        }
        !self.work.stopped
    }

    fn estimate(&mut self, rows: &[u32]) {
        let [mut estimates, mut spreads] = std::mem::take(&mut self.buffers.estimated);
        let mut chosen = std::mem::take(&mut self.buffers.chosen);
        let Buffers { bits, cell_distances, picked, spare, .. } = &mut *self.buffers;
        bits.estimate(
            self.isa,
            self.views.bit_codes,
            cell_distances,
            rows,
            [&mut estimates, &mut spreads],
        );
        self.work.estimates += rows.len() as u64;
        if self.threshold == f32::INFINITY {
            let limit = self.isa.limit_for_rank(&estimates, self.width + self.width / 2, spare);
            self.isa.select(&estimates, &spreads, 0.0, limit, picked);
            chosen.clear();
            for &at in picked.iter() {
                chosen.push(rows[at as usize]);
                estimates[at as usize] = f32::NAN;
            }
            self.refine(&chosen);
        }
        // The likely rows are refined now. The others wait for the threshold to fall.
        self.pick_by_estimate(&estimates, &spreads, self.threshold);
        chosen.clear();
        for at in self.buffers.picked.iter().map(|&at| at as usize) {
            if estimates[at] <= self.threshold {
                chosen.push(rows[at]);
            } else {
                self.buffers.deferred.push(rows[at], estimates[at], spreads[at]);
            }
        }
        self.refine(&chosen);
        (self.buffers.estimated, self.buffers.chosen) = ([estimates, spreads], chosen);
        if self.buffers.deferred.rows.len() > BACKLOG {
            self.refine_deferred(self.threshold);
        }
    }

    /// Picks the rows that may lie within `threshold`.
    fn pick_by_estimate(&mut self, estimates: &[f32], spreads: &[f32], threshold: f32) {
        let Buffers { bits, projected, picked, .. } = &mut *self.buffers;
        let shape = self.task.shard.file.shape();
        let threshold = threshold.min(f32::MAX / 4.0);
        let reach = self.confidence * (threshold + bits.noise()).sqrt();
        let query_error = Points { shape, bytes: &[] }.error(&projected.point) * self.caution;
        self.isa.select(
            estimates,
            spreads,
            reach,
            (threshold.sqrt() + query_error).powi(2),
            picked,
        );
    }

    fn refine_deferred(&mut self, threshold: f32) {
        let mut deferred = std::mem::take(&mut self.buffers.deferred);
        let mut chosen = std::mem::take(&mut self.buffers.chosen);
        self.pick_by_estimate(&deferred.first, &deferred.second, threshold);
        chosen.clear();
        self.buffers.picked.iter().for_each(|&at| chosen.push(deferred.rows[at as usize]));
        self.refine(&chosen);
        deferred.clear();
        (self.buffers.deferred, self.buffers.chosen) = (deferred, chosen);
    }

    fn refine(&mut self, rows: &[u32]) {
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
            kept.push((rows[at], near[at]));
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
            self.buffers.kept.extend(nearest.iter().map(|neighbor| (neighbor.row, 0.0)));
        }
    }

    /// Replaces `out` with the `k` nearest kept rows by their stored vectors, ties by id.
    fn rank(&mut self, threshold: f32, out: &mut Vec<Neighbor>) {
        let (Buffers { exact, kept, picked, distances, .. }, file) =
            (&mut *self.buffers, &self.task.shard.file);
        picked.clear();
        kept.iter().filter(|&&(_, near)| near <= threshold).for_each(|&(row, _)| picked.push(row));
        let ids = file.column(0).codes;
        // The caller is about to read these ids.
        picked
            .iter()
            .for_each(|&row| mci_distance::prefetch(ids.bytes, row as usize * ids.width, 1));
        exact.distances(self.isa, self.views.vectors, picked, distances);
        self.work.distances += if self.byte_codes.is_some() { picked.len() as u64 } else { 0 };
        out.clear();
        out.extend(picked.iter().zip(distances.iter()).map(|(&row, &distance)| {
            let distance = if file.metric() == Metric::L2 { distance.sqrt() } else { distance };
            let rounded = distance as f32;
            Neighbor { distance: if rounded.is_normal() { rounded.into() } else { distance }, row }
        }));
        let id = |neighbor: &Neighbor| ids.get(neighbor.row as usize);
        out.sort_unstable_by(|a, b| {
            a.distance.total_cmp(&b.distance).then_with(|| id(a).cmp(&id(b)))
        });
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
        if !self.buffers.deferred.rows.is_empty() {
            let threshold = self.hit_threshold();
            self.refine_deferred(threshold);
        }
        let threshold = self.hit_threshold();
        self.rank(threshold, out);
        self.work
    }
}

impl Table {
    fn push(&mut self, row: u32, first: f32, second: f32) {
        self.rows.push(row);
        self.first.push(first);
        self.second.push(second);
    }

    fn clear(&mut self) {
        self.rows.clear();
        self.first.clear();
        self.second.clear();
    }
}
