//! Finds every two rows within a radius of each other.
//!
//! Near rows mostly share a clique, so comparing the members of each clique gives nearly all the
//! pairs of a file. They miss some where more rows crowd together than a clique holds. So the rows
//! are put in *classes* by the partners that they have got, a sample of each class is searched for,
//! and if that brings new pairs, all of it is. Rows outside the largest file are always searched
//! for.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use mci_format::Metric;
use mci_format::internal::RowNumber;
use rayon::slice::ParallelSliceMut;

use crate::error::Error;
use crate::filter::Filter;
use crate::options::Search;
use crate::plan::Plan;
use crate::record::Record;
use crate::shard::Shard;
use crate::shards::Shards;

mod cliques;
mod links;
mod searches;

use links::{End, Link, Tally};
use searches::Searcher;

/// A class's sample is one of its rows in this many,
const SAMPLED: usize = 64;
/// but at least so many.
const LEAST_SAMPLE: usize = 512;
/// A class is searched whole if it seems to lack more than this share of all the pairs.
const TOLERATED: f64 = 0.002;

/// The settings of [`Index::pairs`](crate::Index::pairs).
#[derive(Debug, Clone)]
#[must_use]
pub struct Pairing {
    search: Search,
    cancel: Arc<AtomicBool>,
}

impl Pairing {
    /// Asks for every two rows that are at most `radius` apart, under the index's metric.
    pub fn new(radius: f32) -> Self {
        Self { search: Search::within(radius), cancel: Arc::default() }
    }

    /// Both rows must pass `filter`, and any filter given before.
    pub fn filter(self, filter: Filter) -> Self {
        Self { search: self.search.filter(filter), ..self }
    }

    /// Any plan but the default searches for each row. [`Plan::Exact`] so compares every two.
    pub fn plan(self, plan: Plan) -> Self {
        Self { search: self.search.plan(plan), ..self }
    }

    /// The [effort](Search::effort) of the searches that make up for what the cliques miss.
    pub fn effort(self, effort: u32) -> Self {
        Self { search: self.search.effort(effort), ..self }
    }

    /// Ends the work with an error soon after `flag` is set.
    #[doc(hidden)]
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: flag, ..self }
    }
}

/// Two rows that are near each other.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Pair {
    /// The row with the lesser id.
    pub first: Record,
    /// The other row.
    pub second: Record,
    /// Under the index's metric.
    pub distance: f32,
}

/// In the order of the first ids, and then of the second.
pub(crate) fn find(shards: &Shards, pairing: &Pairing) -> Result<Vec<Pair>, Error> {
    let mut search = pairing.search.clone();
    search.check(shards[0].file.metric())?;
    search.filter = search.filter.map(|filter| filter.prepared_for(shards)).transpose()?;
    let searcher = Searcher { shards, search: &search, tally: &Tally::new(2, &pairing.cancel) };
    let largest = (0..shards.len()).max_by_key(|&file| shards[file].live_rows());

    let mut links = Vec::new();
    for (file, shard) in shards.iter().enumerate() {
        let matches = search.matches(shards, file)?.to_bits();
        let is_match = |row: &RowNumber| matches[*row as usize / 64] >> (row % 64) & 1 == 1;
        let rows = (0..shard.file.rows() as RowNumber).filter(is_match);
        match search.radius.filter(|_| Some(file) == largest && trusts_cliques(shard, &search)) {
            Some(radius) => {
                let tally = &Tally::new(1, &pairing.cancel);
                let mut own = cliques::links(shard, file as u32, &matches, radius, tally)?;
                for class in classes(shard, rows, &own) {
                    mend(&searcher, file as u32, &class, &mut own)?;
                }
                links.extend(own);
            }
            None => links.extend(searcher.links(file as u32, &rows.collect::<Vec<_>>())?),
        }
    }
    links::tidy(&mut links);
    Ok(in_id_order(shards, links))
}

/// Under `dot`, a row's cliques do not hold those that give it the largest products.
fn trusts_cliques(shard: &Shard, search: &Search) -> bool {
    search.plan == Plan::Auto && shard.file.metric() != Metric::Dot
}

/// The rows with no partner, those with 1, with 2 or 3, with 4 to 7 and so on; the last first.
fn classes(
    shard: &Shard,
    rows: impl Iterator<Item = RowNumber>,
    links: &[Link],
) -> Vec<Vec<RowNumber>> {
    let mut partners = vec![0u8; shard.file.rows()];
    for End { row, .. } in links.iter().flat_map(|link| link.ends) {
        partners[row as usize] = partners[row as usize].saturating_add(1);
    }
    let mut classes = vec![Vec::new(); u8::BITS as usize + 1];
    rows.for_each(|row| classes[partners[row as usize].leading_zeros() as usize].push(row));
    classes
}

/// Adds the links within `file` that searches find for a class, as far as they are needed.
fn mend(
    searcher: &Searcher<'_>,
    file: u32,
    class: &[RowNumber],
    links: &mut Vec<Link>,
) -> Result<(), Error> {
    let mut add = |rows: &[RowNumber]| {
        let before = links.len();
        let is_inside = |link: &Link| link.ends.iter().all(|end| end.file == file);
        links.extend(searcher.links(file, rows)?.into_iter().filter(is_inside));
        links::tidy(links);
        Ok::<_, Error>((links.len() - before) as f64 / links.len().max(1) as f64)
    };
    // Rows lie cell by cell, so even steps sample every region.
    let step = (class.len() / LEAST_SAMPLE).clamp(1, SAMPLED);
    let sample: Vec<_> = class.iter().copied().step_by(step).collect();
    // A missing pair may be found from either of its rows.
    let still_missing = add(&sample)? * (step - 1) as f64 / 2.0;
    if still_missing > TOLERATED {
        let others = class.chunks(step).flat_map(|run| &run[1..]);
        add(&others.copied().collect::<Vec<_>>())?;
    }
    Ok(())
}

fn in_id_order(shards: &Shards, mut links: Vec<Link>) -> Vec<Pair> {
    let ids: Vec<_> = shards.files().map(|file| file.column(0)).collect();
    // Keys sort as their ids do.
    let key = |End { file, row }: End| {
        let ids = &ids[file as usize];
        (ids.key(ids.codes.get(row as usize)), file)
    };
    links.iter_mut().for_each(|link| link.ends.sort_by_key(|&end| key(end)));
    links.par_sort_unstable_by_key(|link| link.ends.map(key));
    let shards = Arc::new(shards.clone());
    let pair = |Link { ends, distance }| {
        let [first, second] =
            ends.map(|End { file, row }| Record { shards: shards.clone(), shard: file, row });
        Pair { first, second, distance }
    };
    links.into_iter().map(pair).collect()
}
