//! What a plan is given: one query against one file, and the way that was chosen for it.

use mci_distance::Rows;

use super::scale::{LEAST_WIDTH, confidence};
use crate::matches::Matches;
use crate::plan::Plan;
use crate::scorer::{self, Estimator, Goal, Scorer, Screen, Settings};
use crate::shard::Shard;

/// A plan as it runs. Users see both walks as [`Plan::Cliques`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Method {
    Exact,
    Cells,
    SeededWalk,
    BlockWalk,
    Paper,
}

impl Method {
    pub fn plan(self) -> Plan {
        match self {
            Self::Exact => Plan::Exact,
            Self::Cells => Plan::Cells,
            Self::SeededWalk | Self::BlockWalk => Plan::Cliques,
            Self::Paper => Plan::Paper,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Choice {
    pub method: Method,
    pub effort: u32,
    /// The effort of the scan of cells that takes over if a block walk gives up.
    pub scan_effort: u32,
    /// The effort of the scan of cells when the matches lie far from the query.
    pub far_effort: f32,
    pub epsilon: Option<f64>,
    /// The expected share of rows that match.
    pub share: f32,
    /// Whether enough rows match for 8-bit codes to repay rotating the query.
    pub worth_projecting: bool,
    /// Whether so few rows match that estimating them all costs less than finding the near ones.
    pub takes_all_cells: bool,
}

impl Choice {
    pub fn new(method: Method, effort: u32, share: f32) -> Self {
        Self {
            method,
            effort,
            scan_effort: effort,
            far_effort: 0.0,
            epsilon: None,
            share,
            worth_projecting: true,
            takes_all_cells: false,
        }
    }

    pub(super) fn scan_instead(self) -> Self {
        Self { method: Method::Cells, effort: self.scan_effort, ..self }
    }

    /// How the scorer serves this method.
    fn settings(&self, k: usize) -> Settings {
        let exact = Settings {
            estimator: Estimator::None,
            uses_byte_codes: self.worth_projecting,
            confidence: confidence(self.effort),
            width: k,
            walks: false,
        };
        // In a walk of rows, the effort is the width of the beam.
        let walk = Settings { width: k.max(self.effort as usize), walks: true, ..exact };
        match self.method {
            Method::Exact => exact,
            Method::Cells => {
                Settings { estimator: Estimator::Cells, width: k.max(LEAST_WIDTH), ..exact }
            }
            Method::SeededWalk => Settings { estimator: Estimator::Cells, ..walk },
            // It has beams of its own, and the scorer sees only the rows that it ends with.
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
        Scorer::new(self.shard, &self.goal, self.choice.settings(self.goal.k), buffers)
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
