//! How to search: how many hits, among which rows, and how hard to look.

use std::time::Duration;

use mci_format::internal::Count;

use crate::error::{Error, InvalidKind};
use crate::filter::Filter;
use crate::plan::Plan;

/// The settings of a search. Make one, and use it for any number of queries.
///
/// ```
/// use mci_query::{Filter, Search};
/// use std::time::Duration;
///
/// let search = Search::new(10).filter(Filter::parse("price < 20")?).timeout(Duration::from_millis(5));
/// # Ok::<(), mci_query::FilterError>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Search {
    pub(crate) k: usize,
    pub(crate) filter: Option<Filter>,
    pub(crate) plan: Plan,
    pub(crate) effort: Option<u32>,
    pub(crate) epsilon: Option<f64>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) work_limit: Option<u64>,
}

impl Search {
    /// The most hits that one query may ask for.
    pub const MAX_K: usize = 1 << 24;

    /// Asks for the `k` nearest rows, or all the matching rows if they are fewer.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            filter: None,
            plan: Plan::Auto,
            effort: None,
            epsilon: None,
            timeout: None,
            work_limit: None,
        }
    }

    /// Admits only the rows that pass `filter`, and any filter given before.
    pub fn filter(self, filter: Filter) -> Self {
        let filter = match self.filter {
            Some(earlier) => earlier.and(filter),
            None => filter,
        };
        Self { filter: Some(filter), ..self }
    }

    /// Forces a plan.
    pub fn plan(self, plan: Plan) -> Self {
        Self { plan, ..self }
    }

    /// From 1 up; more is slower and more accurate. The default is the effort that the file's
    /// builder measured for filters of this size.
    pub fn effort(self, effort: u32) -> Self {
        Self { effort: Some(effort), ..self }
    }

    /// [`Plan::Paper`] starts from `epsilon` times the root of the row count seeds.
    /// Default: 1, or more where that gives fewer than 512 seeds.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { epsilon: Some(epsilon), ..self }
    }

    /// Ends each query after this long, with the best hits that it has found.
    /// [`Report::stopped_early`](crate::Report::stopped_early) says whether it did.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Ends each query once it has compared about this many rows, like a repeatable timeout.
    /// It rules out ranking by sketches, so a search under a filter may be slower with it.
    pub fn work_limit(self, rows: u64) -> Self {
        Self { work_limit: Some(rows), ..self }
    }

    #[doc(hidden)]
    pub fn given_filter(&self) -> Option<&Filter> {
        self.filter.as_ref()
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let problem = if self.k > Self::MAX_K {
            format!("k is {}; ask for at most {}", Count(self.k), Count(Self::MAX_K))
        } else if self.effort == Some(0) {
            "effort is 0; use 1 or more".to_owned()
        } else if let Some(epsilon) = self.epsilon.filter(|e| !(*e > 0.0 && e.is_finite())) {
            format!("epsilon is {epsilon}; use a positive number")
        } else {
            return Ok(());
        };
        Err(Error::invalid(InvalidKind::Option, problem))
    }
}
