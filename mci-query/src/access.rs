//! The names of the ways in which a search counts a filter's matches, and gets at them.

use std::fmt;

/// Where the number of matches comes from.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Basis {
    /// The lengths of postings, or a prepared filter.
    #[default]
    Stored,
    /// All were listed before the plan was chosen.
    Listed,
    /// The filter was tried on a sample, or its parts were counted apart.
    Estimated,
}

/// How a plan learns which rows pass.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Access {
    /// It goes through all the matches.
    #[default]
    List,
    /// It ranks the postings of the filter's narrowest test, and tries the others on the best.
    Postings,
    /// It ranks the rows of the nearest cells that lie in that test's bands, and tests the best.
    Bands,
    /// It tests all the rows of the nearest cells.
    Blocks,
    /// It tests only rows that it has found to be near.
    Afterwards,
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::List => "listed the matches",
            Self::Postings => "ranked the postings of the narrowest test",
            Self::Bands => "ranked the range of the narrowest test in the nearest cells",
            Self::Blocks => "tested the rows of the nearest cells in blocks",
            Self::Afterwards => "tested only rows that were found to be near",
        })
    }
}
