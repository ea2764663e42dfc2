//! Finds the rows within a radius, however many they are.
//!
//! The radius bounds each pass from the start. But a plan's effort is tuned for a number of
//! hits, which is not known here. So the passes ask for more and more, until one has room to spare.

use super::passes::{Passes, Ranking};
use crate::error::Error;
use crate::hits::Hit;
use crate::plan::Plan;
use crate::search::Search;
use crate::vector::methods::scale::LEAST_WIDTH;

/// What the first pass asks for. With fewer than a scan's beam holds, a scan goes as far as for the
/// nearest rows, however small the radius. A copy of the query need not lie in the nearest cell.
const FIRST_HITS: usize = LEAST_WIDTH - 1;
/// Each pass asks for this many times as many, so the earlier ones add under half to the last.
const GROWTH: usize = 4;

/// What the next pass asks for, once so many hits have been `found`.
pub(super) fn hits_to_ask(search: &Search, found: usize) -> usize {
    let grows = search.radius.is_some() && !search.is_exact();
    if grows { search.k.min(FIRST_HITS.max(GROWTH * found)) } else { search.k }
}

/// The nearest `search.k` rows within its radius, if it has one.
pub(super) fn nearest(
    passes: &mut Passes<'_>,
    vector: &[f32],
    search: &Search,
) -> Result<Vec<Hit>, Error> {
    let mut k = hits_to_ask(search, 0);
    let mut earlier = Vec::new();
    loop {
        let found = passes.run(Ranking::Vector(vector), search.with_k(k), None)?;
        if found.len() < k || k == search.k || passes.have_stopped() {
            // A pass that was cut short may have less than the one before it.
            return Ok(if found.len() < earlier.len() { earlier } else { found.hits });
        }
        // A scan costs the same for any number of hits.
        k = if found.report.plan == Plan::Exact { search.k } else { hits_to_ask(search, k) };
        earlier = found.hits;
    }
}
