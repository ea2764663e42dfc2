//! What a plan is given: one query against one file, and the way that was chosen for it.

use mci_distance::{Aim, Rows};

use super::scale::{LEAST_WIDTH, Lateness, ROUGH_MISSES, WalkReach, confidence};
use super::ways::Pilot;
use crate::access::Access;
use crate::filter::matches::Matches;
use crate::method::Method;
use crate::open::segment::Segment;
use crate::vector::scorer::{self, Estimator, Goal, Scorer, Screen, Settings};

/// An approximate method, and how it runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Approach {
    pub method: Method,
    pub effort: u32,
    pub access: Access,
    pub takes_all_cells: bool,
    pub pilot: Option<Pilot>,
}

/// What a method needs to tell that a query is hard, and to make up for it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Judge {
    /// The cells that a scan visits for a usual query.
    pub usual_cells: f32,
    /// The share of a walk's effort below which its limits do not shrink.
    pub least_walk: f32,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Choice {
    pub method: Method,
    pub effort: u32,
    /// The same effort as a search would give it, which may be on another method's scale.
    pub nominal_effort: u32,
    pub access: Access,
    /// Whether going through all the matches costs less than finding the near cells.
    pub takes_all_cells: bool,
    /// That of a sweep, if it has one.
    pub pilot: Option<Pilot>,
    /// The scan that takes over if a walk gives up, or the query is stray.
    pub fallback: Approach,
    /// The effort of the scan of cells when the matches lie far from the query.
    pub far_effort: f32,
    /// The effort of a sweep of sketches, on its own scale.
    pub sketch_effort: f32,
    /// About the share of its hits that a usual query misses at these efforts.
    pub misses: f32,
    /// If each query is held to that share, and so goes further where it turns out to be hard.
    pub judge: Option<Judge>,
    pub epsilon: Option<f64>,
    /// The expected share of rows that match.
    pub share: f32,
    /// Whether enough rows match for 8-bit codes to repay rotating the query.
    pub worth_projecting: bool,
    /// Whether to read little besides the file's hot part, and to ask the disk for that in bulk.
    pub is_on_disk: bool,
    /// `None` except in the rounds of a stray query.
    pub aim: Option<Aim>,
}

impl Approach {
    /// A scan of the nearest cells.
    pub fn of_cells(effort: u32) -> Self {
        Self {
            method: Method::Cells,
            effort,
            access: Access::Blocks,
            takes_all_cells: false,
            pilot: None,
        }
    }
}

impl Choice {
    pub fn new(method: Method, effort: u32, share: f32) -> Self {
        let access = match method {
            Method::Exact | Method::AllMatches => Access::List,
            Method::Cells | Method::Sketches => Access::Blocks,
            Method::BlockWalk | Method::LeanWalk | Method::Paper => Access::Afterwards,
        };
        Self {
            method,
            effort,
            nominal_effort: effort,
            access,
            takes_all_cells: access == Access::List,
            pilot: None,
            fallback: Approach::of_cells(effort),
            far_effort: 0.0,
            sketch_effort: effort as f32,
            misses: ROUGH_MISSES,
            judge: None,
            epsilon: None,
            share,
            worth_projecting: true,
            is_on_disk: false,
            aim: None,
        }
    }

    pub fn with_approach(self, approach: Approach) -> Self {
        let Approach { method, effort, access, takes_all_cells, pilot } = approach;
        Self { method, effort, access, takes_all_cells, pilot, ..self }
    }

    /// The same scan at `factor` times the efforts for cells. A sweep grows with the hits by itself.
    pub fn with_more_effort(self, factor: f32) -> Self {
        Self {
            effort: (factor * self.effort as f32) as u32,
            far_effort: factor * self.far_effort,
            ..self
        }
    }

    pub(super) fn walk_reach(&self, k: usize) -> WalkReach {
        let reach = WalkReach::new(self.effort, k, self.share);
        match self.judge {
            Some(judge) => reach.judged(judge.least_walk, self.misses),
            None => reach,
        }
    }

    pub(super) fn lateness(&self, k: usize) -> Lateness {
        Lateness::new(k, self.misses, self.judge.is_some())
    }

    /// How the scorer serves this method.
    fn settings(&self, k: usize) -> Settings {
        let exact = Settings {
            estimator: Estimator::None,
            uses_byte_codes: self.worth_projecting,
            aim: self.aim.unwrap_or_default(),
            confidence: confidence(self.effort),
            width: k,
            walks: false,
            is_on_disk: self.is_on_disk,
        };
        // A walk has beams of its own, and the scorer sees only the rows that it ends with.
        let walk = |estimator| {
            let confidence = self.walk_reach(k).confidence;
            Settings { estimator, confidence, width: k.max(LEAST_WIDTH), ..exact }
        };
        match self.method {
            Method::Exact => exact,
            Method::AllMatches | Method::Cells => {
                Settings { estimator: Estimator::Cells, width: k.max(LEAST_WIDTH), ..exact }
            }
            Method::Sketches => {
                let estimator =
                    if self.takes_all_cells { Estimator::OwnCells } else { Estimator::Cells };
                let confidence = confidence(self.sketch_effort as u32);
                Settings { estimator, confidence, width: self.lateness(k).width, ..exact }
            }
            Method::BlockWalk => walk(Estimator::Caller),
            Method::LeanWalk => walk(Estimator::Cells),
            Method::Paper => {
                let width = k.max(self.effort as usize);
                Settings { uses_byte_codes: false, width, walks: true, ..exact }
            }
        }
    }
}

pub(crate) struct Task<'a> {
    pub segment: &'a Segment,
    pub goal: Goal<'a>,
    pub matches: &'a Matches<'a>,
    pub choice: Choice,
}

impl Task<'_> {
    pub fn scorer<'a>(&'a self, buffers: &'a mut scorer::Buffers) -> Scorer<'a> {
        Scorer::new(self.segment, &self.goal, self.choice.settings(self.goal.k), buffers)
    }

    /// The expected number of matches.
    pub(super) fn expected(&self) -> f32 {
        self.choice.share * self.segment.file.rows() as f32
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
