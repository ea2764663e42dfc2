//! The names of the methods: the plans as they run.

use mci_text::named_enum;

use crate::plan::Plan;

named_enum! {
    /// One way of searching a file. Each [`Plan`] runs as one of these.
    ///
    /// They are for measuring. Which ones there are, and which a plan picks, may change in any release.
    #[derive(Default)]
    Method {
        /// Compares every match.
        #[default]
        Exact, "exact";
        /// Estimates every match, and compares the best.
        AllMatches, "all-matches";
        /// Does that in the nearest cells only.
        Cells, "cells";
        /// Ranks the matches by their sketches, and estimates the best.
        Sketches, "sketches";
        /// Walks the cliques, and estimates their members from each clique's blocks.
        BlockWalk, "block-walk";
        /// Walks them, and estimates the members from their own codes.
        LeanWalk, "lean-walk";
        /// The paper's walk.
        Paper, "paper";
    }
}

impl Method {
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
