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

use super::threads::start_pool;
use crate::error::Error;
use crate::filter::Filter;
use crate::open::residence;
use crate::open::segment::Segment;
use crate::open::segments::Segments;
use crate::plan::Plan;
use crate::record::Record;
use crate::search::Search;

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
}

impl Pairing {
    /// Asks for every two rows that are at most `radius` apart, under the index's metric.
    pub fn new(radius: f32) -> Self {
        Self { search: Search::within(radius) }
    }

    /// Both rows must pass `filter`, and any filter given before.
    pub fn filter(self, filter: Filter) -> Self {
        Self { search: self.search.filter(filter) }
    }

    /// Any plan but the default searches for each row. [`Plan::Exact`] so compares every two.
    pub fn plan(self, plan: Plan) -> Self {
        Self { search: self.search.plan(plan) }
    }

    /// The [effort](Search::effort) of the searches that make up for what the cliques miss.
    pub fn effort(self, effort: u32) -> Self {
        Self { search: self.search.effort(effort) }
    }

    /// Ends the work with [`Error::Cancelled`] soon after `flag` is set.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { search: self.search.cancel_on(flag) }
    }

    /// Starts so many threads for the work; 0 means one for each core. By default it uses rayon's
    /// current pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { search: self.search.threads(threads) }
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
pub(crate) fn find(segments: &Segments, pairing: &Pairing) -> Result<Vec<Pair>, Error> {
    pairing.search.check(segments[0].file.metric())?;
    residence::warm_for(segments, segments.live_rows());
    let work = || find_on_current_pool(segments, pairing.search.clone());
    match pairing.search.threads {
        Some(threads) => start_pool(threads)?.install(work),
        None => work(),
    }
}

fn find_on_current_pool(segments: &Segments, mut search: Search) -> Result<Vec<Pair>, Error> {
    search.filter = search.filter.map(|filter| filter.prepared_for(segments)).transpose()?;
    let searcher = Searcher { segments, search: &search, tally: &Tally::new(2, &search) };
    let largest = (0..segments.len()).max_by_key(|&file| segments[file].live_rows());

    let mut links = Vec::new();
    for (file, segment) in segments.iter().enumerate() {
        let matches = search.matches(segments, file)?.to_bits();
        let rows = matches.ones().map(|row| row as RowNumber);
        match search.radius.filter(|_| Some(file) == largest && trusts_cliques(segment, &search)) {
            Some(radius) => {
                let tally = &Tally::new(1, &search);
                let mut own = cliques::links(segment, file as u32, &matches, radius, tally)?;
                for class in classes(segment, rows, &own) {
                    mend(&searcher, file as u32, &class, &mut own)?;
                }
                links.extend(own);
            }
            None => links.extend(searcher.links(file as u32, &rows.collect::<Vec<_>>())?),
        }
    }
    links::tidy(&mut links);
    Ok(in_id_order(segments, links))
}

/// Under `dot`, a row's cliques do not hold those that give it the largest products.
fn trusts_cliques(segment: &Segment, search: &Search) -> bool {
    search.plan == Plan::Auto && segment.file.metric() != Metric::Dot
}

/// The rows with no partner, those with 1, with 2 or 3, with 4 to 7 and so on; the last first.
fn classes(
    segment: &Segment,
    rows: impl Iterator<Item = RowNumber>,
    links: &[Link],
) -> Vec<Vec<RowNumber>> {
    let mut partners = vec![0u8; segment.file.rows()];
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

fn in_id_order(segments: &Segments, mut links: Vec<Link>) -> Vec<Pair> {
    let ids: Vec<_> = segments.files().map(|file| file.column(0)).collect();
    // Keys sort as their ids do.
    let key = |End { file, row }: End| {
        let ids = &ids[file as usize];
        (ids.key(ids.codes.get(row as usize)), file)
    };
    links.iter_mut().for_each(|link| link.ends.sort_by_key(|&end| key(end)));
    links.par_sort_unstable_by_key(|link| link.ends.map(key));
    let segments = Arc::new(segments.clone());
    let pair = |Link { ends, distance }| {
        let [first, second] =
            ends.map(|End { file, row }| Record { segments: segments.clone(), segment: file, row });
        Pair { first, second, distance }
    };
    links.into_iter().map(pair).collect()
}
