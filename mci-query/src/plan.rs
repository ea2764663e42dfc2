//! The names of the plans.

use std::fmt;
use std::str::FromStr;

use mci_format::ParseError;

/// A way of finding the nearest rows. Each works under any filter.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum Plan {
    /// Whichever of `Exact`, `Cells` and `Cliques` is expected to be fastest for the query.
    #[default]
    Auto,
    /// Compares every matching row. The hits are the true nearest.
    Exact,
    /// Scans the matching rows of the nearest cells, or those with the best sketches.
    Cells,
    /// Walks the cliques, from the nearest ones of the nearest cells. It runs as `Cells` on a file
    /// without centres, and under a filter too tight for a walk.
    Cliques,
    /// Walks the cliques from random seeds, as the paper's Algorithm 2 is written.
    Paper,
}

impl Plan {
    const NAMES: [(Self, &str); 5] = [
        (Self::Auto, "auto"),
        (Self::Exact, "exact"),
        (Self::Cells, "cells"),
        (Self::Cliques, "cliques"),
        (Self::Paper, "paper"),
    ];
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Plan {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let found = Self::NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        let unknown = || ParseError::new(text, "one of auto, exact, cells, cliques, paper");
        found.map(|&(plan, _)| plan).ok_or_else(unknown)
    }
}
