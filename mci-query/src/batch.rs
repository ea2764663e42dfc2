//! Runs the queries of a batch with like ones next to each other, so that each finds in the
//! processor's caches some of what the last few have read. No answer depends on the order.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use mci_distance::{Isa, tour};
use rayon::prelude::*;

/// The most queries that are put in order together. Each costs a step for every other one.
const LONGEST_TOUR: usize = 1000;
/// Fewer queries seldom read the same rows.
const SHORTEST_TOUR: usize = 64;
/// Searches among fewer rows are too short to repay the ordering.
const FEWEST_MATCHES: u64 = 10_000;
/// The most queries that a thread takes at once.
const LONGEST_TASK: usize = 16;

/// Queries that are numbered from 0.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub count: usize,
    /// The queries' vectors, one after another. Without them the queries run in numerical order.
    pub vectors: Option<&'a [f32]>,
    /// The size of rayon's current pool, or 1 to run on the calling thread alone.
    pub threads: usize,
}

impl Batch<'_> {
    /// The answers in the order of the queries, or the error of the first query that has one.
    /// `matches` counts the rows that are known to match for all of them.
    pub(crate) fn run<T: Send, E: Send>(
        self,
        matches: impl FnOnce() -> u64,
        answer: impl Fn(usize) -> Result<T, E> + Sync,
    ) -> Result<Vec<T>, E> {
        let first_failed = AtomicUsize::new(usize::MAX);
        let attempt = |number: usize| {
            let outcome = (number < first_failed.load(Relaxed)).then(|| answer(number))?;
            if outcome.is_err() {
                first_failed.fetch_min(number, Relaxed);
            }
            Some((number, outcome))
        };
        let order = self.order(matches);
        let mut outcomes: Vec<_> = match self.threads {
            1 => order.into_iter().filter_map(attempt).collect(),
            _ => order.into_par_iter().with_max_len(LONGEST_TASK).filter_map(attempt).collect(),
        };
        outcomes.sort_by_cached_key(|(number, _)| *number);
        outcomes.into_iter().map(|(_, outcome)| outcome).collect()
    }

    /// Each thread gets at least one tour of its own.
    fn order(self, matches: impl FnOnce() -> u64) -> Vec<usize> {
        let tours = self.count.div_ceil(LONGEST_TOUR).max(self.threads);
        let length = self.count.div_ceil(tours);
        let vectors = self.vectors.unwrap_or_default();
        if vectors.is_empty() || length < SHORTEST_TOUR || matches() < FEWEST_MATCHES {
            return (0..self.count).collect();
        }
        let dim = vectors.len() / self.count;
        let numbers = |(at, vectors): (usize, &[f32])| {
            tour(Isa::best(), vectors, dim).into_iter().map(move |own| at * length + own)
        };
        match self.threads {
            1 => vectors.chunks(length * dim).enumerate().flat_map(numbers).collect(),
            _ => vectors.par_chunks(length * dim).enumerate().flat_map_iter(numbers).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DIM: usize = 100;
    const TOPICS: usize = 7;

    /// Query `number` lies near the topic `number % TOPICS`.
    fn queries(count: usize) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(1);
        let topics: Vec<_> = (0..TOPICS * DIM).map(|_| 5.0 + random.f32()).collect();
        topics.iter().cycle().take(count * DIM).map(|value| value + 0.2 * random.f32()).collect()
    }

    #[test]
    fn like_queries_run_together_where_that_pays() {
        let vectors = queries(2000);
        let changes_of_topic = |threads, matches| {
            let order = Batch { count: 2000, vectors: Some(&vectors), threads }.order(|| matches);
            order.windows(2).filter(|pair| pair[0] % TOPICS != pair[1] % TOPICS).count()
        };
        assert!(changes_of_topic(1, FEWEST_MATCHES) < 2 * TOPICS);
        assert!(changes_of_topic(3, FEWEST_MATCHES) < 3 * TOPICS);
        assert_eq!(changes_of_topic(1, FEWEST_MATCHES - 1), 1999);
    }

    #[test]
    fn answers_and_the_first_error_go_by_the_queries_numbers() {
        for (count, threads) in [(0, 1), (0, 2), (63, 1), (64, 1), (1025, 1), (2500, 2), (701, 5)] {
            let mut vectors = queries(count);
            vectors.iter_mut().step_by(1234).for_each(|value| *value = f32::NAN);
            let batch = Batch { count, vectors: Some(&vectors), threads };
            assert_eq!(batch.run(|| u64::MAX, Ok::<_, ()>), Ok((0..count).collect()));
            let fail_from_9 = |number| if number < 9 { Ok(()) } else { Err(number) };
            assert_eq!(batch.run(|| u64::MAX, fail_from_9).err(), (count > 0).then_some(9));
        }
    }

    #[test]
    fn a_failure_spares_the_later_queries() {
        let (vectors, calls) = (queries(2000), AtomicUsize::new(0));
        let batch = Batch { count: 2000, vectors: Some(&vectors), threads: 1 };
        let outcome = batch.run(|| u64::MAX, |_| Err::<(), _>(calls.fetch_add(1, Relaxed)));
        assert_eq!((outcome, calls.into_inner()), (Err(0), 1));
    }
}
