//! The state of a block walk, and its two steps: scanning cliques, and expanding rows.

use mci_distance::{Centres, Estimates, Isa, MemberBlocks, Rows, Visit, prefetch};
use mci_format::internal::CentreNumber;

use crate::plans::scale::{LEAST_WIDTH, WalkReach};
use crate::plans::seen::Seen;
use crate::plans::task::Task;
use crate::scorer::{Beam, EachRow, Margins, Scorer};

/// The places of a scan that are tried first, for each hit. A near row is in several of them.
const LIKELY: usize = 3;
/// The rows of its own that a walk steers by, however near the hits of other files are.
pub(super) const STEERING_ROWS: usize = 3;
/// The most cliques of one row that are met. It bounds what a damaged list can cost.
const MOST_CLIQUES: usize = 1024;
/// The filter is judged once this many matches were to be expected.
const EXPECTED_MATCHES: f32 = 24.0;

/// What the way into the walk has found.
#[derive(Default)]
pub(super) struct Entries {
    /// The nearest cells' centres, and the squared distance to each; infinite once entered.
    pub(super) cells: Rows,
    pub(super) unentered: Vec<f32>,
    /// The blocks of the cells entered, and an estimate for each clique there; infinite once met.
    pub(super) visits: Vec<Visit>,
    pub(super) unmet: Vec<f32>,
}

#[derive(Default)]
pub(crate) struct Buffers {
    /// The rows that were near enough to be tested.
    rows: Seen,
    /// In a lean walk, the rows that have been estimated. The last scan's are at the end.
    pub(super) gathered: Seen,
    /// The cliques being scanned.
    scanning: Rows,
    pub(super) cliques: Seen,
    /// For each clique in `cliques`, the squared distance to its centre; infinite once scanned.
    unscanned: Vec<f32>,
    /// The least estimates: as many as the effort, as many as the hits, and the very least.
    beam: Beam,
    pub(super) hits: Beam,
    first: Beam,
    /// Matching rows that may be hits.
    pub(super) kept: Estimates,
    /// For each of those, its estimate; infinite once expanded.
    unexpanded: Vec<f32>,
    pub(super) entries: Entries,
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

pub(super) struct Walk<'a, 'b> {
    pub(super) task: &'a Task<'a>,
    pub(super) scorer: &'b mut Scorer<'a>,
    pub(super) buffers: &'b mut Buffers,
    pub(super) centres: Centres<'a>,
    pub(super) blocks: MemberBlocks<'a>,
    pub(super) reach: WalkReach,
    is_lean: bool,
    /// The blocks and members that may still be read. Only damage makes lists overlap and use it up.
    pub(super) allowance: usize,
}

impl<'a, 'b> Walk<'a, 'b> {
    pub fn new(task: &'a Task<'a>, scorer: &'b mut Scorer<'a>, buffers: &'b mut Buffers) -> Self {
        let shape = task.shard.file.shape();
        let hits = task.goal.k.max(LEAST_WIDTH);
        buffers.rows.reset(task.shard.file.rows());
        let is_lean = task.is_lean();
        if is_lean {
            buffers.gathered.reset(task.shard.file.rows());
        }
        buffers.cliques.reset(scorer.views.cliques.lists());
        buffers.beam.reset(hits.max(task.choice.effort as usize), false);
        buffers.hits.reset(hits, false);
        buffers.first.reset(STEERING_ROWS, false);
        buffers.unscanned.clear();
        buffers.unexpanded.clear();
        buffers.kept.clear();
        let blocks = MemberBlocks { shape, bytes: scorer.views.member_blocks };
        Self {
            task,
            centres: Centres { shape, bytes: scorer.views.centres },
            is_lean,
            allowance: blocks.count() + scorer.views.cliques.items.len(),
            blocks,
            reach: WalkReach::new(task.choice.effort, task.goal.k),
            scorer,
            buffers,
        }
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
        self.blocks.estimate(
            self.scorer.isa,
            self.scorer.bit_query(),
            visits,
            [estimates, spreads],
        );
        self.scorer.work.blocks += visits.len() as u64;
    }

    /// A row beyond this is not expanded. It is infinite until enough rows are seen.
    fn row_limit(&self) -> f32 {
        self.buffers.beam.threshold().min(self.reach.rows * self.hit_limit())
    }

    /// That of the last hit. Where other files have nearer ones, the walk looks only as far as those,
    /// but it still needs a few rows of its own to steer by.
    fn hit_limit(&self) -> f32 {
        self.buffers.hits.threshold().min(self.scorer.ceiling().max(self.buffers.first.threshold()))
    }

    /// A clique whose centre is beyond this is not scanned. Among near-copies the rows are nearer
    /// than any centre, so it is at least what rounding does to one.
    pub fn centre_limit(&self) -> f32 {
        self.reach.centre_limit(self.row_limit()).max(self.centres.blur(self.scorer.point()))
    }

    /// Finds the distances of the new ones among the cliques listed from position `from` on.
    pub fn meet(&mut self, from: usize) {
        let Buffers { cliques, unscanned, distances, .. } = &mut *self.buffers;
        cliques.admit(from);
        self.centres.distances(
            self.scorer.isa,
            self.scorer.point(),
            &cliques.list[from..],
            distances,
        );
        self.scorer.work.centres += distances.len() as u64;
        unscanned.extend_from_slice(distances);
    }

    /// Scans about `most` cliques, and keeps their near rows. False if no clique is worth it.
    pub fn scan_nearest_cliques(&mut self, most: usize) -> bool {
        let isa = self.scorer.isa;
        let limit = self.centre_limit();
        let Buffers { unscanned, picked, spare, .. } = &mut *self.buffers;
        pick_least(isa, unscanned, limit, most, spare, picked);
        if picked.is_empty() {
            return false;
        }
        self.scan_picked_cliques();

        // The likeliest rows go first, so that the others meet a finite limit.
        if self.row_limit() == f32::INFINITY {
            let Buffers { estimates, picked, spare, hits, .. } = &mut *self.buffers;
            pick_least(isa, estimates, f32::INFINITY, LIKELY * hits.width(), spare, picked);
            self.keep_picked();
        }
        // A row is kept if it may be a hit, or is near enough to be expanded.
        let Margins { reach, limit } =
            self.scorer.margins(self.buffers.hits.threshold().min(self.scorer.ceiling()));
        let to_expand = self.row_limit() - reach * self.buffers.spreads.first().unwrap_or(&0.0);
        let Buffers { estimates, spreads, picked, .. } = &mut *self.buffers;
        isa.select(estimates, spreads, reach, limit.max(to_expand), picked);
        self.keep_picked();
        true
    }

    /// Estimates their members. While the limits are not known, it also measures their scatter.
    fn scan_picked_cliques(&mut self) {
        let mut scanning = std::mem::take(&mut self.buffers.scanning);
        let mut distances = std::mem::take(&mut self.buffers.distances);
        let Buffers { unscanned, picked, cliques, .. } = &mut *self.buffers;
        scanning.clear();
        distances.clear();
        for at in picked.iter().map(|&at| at as usize) {
            scanning.push(cliques.list[at]);
            distances.push(std::mem::replace(&mut unscanned[at], f32::INFINITY));
        }
        self.scorer.work.cliques += scanning.len() as u64;
        let is_starting = self.row_limit() == f32::INFINITY;
        if self.is_lean {
            if is_starting {
                self.reach.scatter = self.scatter_of(&scanning, &distances);
            }
            self.gather(&scanning);
        } else {
            self.buffers.visits.clear();
            scanning.iter().zip(&distances).for_each(|(&clique, &own)| self.visit(clique, own));
            self.scan();
            self.scorer.work.estimates += self.buffers.estimates.len() as u64;
            if is_starting {
                self.reach.scatter = self.blocks.scatter(&self.buffers.spreads);
            }
        }
        self.buffers.scanning = scanning;
        self.buffers.distances = distances;
    }

    /// Keeps the rows at the picked places of the last scan that are new and match.
    fn keep_picked(&mut self) {
        let Buffers { rows, gathered, visits, picked, matching, estimates, spreads, .. } =
            self.buffers;
        let from = rows.list.len();
        if self.is_lean {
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
            // A row that is left out would lead a calibration straight to its neighbours.
            if matching.next_if_eq(&&row).is_some() && !self.task.goal.leaves_out(row) {
                let estimate = estimates[place as usize].max(0.0);
                self.buffers.kept.push(row, estimate, spreads[place as usize]);
                self.buffers.unexpanded.push(estimate);
                self.buffers.beam.offer(self.task.goal.collector, estimate, row);
                self.buffers.hits.offer(self.task.goal.collector, estimate, row);
                self.buffers.first.offer(&EachRow, estimate, row);
                prefetch(self.scorer.views.row_cliques.offsets, row as usize);
            }
        }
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

    /// Meets the cliques of about `most` rows. False if no row is worth it.
    pub fn expand_nearest_rows(&mut self, most: usize) -> bool {
        let limit = self.row_limit();
        let of_row = self.scorer.views.row_cliques;
        let Buffers { unexpanded, kept, picked, spare, cliques, .. } = &mut *self.buffers;
        pick_least(self.scorer.isa, unexpanded, limit, most, spare, picked);
        if picked.is_empty() {
            return false;
        }
        let lists = || picked.iter().map(|&at| of_row.get(kept.rows[at as usize]));
        for list in lists() {
            prefetch(list, 0);
            prefetch(list, list.len().saturating_sub(1));
        }
        picked.iter().for_each(|&at| unexpanded[at as usize] = f32::INFINITY);
        let from = cliques.list.len();
        lists().for_each(|list| cliques.append(&list[..list.len().min(MOST_CLIQUES)]));
        self.meet(from);
        true
    }
}

/// Replaces `picked` with the places of the finite values within `limit`, or of about the `most`
/// least of them.
pub(super) fn pick_least(
    isa: Isa,
    values: &[f32],
    limit: f32,
    most: usize,
    spare: &mut Vec<f32>,
    picked: &mut Rows,
) {
    let limit = limit.min(f32::MAX);
    isa.select(values, values, 0.0, limit, picked);
    if picked.len() > most {
        isa.select(values, values, 0.0, isa.limit_for_rank(values, most, spare).min(limit), picked);
    }
}
