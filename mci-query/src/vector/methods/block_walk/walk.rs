//! The state of a walk, and its steps: meeting and scanning cliques, and expanding rows.

use mci_distance::{Centres, Estimates, MemberBlocks, Rows, Visit, prefetch};
use mci_format::internal::CentreNumber;

use super::queue::{Queue, pick_least};
use crate::method::Method;
use crate::vector::methods::scale::{LEAST_WIDTH, WalkLimits, WalkReach};
use crate::vector::methods::seen::Seen;
use crate::vector::methods::task::Task;
use crate::vector::scorer::{Beam, EachRow, Margins, Scorer};

/// The places of a scan that are tried first, for each hit. A near row is in several of them.
const LIKELY: usize = 3;
/// The rows of its own that a walk steers by, however near the hits of other files are.
pub(super) const STEERING_ROWS: usize = 3;
/// The most cliques of one row that are met. It bounds what a damaged list can cost.
const MOST_CLIQUES: usize = 1024;
/// The filter is judged once this many matches were to be expected.
const EXPECTED_MATCHES: f32 = 24.0;
/// Fewer estimates take too little time to be worth giving up for, however small the file is.
const LEAST_LOST: u64 = 100_000;

#[derive(Default)]
pub(crate) struct Buffers {
    /// The rows that were near enough to be tested.
    rows: Seen,
    /// In a lean walk, the rows that have been estimated. The last scan's are at the end.
    pub(super) gathered: Seen,
    /// The cliques that have been met, and then those that are about to be.
    pub(super) cliques: Seen,
    /// The blocks of all the cells that were entered. Each place there names a clique.
    pub(super) entered: Vec<Visit>,
    /// What waits for its turn: cells, places in those blocks, met cliques, and rows.
    pub(super) unentered: Queue,
    pub(super) unmet: Queue,
    pub(super) unscanned: Queue,
    unexpanded: Queue,
    /// The least estimates of matches: as many as the hits, and the very least.
    pub(super) hits: Beam,
    first: Beam,
    /// The least distances of the centres whose cliques were scanned.
    centres: Beam,
    /// Matching rows that may be hits.
    pub(super) kept: Estimates,
    /// The blocks being scanned.
    pub(super) visits: Vec<Visit>,
    /// Of each place in the blocks last scanned.
    pub(super) estimates: Vec<f32>,
    pub(super) spreads: Vec<f32>,
    pub(super) distances: Vec<f32>,
    pub(super) picked: Rows,
    pub(super) matching: Rows,
    pub(super) spare: Vec<f32>,
}

impl Buffers {
    /// Those of the last walk that may be hits.
    pub fn matches_found(&self) -> &[u32] {
        &self.kept.rows
    }
}

pub(super) struct Walk<'a, 'b> {
    pub(super) task: &'a Task<'a>,
    pub(super) scorer: &'b mut Scorer<'a>,
    pub(super) buffers: &'b mut Buffers,
    pub(super) centres: Centres<'a>,
    pub(super) blocks: MemberBlocks<'a>,
    pub(super) reach: WalkReach,
    /// They are infinite until enough rows are seen.
    pub(super) limits: WalkLimits,
    /// How many of the listed cliques have been met.
    met: usize,
    /// The blocks and members that may still be read. Only damage makes lists overlap and use it up.
    pub(super) allowance: usize,
}

impl<'a, 'b> Walk<'a, 'b> {
    pub fn new(task: &'a Task<'a>, scorer: &'b mut Scorer<'a>, buffers: &'b mut Buffers) -> Self {
        let shape = task.segment.file.shape();
        buffers.rows.reset(task.segment.file.rows());
        if task.choice.method == Method::LeanWalk {
            buffers.gathered.reset(task.segment.file.rows());
        }
        buffers.cliques.reset(scorer.views.cliques.lists());
        buffers.hits.reset(task.goal.k.max(LEAST_WIDTH), false);
        buffers.first.reset(STEERING_ROWS, false);
        let Buffers { unentered, unmet, unscanned, unexpanded, .. } = buffers;
        [unentered, unmet, unscanned, unexpanded].into_iter().for_each(Queue::clear);
        buffers.entered.clear();
        buffers.kept.clear();
        let blocks = MemberBlocks { shape, bytes: scorer.views.member_blocks };
        let reach = task.choice.walk_reach(task.goal.k);
        buffers.centres.reset(reach.nearest_rank(), false);
        Self {
            task,
            centres: Centres { shape, bytes: scorer.views.centres },
            allowance: blocks.count() + scorer.views.cliques.items.len(),
            blocks,
            limits: reach.limits(f32::INFINITY, 0, 0.0),
            reach,
            met: 0,
            scorer,
            buffers,
        }
    }

    fn is_lean(&self) -> bool {
        self.task.choice.method == Method::LeanWalk
    }

    fn is_starting(&self) -> bool {
        self.limits.row == f32::INFINITY
    }

    pub fn wariness(&self) -> f32 {
        self.reach.wariness(self.buffers.hits.threshold())
    }

    /// Adds a centre's blocks to the next scan.
    #[inline]
    pub fn visit(&mut self, centre: CentreNumber, distance: f32) {
        let range = self.centres.trailer(centre).block_range();
        if range.end as usize <= self.blocks.count() && range.len() <= self.allowance {
            self.allowance -= range.len();
            self.buffers.visits.extend(range.map(|block| Visit { block, distance }));
        }
    }

    /// Estimates every place in the blocks that were added.
    pub fn scan(&mut self) {
        let Buffers { visits, estimates, spreads, .. } = &mut *self.buffers;
        let query = self.scorer.bit_query();
        self.blocks.estimate(self.scorer.isa, query, visits, [estimates, spreads]);
        self.scorer.work.blocks += visits.len() as u64;
    }

    /// Estimates the members of the centres that were last taken from a `queue`.
    #[inline]
    pub fn scan_taken(&mut self, queue: impl Fn(&Buffers) -> &Queue) {
        self.buffers.visits.clear();
        queue(self.buffers).taken.iter().for_each(|&centre| self.centres.prefetch_trailer(centre));
        for at in 0..queue(self.buffers).taken.len() {
            let Queue { taken, taken_keys, .. } = queue(self.buffers);
            self.visit(taken[at], taken_keys[at]);
        }
        self.scan();
    }

    /// Where other files have nearer hits, the walk looks only as far as those, but it still needs
    /// a few rows of its own to steer by. Among near-copies the rows are nearer than any centre, so
    /// the limits are at least what rounding does to one.
    fn update_limits(&mut self) {
        let Buffers { hits, first, .. } = &*self.buffers;
        let last_hit = hits.threshold().min(self.scorer.ceiling().max(first.threshold()));
        let blur = self.centres.blur(self.scorer.point());
        self.limits = self.reach.limits(last_hit, self.scorer.work.cliques, blur);
    }

    /// Finds the distances of the new ones among the cliques that were listed since the last call.
    pub fn meet(&mut self) {
        let isa = self.scorer.isa;
        let Buffers { cliques, unscanned, distances, .. } = &mut *self.buffers;
        cliques.admit(self.met);
        let new = &cliques.list[self.met..];
        self.met = cliques.list.len();
        self.centres.distances(isa, self.scorer.point(), new, distances);
        self.scorer.work.centres += new.len() as u64;
        unscanned.push_within(isa, distances, self.limits.centre, |place| new[place as usize]);
    }

    /// Scans about `most` cliques, and keeps their near rows. False if no clique is worth it.
    pub fn scan_nearest_cliques(&mut self, most: usize) -> bool {
        let isa = self.scorer.isa;
        if !self.buffers.unscanned.take(isa, self.limits.centre, most) {
            return false;
        }
        self.scan_taken_cliques();

        // The likeliest rows go first, so that the others meet a finite limit.
        if self.is_starting() {
            let Buffers { estimates, picked, spare, hits, .. } = &mut *self.buffers;
            pick_least(isa, estimates, f32::INFINITY, LIKELY * hits.width(), spare, picked);
            self.keep_picked();
        }
        // A row is picked if it may be a hit, or is near enough to be expanded.
        let last_hit = self.buffers.hits.threshold();
        let last_hit = last_hit + self.scorer.unusual_doubt(last_hit);
        let Margins { reach, limit } = self.scorer.margins(last_hit.min(self.scorer.ceiling()));
        let reach = self.reach.keeping * self.wariness() * reach;
        let to_expand = self.limits.row - reach * self.buffers.spreads.first().unwrap_or(&0.0);
        let Buffers { estimates, spreads, picked, .. } = &mut *self.buffers;
        isa.select(estimates, spreads, reach, limit.max(to_expand), picked);
        self.keep_picked();
        true
    }

    /// Estimates their members. While the limits are not known, it also measures their scatter.
    fn scan_taken_cliques(&mut self) {
        self.scorer.work.cliques += self.buffers.unscanned.taken.len() as u64;
        let Buffers { unscanned, centres, .. } = &mut *self.buffers;
        unscanned
            .taken_keys
            .iter()
            .for_each(|&distance| centres.offer(&EachRow, distance.max(0.0), 0));
        self.reach.nearest_centre = centres.threshold();
        if self.is_lean() {
            if self.is_starting() {
                self.reach.scatter = self.scatter_of_taken();
            }
            self.gather_taken();
        } else {
            self.scan_taken(|buffers| &buffers.unscanned);
            self.scorer.work.estimates += self.buffers.estimates.len() as u64;
            if self.is_starting() {
                self.reach.scatter = self.blocks.scatter(&self.buffers.spreads);
            }
        }
    }

    /// Of the new rows at the picked places of the last scan, keeps those that match. The others
    /// steer the walk all the same.
    fn keep_picked(&mut self) {
        let is_lean = self.is_lean();
        let Buffers { rows, gathered, visits, picked, matching, estimates, spreads, .. } =
            self.buffers;
        let from = rows.list.len();
        if is_lean {
            let last_scan = &gathered.list[gathered.list.len() - estimates.len()..];
            rows.admit_places(picked, |place| last_scan[place as usize]);
        } else {
            rows.admit_places(picked, |place| self.blocks.member(visits, place));
        }
        matching.clear();
        matching.extend_from_slice(&rows.list[from..]);
        self.task.matches.retain(matching, 0);
        // The matches are a subsequence of the new rows, so one pass pairs them with their places.
        let mut matching = matching.iter().peekable();
        for (&place, &row) in picked.iter().zip(&rows.list[from..]) {
            let is_match = matching.next_if_eq(&&row).is_some();
            // A row that is left out would lead a calibration straight to its neighbours.
            if self.task.goal.leaves_out(row) {
                continue;
            }
            let estimate = estimates[place as usize].max(0.0);
            if estimate <= self.limits.row {
                self.buffers.unexpanded.push(row, estimate);
                prefetch(self.scorer.views.row_cliques.offsets, row as usize);
            }
            if is_match {
                self.buffers.kept.push(row, estimate, spreads[place as usize]);
                self.buffers.hits.offer(self.task.goal.collector, estimate, row);
                self.buffers.first.offer(&EachRow, estimate, row);
            }
        }
        self.update_limits();
    }

    /// Whether under half as many rows match here as in the whole file. The nearest matches then
    /// lie far off, where the cliques around the query do not lead.
    pub fn matches_are_scarce(&self) -> bool {
        // A calibration leaves out a query's near-copies, which are then not kept either.
        let left_out = self.task.goal.left_out.len().saturating_sub(1);
        let seen = self.buffers.rows.list.len().saturating_sub(left_out);
        let expected = self.task.choice.share * seen as f32;
        expected >= EXPECTED_MATCHES && (self.buffers.kept.rows.len() as f32) < expected / 2.0
    }

    /// Whether it has cost more than a scan of the whole file would have.
    pub fn is_lost(&self) -> bool {
        let most = (self.task.segment.file.rows() as u64).max(LEAST_LOST);
        self.task.choice.judge.is_some()
            && self.scorer.work.estimates + self.scorer.work.members > most
    }

    /// Takes about `most` rows to expand, and asks memory for their lists of cliques. False if no
    /// row is worth it.
    pub fn take_nearest_rows(&mut self, most: usize) -> bool {
        let unexpanded = &mut self.buffers.unexpanded;
        let has_taken = unexpanded.take(self.scorer.isa, self.limits.row, most);
        for list in unexpanded.taken.iter().map(|&row| self.scorer.views.row_cliques.get(row)) {
            prefetch(list, 0);
            prefetch(list, list.len().saturating_sub(1));
        }
        has_taken
    }

    /// Lists the cliques of those rows for [`meet`](Self::meet).
    pub fn expand_taken_rows(&mut self) {
        let Buffers { unexpanded, cliques, .. } = &mut *self.buffers;
        for list in unexpanded.taken.iter().map(|&row| self.scorer.views.row_cliques.get(row)) {
            cliques.append(&list[..list.len().min(MOST_CLIQUES)]);
        }
    }
}
