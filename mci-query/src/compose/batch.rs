//! Runs a stream of queries in *waves*, so that neither they nor their hits pile up.
//!
//! Within a wave, like queries run next to each other, so that each finds in the processor's caches
//! some of what the last few have read. No answer depends on that order.

use mci_distance::{Isa, tour};

use super::answer::answer;
use super::threads::Threads;
use crate::error::Error;
use crate::hits::Hits;
use crate::open::residence;
use crate::open::segments::Segments;
use crate::query::Query;
use crate::search::Search;

/// From this many queries on, it pays to prepare their filter and to load parts of the files.
const WORTH_PREPARING: usize = 8;
/// The most queries that are put in order together. Each costs a step for every other one.
const LONGEST_TOUR: usize = 1000;
/// Fewer queries seldom read the same rows.
const SHORTEST_TOUR: usize = 64;
/// Searches among fewer rows are too short to repay the ordering.
const FEWEST_MATCHES: u64 = 10_000;
/// A wave has a tour for each thread, up to this many, but at least so many queries for each.
const MOST_TOURS: usize = 16;
const LEAST_PER_THREAD: usize = 4;
/// The most components in the vectors of one tour.
const TOUR_COMPONENTS: usize = 1 << 20;
/// The most hits that a wave gives,
const WAVE_HITS: usize = 1 << 18;
/// if a query for all rows within a radius gets this many.
const HITS_WITHIN: usize = 512;
/// A wave that is not put in order, and has no threads to keep busy, is best kept in the cache.
const SHORT_WAVE: usize = 100;

/// What `digest` makes of each query's number and hits, in the order of the queries.
pub(crate) fn run<'q, T: Send>(
    segments: Segments,
    queries: impl Iterator<Item = Query<'q>>,
    search: Search,
    digest: impl Fn(usize, Hits) -> T + Sync,
) -> impl Iterator<Item = Result<T, Error>> {
    let mut queries = queries.fuse();
    let mut batch = Batch { segments, search, threads: Threads::Calling, done: 0 };
    let next_wave = move || {
        let mut wave: Vec<_> = queries.by_ref().take(WORTH_PREPARING).collect();
        let has_own_filters = wave.first()?.has_filter();
        let (least, most) = queries.size_hint();
        let more = if wave.len() < WORTH_PREPARING { 0 } else { most.unwrap_or(least) };
        batch.get_ready((batch.done + wave.len()).saturating_add(more));
        let room = batch.wave_length(has_own_filters).saturating_sub(wave.len());
        wave.extend(queries.by_ref().take(room));
        Some(batch.answer(&wave, &digest))
    };
    std::iter::from_fn(next_wave).flatten()
}

struct Batch {
    segments: Segments,
    search: Search,
    threads: Threads,
    /// The queries of the earlier waves.
    done: usize,
}

impl Batch {
    /// Does what pays for a batch that is likely to have so many queries.
    fn get_ready(&mut self, queries: usize) {
        if self.done == 0 {
            self.threads = Threads::for_queries(queries, self.search.threads);
        }
        if queries < WORTH_PREPARING {
            return;
        }
        residence::warm_for(&self.segments, queries as u64);
        // If that fails, each query reports what is wrong with the filter.
        if let Some(filter) = &mut self.search.filter
            && let Ok(prepared) = filter.prepared_for(&self.segments)
        {
            *filter = prepared;
        }
    }

    fn wave_length(&self, has_own_filters: bool) -> usize {
        let threads = self.threads.count();
        let hits = self.search.most_hits().unwrap_or(HITS_WITHIN).max(1);
        let longest = if has_own_filters && threads == 1 { SHORT_WAVE } else { LONGEST_TOUR };
        let tour = longest.min(TOUR_COMPONENTS / self.segments[0].file.dim());
        (tour * threads.min(MOST_TOURS)).min(WAVE_HITS / hits).max(LEAST_PER_THREAD * threads)
    }

    fn answer<T: Send>(
        &mut self,
        wave: &[Query<'_>],
        digest: &(impl Fn(usize, Hits) -> T + Sync),
    ) -> Vec<Result<T, Error>> {
        let attempt = |&at: &usize| {
            let number = self.done + at;
            let outcome = match answer(&self.segments, &wave[at], &self.search) {
                Ok(hits) => Ok(digest(number, hits)),
                Err(Error::NotFinite { component, .. }) => {
                    Err(Error::NotFinite { query: number, component })
                }
                Err(other) => Err(other),
            };
            (at, outcome)
        };
        let mut outcomes = self.threads.map(&self.order(wave), attempt);
        outcomes.sort_by_cached_key(|(at, _)| *at);
        self.done += wave.len();
        outcomes.into_iter().map(|(_, outcome)| outcome).collect()
    }

    /// The places of the queries, in the order to run them in.
    fn order(&self, wave: &[Query<'_>]) -> Vec<usize> {
        let length = wave.len().div_ceil(self.threads.count());
        let dim = self.segments[0].file.dim();
        // Near queries with filters of their own read different rows.
        let vectors = wave.iter().map(|query| {
            query.given_vector().filter(|vector| vector.len() == dim && !query.has_filter())
        });
        let vectors = (length >= SHORTEST_TOUR).then(|| vectors.collect::<Option<Vec<_>>>());
        match vectors.flatten().filter(|_| self.matches() >= FEWEST_MATCHES) {
            Some(vectors) => in_tours(&vectors, length, &self.threads),
            None => (0..wave.len()).collect(),
        }
    }

    fn matches(&self) -> u64 {
        match &self.search.filter {
            Some(filter) => filter.count(&self.segments).unwrap_or(0),
            None => self.segments.live_rows(),
        }
    }
}

/// The places of the `vectors`, with each `length` of them put in an order of their own.
fn in_tours(vectors: &[&[f32]], length: usize, threads: &Threads) -> Vec<usize> {
    let tours: Vec<_> = (0..).step_by(length).zip(vectors.chunks(length)).collect();
    let ordered = |&(first, vectors): &(usize, &[&[f32]])| {
        tour(Isa::best(), vectors).into_iter().map(|own| first + own).collect::<Vec<_>>()
    };
    threads.map(&tours, ordered).concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn like_queries_run_together_and_each_once() {
        const TOPICS: usize = 7;
        let mut random = fastrand::Rng::with_seed(1);
        let topics: Vec<_> = (0..TOPICS * 100).map(|_| 5.0 + random.f32()).collect();
        // Query `number` lies near the topic `number % TOPICS`.
        let near = topics.iter().cycle().take(2000 * 100).map(|value| value + 0.2 * random.f32());
        let near: Vec<_> = near.collect();
        let vectors: Vec<_> = near.chunks(100).collect();
        for (length, tours) in [(1000, 2), (667, 3)] {
            let mut order = in_tours(&vectors, length, &Threads::Current);
            let changes = order.windows(2).filter(|pair| pair[0] % TOPICS != pair[1] % TOPICS);
            assert!(changes.count() < tours * TOPICS);
            order.sort_unstable();
            assert_eq!(order, Vec::from_iter(0..2000));
        }
    }
}
