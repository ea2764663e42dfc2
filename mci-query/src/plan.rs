//! The names of the plans.

use mci_text::named_enum;

named_enum! {
    /// A way of finding the nearest rows. Each works under any filter.
    #[derive(Default)]
    Plan {
        /// Whichever of `Exact`, `Cells` and `Cliques` is expected to be fastest for the query.
        #[default]
        Auto, "auto";
        /// Compares every matching row. The hits are the true nearest.
        Exact, "exact";
        /// Scans the matching rows of the nearest cells, or those with the best sketches.
        Cells, "cells";
        /// Walks the cliques, from the nearest ones of the nearest cells. It runs as `Cells` on a file
        /// without centres, and under a filter too tight for a walk.
        Cliques, "cliques";
        /// Walks the cliques from random seeds, as the paper's Algorithm 2 is written.
        Paper, "paper";
    }
}
