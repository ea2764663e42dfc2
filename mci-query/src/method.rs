//! The names of the methods: the plans as they run.

use std::fmt;
use std::str::FromStr;

use mci_format::ParseError;

use crate::plan::Plan;

/// One way of searching a file. Each [`Plan`] runs as one of these.
///
/// They are for measuring. Which ones there are, and which a plan picks, may change in any release.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Method {
    /// Compares every match.
    #[default]
    Exact,
    /// Estimates every match, and compares the best.
    AllMatches,
    /// Does that in the nearest cells only.
    Cells,
    /// Ranks the matches by their sketches, and estimates the best.
    Sketches,
    /// Walks the cliques, and estimates their members from each clique's blocks.
    BlockWalk,
    /// Walks them, and estimates the members from their own codes.
    LeanWalk,
    /// The paper's walk.
    Paper,
}

impl Method {
    /// Every method.
    pub const ALL: &'static [Self] = &[
        Self::Exact,
        Self::AllMatches,
        Self::Cells,
        Self::Sketches,
        Self::BlockWalk,
        Self::LeanWalk,
        Self::Paper,
    ];

    /// The plan that it belongs to.
    pub fn plan(self) -> Plan {
        match self {
            Self::Exact => Plan::Exact,
            Self::AllMatches | Self::Cells | Self::Sketches => Plan::Cells,
            Self::BlockWalk | Self::LeanWalk => Plan::Cliques,
            Self::Paper => Plan::Paper,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::AllMatches => "all-matches",
            Self::Cells => "cells",
            Self::Sketches => "sketches",
            Self::BlockWalk => "block-walk",
            Self::LeanWalk => "lean-walk",
            Self::Paper => "paper",
        })
    }
}

impl FromStr for Method {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let found = Self::ALL.iter().copied().find(|method| method.to_string() == text);
        let names = "one of exact, all-matches, cells, sketches, block-walk, lean-walk, paper";
        found.ok_or_else(|| ParseError::new(text, names))
    }
}
