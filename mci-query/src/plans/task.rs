//! What a plan is given: one query against one file, and the way that was chosen for it.

use mci_distance::Rows;

use super::scale::{LEAST_WIDTH, confidence};
use crate::access::Access;
use crate::matches::Matches;
use crate::plan::Plan;
use crate::scorer::{self, Estimator, Goal, Scorer, Screen, Settings};
use crate::shard::Shard;

/// A plan as it runs. Users see both scans as [`Plan::Cells`], and both walks as [`Plan::Cliques`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Method {
    Exact,
    Cells,
    Sketches,
    SeededWalk,
    BlockWalk,
    Paper,
}

impl Method {
    pub fn plan(self) -> Plan {
        match self {
            Self::Exact => Plan::Exact,
            Self::Cells | Self::Sketches => Plan::Cells,
            Self::SeededWalk | Self::BlockWalk => Plan::Cliques,
            Self::Paper => Plan::Paper,
        }
    }
}

/// An approximate method, and how it runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Approach {
    pub method: Method,
    pub effort: u32,
    pub access: Access,
    pub takes_all_cells: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Choice {
    pub method: Method,
    pub effort: u32,
    pub access: Access,
    /// Whether going through all the matches costs less than finding the near cells.
    pub takes_all_cells: bool,
    /// What takes over if a block walk gives up.
    pub fallback: Approach,
    /// The effort of the scan of cells when the matches lie far from the query.
    pub far_effort: f32,
    /// The effort of a sweep of sketches, on its own scale.
    pub sketch_effort: f32,
    /// Whether half as many late hits keep its rounds going.
    pub is_thorough: bool,
    pub epsilon: Option<f64>,
    /// The expected share of rows that match.
    pub share: f32,
    /// Whether enough rows match for 8-bit codes to repay rotating the query.
    pub worth_projecting: bool,
    /// Whether to read little besides the file's hot part, and to ask the disk for that in bulk.
    pub is_on_disk: bool,
}

impl Approach {
    /// A scan of the nearest cells.
    pub fn of_cells(effort: u32) -> Self {
        Self { method: Method::Cells, effort, access: Access::Blocks, takes_all_cells: false }
    }
}

impl Choice {
    pub fn new(method: Method, effort: u32, share: f32) -> Self {
        let access = match method {
            Method::Exact => Access::List,
            Method::Cells | Method::Sketches | Method::SeededWalk => Access::Blocks,
            Method::BlockWalk | Method::Paper => Access::Afterwards,
        };
        Self {
            method,
            effort,
            access,
            takes_all_cells: method == Method::Exact,
            fallback: Approach::of_cells(effort),
            far_effort: 0.0,
            sketch_effort: effort as f32,
            is_thorough: false,
            epsilon: None,
            share,
            worth_projecting: true,
            is_on_disk: false,
        }
    }

    pub fn with_approach(self, approach: Approach) -> Self {
        let Approach { method, effort, access, takes_all_cells } = approach;
        Self { method, effort, access, takes_all_cells, ..self }
    }

    /// How the scorer serves this method.
    fn settings(&self, k: usize, is_lean: bool) -> Settings {
        let exact = Settings {
            estimator: Estimator::None,
            uses_byte_codes: self.worth_projecting,
            confidence: confidence(self.effort),
            width: k,
            walks: false,
            is_on_disk: self.is_on_disk,
        };
        // In a walk of rows, the effort is the width of the beam.
        let walk = Settings { width: k.max(self.effort as usize), walks: true, ..exact };
        match self.method {
            Method::Exact => exact,
            Method::Cells => {
                Settings { estimator: Estimator::Cells, width: k.max(LEAST_WIDTH), ..exact }
            }
            Method::Sketches => {
                let estimator =
                    if self.takes_all_cells { Estimator::OwnCells } else { Estimator::Cells };
                let confidence = confidence(self.sketch_effort as u32);
                Settings { estimator, confidence, width: k.max(LEAST_WIDTH), ..exact }
            }
            Method::SeededWalk => Settings { estimator: Estimator::Cells, ..walk },
            // It has beams of its own, and the scorer sees only the rows that it ends with.
            Method::BlockWalk if is_lean => Settings { estimator: Estimator::Cells, ..exact },
            Method::BlockWalk => Settings { estimator: Estimator::Caller, ..exact },
            Method::Paper => Settings { uses_byte_codes: false, ..walk },
        }
    }
}

pub(crate) struct Task<'a> {
    pub shard: &'a Shard,
    pub goal: Goal<'a>,
    pub matches: &'a Matches<'a>,
    pub choice: Choice,
}

impl Task<'_> {
    pub fn scorer<'a>(&'a self, buffers: &'a mut scorer::Buffers) -> Scorer<'a> {
        let settings = self.choice.settings(self.goal.k, self.is_lean());
        Scorer::new(self.shard, &self.goal, settings, buffers)
    }

    /// Whether a block walk must do without the cliques' blocks.
    pub(super) fn is_lean(&self) -> bool {
        let file = &self.shard.file;
        !file.has_member_blocks() || self.choice.is_on_disk && file.has_bit_codes()
    }

    /// The expected number of matches.
    pub(super) fn expected(&self) -> f32 {
        self.choice.share * self.shard.file.rows() as f32
    }

    pub(super) fn is_timed(&self) -> bool {
        self.goal.limits.deadline.is_some()
    }
}

impl Screen for Matches<'_> {
    fn screen(&self, rows: &mut Rows) {
        self.retain(rows, 0);
    }
}
