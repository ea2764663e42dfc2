//! Finds the nearest among the rows that it is offered, spending least on the farthest. It knows
//! neither where they come from nor why they were chosen.
//!
//! A row passes up to three stages: an estimate from its 1-bit code, bounds from its 8-bit code,
//! and the distance to its stored vector. To take a row beyond its estimate is to *refine* it. All
//! but the last stage give squared distances in the working space.

use std::ops::Range;

use mci_distance::{BitQuery, BlockScan, Estimates, Isa, Points, Rows, prefetch};
use mci_format::internal::{CellNumber, RowNumber, Views};

use crate::open::segment::Segment;
use crate::work::Work;

mod beam;
mod bounds;
mod centroids;
mod collector;
mod fetch;
mod nearest;
mod postponed;
mod rank;
mod request;

pub(crate) use beam::Beam;
use bounds::Bounds;
use centroids::Centroids;
pub(crate) use collector::{Collector, EachRow, Held};
use nearest::Nearest;
pub(crate) use rank::{Neighbor, sort as sort_hits};
pub(crate) use request::{Estimator, Goal, Screen, Settings};

/// Deferred rows are worked off at this number, so that their list stays small.
const MOST_DEFERRED: usize = 4096;
/// Scanned rows are refined this many at a time, so that their reads overlap.
const SCANNED_BATCH: usize = 24;
/// The 1-bit codes that are asked for at once. With more, the processor would wait for the first.
const FETCHED_CODES: usize = 24;

#[derive(Default)]
pub(crate) struct Buffers {
    bits: BitQuery,
    centroids: Centroids,
    /// Estimates and spreads of the rows being offered.
    estimated: [Vec<f32>; 2],
    /// Rows whose estimate misses the threshold by less than its error, with both.
    deferred: Estimates,
    /// Rows that a scan of blocks could not rule out.
    scanned: Estimates,
    bounds: Bounds,
    nearest: Nearest,
    /// Places in a list of estimates, the rows at those places, and the rows that pass the screen.
    picked: Rows,
    chosen: Rows,
    screened: Rows,
    spare: Vec<f32>,
}

/// A row may lie within a threshold if `estimate - reach * spread <= limit`.
pub(crate) struct Margins {
    pub reach: f32,
    pub limit: f32,
}

pub(crate) struct Scorer<'a> {
    segment: &'a Segment,
    goal: &'a Goal<'a>,
    pub views: Views<'a>,
    pub isa: Isa,
    pub work: Work,
    buffers: &'a mut Buffers,
    screen: Option<&'a dyn Screen>,
    uses_bits: bool,
    /// Whether no row is refined before the end.
    postpones: bool,
    settings: Settings,
}

impl<'a> Scorer<'a> {
    pub fn new(
        segment: &'a Segment,
        goal: &'a Goal<'a>,
        settings: Settings,
        buffers: &'a mut Buffers,
    ) -> Self {
        let isa = Isa::best();
        let views = segment.file.views();
        let shape = segment.file.shape();
        buffers.bounds.reset(isa, segment, goal.query, &settings);
        let point = &buffers.bounds.projected.point;
        match settings.estimator {
            Estimator::Cells => buffers.centroids.measure_all(isa, segment, &views, point),
            Estimator::OwnCells => buffers.centroids.forget_all(&views),
            Estimator::None | Estimator::Caller => {}
        }
        let uses_bits = match settings.estimator {
            Estimator::None => false,
            Estimator::Cells | Estimator::OwnCells => !views.bit_codes.is_empty(),
            Estimator::Caller => true,
        };
        if uses_bits {
            buffers.bits.set(isa, shape, point);
        }
        buffers.deferred.clear();
        buffers.scanned.clear();
        let ceiling = goal.to_beat.map(|distance| buffers.bounds.just_above(segment, distance));
        buffers.nearest.reset(goal, &settings, ceiling.unwrap_or(f32::INFINITY));
        Self {
            segment,
            goal,
            views,
            isa,
            work: Work::default(),
            buffers,
            screen: None,
            uses_bits,
            // The 8-bit codes of a reduced file stay in memory.
            postpones: uses_bits
                && settings.is_on_disk
                && !views.bit_codes.is_empty()
                && !shape.is_reduced(),
            settings,
        }
    }

    /// From now on a row is refined only if it passes `screen`. Most rows fail on their estimate,
    /// and so never meet it.
    #[inline]
    pub fn screen_with(&mut self, screen: &'a dyn Screen) {
        self.screen = Some(screen);
    }

    /// The query's squared distance to each centroid, under [`Estimator::Cells`].
    pub fn cell_distances(&self) -> &[f32] {
        &self.buffers.centroids.distances
    }

    /// The query in the working space.
    pub fn point(&self) -> &[u8] {
        &self.buffers.bounds.projected.point
    }

    /// Whether it goes by points that leave out too much of this query.
    pub fn is_stray(&self) -> bool {
        let rest = self.buffers.bounds.projected.rest;
        self.settings.estimator != Estimator::None
            && self.segment.space.reduction().is_some_and(|reduction| reduction.is_stray(rest))
    }

    pub fn bit_query(&self) -> &BitQuery {
        &self.buffers.bits
    }

    /// A row beyond this cannot improve the result. It may be infinite until enough rows are seen.
    pub fn threshold(&self) -> f32 {
        self.buffers.nearest.beam.threshold()
    }

    /// No hit lies beyond this, because other files have enough nearer ones. It may be infinite.
    pub fn ceiling(&self) -> f32 {
        self.buffers.nearest.ceiling
    }

    #[inline]
    pub fn rows_of(&self, cell: CellNumber) -> Range<RowNumber> {
        let offsets = self.views.cell_offsets;
        offsets[cell as usize].get()..offsets[cell as usize + 1].get()
    }

    pub fn lacks_hits(&self) -> bool {
        self.buffers.nearest.beam.len() < self.goal.k
    }

    pub fn nearest_unexpanded(&mut self) -> Option<RowNumber> {
        self.buffers.nearest.beam.nearest_unexpanded()
    }

    /// The rows of the nearest so many `hits` until now, in no order.
    pub fn near_rows(&mut self, hits: usize) -> impl Iterator<Item = RowNumber> {
        self.buffers.nearest.rows_of(self.goal, hits)
    }

    /// Whether a limit has been reached.
    pub fn must_stop(&mut self) -> bool {
        self.work.stopped |= self.goal.limits.are_reached(&self.work);
        self.work.stopped
    }

    /// Takes rows that were not offered before. False means that a limit has been reached.
    pub fn offer(&mut self, rows: &[RowNumber]) -> bool {
        let goes_on = !self.must_stop();
        if goes_on {
            self.offer_anyway(rows);
        }
        goes_on
    }

    /// The same whatever the limits, for a last few rows.
    pub fn offer_anyway(&mut self, rows: &[RowNumber]) {
        if self.buffers.bounds.rules_out_by_codes {
            return self.offer_by_codes(rows);
        }
        // Estimates would rule out nothing while the beam has room for most of the rows.
        let beam = &self.buffers.nearest.beam;
        let least = beam.width() * if self.lacks_centroids() { 4 } else { 2 };
        if self.uses_bits && !rows.is_empty() && (self.postpones || beam.len() + rows.len() > least)
        {
            let [mut estimates, mut spreads] = std::mem::take(&mut self.buffers.estimated);
            self.estimate(rows, [&mut estimates, &mut spreads]);
            self.sift(rows, &mut estimates, &spreads);
            self.buffers.estimated = [estimates, spreads];
        } else {
            self.refine(rows);
        }
    }

    /// A lower bound serves as an estimate that is never too high, and so has no spread.
    fn offer_by_codes(&mut self, rows: &[RowNumber]) {
        let [mut lower, mut spreads] = std::mem::take(&mut self.buffers.estimated);
        let codes = Points { shape: self.segment.file.shape(), bytes: self.views.byte_codes };
        self.buffers.bounds.lower(self.isa, codes, rows, [&mut lower, &mut spreads]);
        self.work.codes += rows.len() as u64;
        spreads.fill(0.0);
        self.sift(rows, &mut lower, &spreads);
        self.refine_deferred(self.threshold());
        self.buffers.estimated = [lower, spreads];
    }

    /// Replaces the outputs with an estimate and a spread for each row, from its own 1-bit code.
    pub fn estimate(&mut self, rows: &[RowNumber], out: [&mut Vec<f32>; 2]) {
        if self.lacks_centroids() {
            self.measure_own_centroids(rows);
        }
        let Buffers { bits, centroids, .. } = &*self.buffers;
        bits.estimate(self.isa, self.views.bit_codes, &centroids.distances, rows, out);
        self.work.estimates += rows.len() as u64;
        self.work.gathered += rows.len() as u64;
    }

    fn lacks_centroids(&self) -> bool {
        self.settings.estimator == Estimator::OwnCells
    }

    fn measure_own_centroids(&mut self, rows: &[RowNumber]) {
        self.prefetch(rows);
        let Buffers { centroids, bounds, .. } = &mut *self.buffers;
        let points = Points { shape: self.segment.file.shape(), bytes: self.views.centroid_rows };
        centroids.measure_own(self.isa, self.segment, points, &bounds.projected.point, rows);
    }

    /// How many rows have been among the nearest, at least for a while.
    pub fn entered(&self) -> usize {
        self.buffers.nearest.beam.entered()
    }

    /// The section that [`offer`](Self::offer) reads for every row.
    pub fn first_stage(&self) -> &'a [u8] {
        match self.uses_bits {
            true => self.views.bit_codes,
            false if self.buffers.bounds.rules_out_by_codes => self.views.byte_codes,
            false => self.second_stage(),
        }
    }

    /// The section that refining a row reads.
    fn second_stage(&self) -> &'a [u8] {
        if self.buffers.bounds.uses_byte_codes { self.views.byte_codes } else { self.views.vectors }
    }

    /// Asks memory for the 1-bit codes of the first few rows that will be offered.
    #[inline]
    pub fn prefetch(&self, rows: &[RowNumber]) {
        let size = self.segment.file.shape().bit_code_bytes();
        rows.iter()
            .take(FETCHED_CODES)
            .for_each(|&row| prefetch(self.views.bit_codes, row as usize * size));
    }

    /// Takes rows that the caller has estimated itself, and that were not offered before.
    pub fn take(&mut self, estimated: &mut Estimates) {
        self.sift(&estimated.rows, &mut estimated.distances, &estimated.spreads);
    }

    /// Whether [`scan`](Self::scan) may be called.
    pub fn scans_blocks(&self) -> bool {
        self.uses_bits && !self.views.bit_blocks.is_empty()
    }

    /// Takes rows of `cell` as bits from row `first` on. The scan after it will start at `next`.
    pub fn scan(&mut self, cell: CellNumber, first: RowNumber, wanted: &[u64], next: RowNumber) {
        let Margins { reach, limit } = self.margins(self.threshold());
        let Buffers { bits, centroids, scanned, .. } = &mut *self.buffers;
        let scan = BlockScan {
            blocks: self.views.bit_blocks,
            first,
            wanted,
            next,
            cell_distance: centroids.distances[cell as usize],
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

    /// How far past `threshold` an estimate may lie, given the errors of the codes and the query.
    pub fn margins(&self, threshold: f32) -> Margins {
        let Buffers { bits, bounds, .. } = &*self.buffers;
        // Finite, so that no product below is NaN.
        let threshold = threshold.min(f32::MAX / 4.0);
        let query_error =
            Points { shape: self.segment.file.shape(), bytes: &[] }.error(self.point());
        let noise = if self.uses_bits { bits.noise() } else { 0.0 };
        Margins {
            reach: self.settings.confidence * (threshold + noise).sqrt(),
            limit: (threshold.sqrt() + bounds.caution * query_error).powi(2)
                + self.unusual_doubt(threshold),
        }
    }

    /// What a reduced file adds to the usual doubt about a row at this squared `distance`.
    pub fn unusual_doubt(&self, distance: f32) -> f32 {
        let doubt = self.buffers.bounds.doubt;
        doubt.map_or(0.0, |doubt| doubt.at(distance) - doubt.at(f32::INFINITY))
    }

    fn refine_waiting(&mut self) {
        if self.uses_bits {
            self.sift_scanned();
            if self.postpones {
                self.stop_postponing();
            }
            let threshold = self.buffers.nearest.hit_threshold(self.goal);
            self.refine_deferred(threshold);
        }
    }

    /// Replaces `out` with the hits, nearest first.
    pub fn finish(mut self, out: &mut Vec<Neighbor>) -> Work {
        self.refine_waiting();
        let threshold = self.buffers.nearest.hit_threshold(self.goal);
        self.rank(threshold, out);
        // A search that has reached a limit keeps what it has.
        self.work.is_stray =
            !self.work.stopped && self.buffers.bounds.were_misleading(self.isa, self.segment, out);
        self.work
    }

    fn sift_scanned(&mut self) {
        let mut scanned = std::mem::take(&mut self.buffers.scanned);
        self.take(&mut scanned);
        scanned.clear();
        self.buffers.scanned = scanned;
    }

    /// Refines the likely rows now. The possible ones wait for the threshold to fall.
    fn sift(&mut self, rows: &[RowNumber], estimates: &mut [f32], spreads: &[f32]) {
        if self.postpones {
            return self.postpone(rows, estimates, spreads);
        }
        let beam = &self.buffers.nearest.beam;
        if !beam.is_full() {
            // Half as many again as the beam holds, or more if a screen may drop some.
            let likely = beam.width() * if self.screen.is_some() { 5 } else { 3 } / 2;
            self.refine_likeliest(rows, estimates, spreads, likely);
        }
        let mut chosen = std::mem::take(&mut self.buffers.chosen);
        let threshold = self.threshold();
        let Margins { reach, limit } = self.margins(threshold);
        self.isa.select(estimates, spreads, reach, limit, &mut self.buffers.picked);
        chosen.clear();
        for at in self.buffers.picked.iter().map(|&at| at as usize) {
            if estimates[at] <= threshold {
                chosen.push(rows[at]);
            } else {
                self.buffers.deferred.push(rows[at], estimates[at], spreads[at]);
            }
        }
        self.refine(&chosen);
        self.buffers.chosen = chosen;
        if self.buffers.deferred.rows.len() > MOST_DEFERRED {
            self.refine_deferred(self.threshold());
        }
    }

    /// Refines about `count` rows with the best estimates, to set a threshold for the rest.
    fn refine_likeliest(
        &mut self,
        rows: &[RowNumber],
        estimates: &mut [f32],
        spreads: &[f32],
        count: usize,
    ) {
        let mut chosen = std::mem::take(&mut self.buffers.chosen);
        let Buffers { nearest, picked, spare, .. } = &mut *self.buffers;
        let limit = self.isa.limit_for_rank(estimates, count, spare).min(nearest.beam.threshold());
        self.isa.select(estimates, spreads, 0.0, limit, picked);
        chosen.clear();
        for &at in picked.iter() {
            chosen.push(rows[at as usize]);
            // No limit selects NaN, so the row is not taken twice.
            estimates[at as usize] = f32::NAN;
        }
        self.refine(&chosen);
        self.buffers.chosen = chosen;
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

    fn refine(&mut self, rows: &[RowNumber]) {
        let Some(screen) = self.screen else { return self.collect(rows) };
        let mut screened = std::mem::take(&mut self.buffers.screened);
        screened.clear();
        screened.extend_from_slice(rows);
        screen.screen(&mut screened);
        self.collect(&screened);
        self.buffers.screened = screened;
    }

    /// Bounds the rows, and hands them to the collector.
    fn collect(&mut self, rows: &[RowNumber]) {
        if rows.is_empty() {
            return;
        }
        let section = self.second_stage();
        let Buffers { bounds, nearest, .. } = &mut *self.buffers;
        bounds.measure(self.isa, self.segment, section, rows);
        let Work { codes, vectors, .. } = &mut self.work;
        *if bounds.uses_byte_codes { codes } else { vectors } += rows.len() as u64;
        nearest.add(self.isa, self.goal, rows, bounds);
        if nearest.is_crowded() {
            let mut hits = Vec::new();
            self.rank(self.threshold(), &mut hits);
            self.buffers.nearest.keep_only(&hits);
        }
    }

    fn rank(&mut self, threshold: f32, out: &mut Vec<Neighbor>) {
        let Buffers { bounds, nearest, .. } = &mut *self.buffers;
        nearest.rank(self.segment, threshold, bounds, &mut self.work, out);
        out.truncate(self.goal.collector.most_rows(self.goal.k));
    }
}
