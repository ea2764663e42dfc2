//! How to search: how many hits, among which rows, and how hard to look.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use mci_format::Metric;
use mci_text::Count;

use crate::error::{Error, FilterError};
use crate::filter::Filter;
use crate::filter::matches::Matches;
use crate::hits::Report;
use crate::method::Method;
use crate::open::segments::Segments;
use crate::plan::Plan;
use crate::work::Limits;

/// The `k` of a search for every row within a radius.
const ALL: usize = usize::MAX;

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
    /// One of the plan's.
    pub(crate) method: Option<Method>,
    /// At most one of these two is set.
    pub(crate) recall: Option<f64>,
    pub(crate) effort: Option<u32>,
    pub(crate) epsilon: Option<f64>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) work_limit: Option<u64>,
    pub(crate) offset: usize,
    pub(crate) radius: Option<f32>,
    /// The column, and the rows of each group.
    pub(crate) group: Option<(Arc<str>, usize)>,
    pub(crate) text_column: Option<Arc<str>>,
    pub(crate) text_weight: f32,
    pub(crate) threads: Option<usize>,
    pub(crate) cancel: Option<Arc<AtomicBool>>,
    pub(crate) explains: bool,
}

impl Search {
    /// The most hits that one query may ask for.
    pub const MAX_K: usize = 1 << 24;
    /// The [recall](Self::recall) that a search aims at unless it is told otherwise.
    pub const DEFAULT_RECALL: f64 = 0.99;

    /// Asks for the `k` nearest rows, or all the matching rows if they are fewer.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            filter: None,
            plan: Plan::Auto,
            method: None,
            recall: None,
            effort: None,
            epsilon: None,
            timeout: None,
            work_limit: None,
            offset: 0,
            radius: None,
            group: None,
            text_column: None,
            text_weight: 1.0,
            threads: None,
            cancel: None,
            explains: false,
        }
    }

    /// Asks for every row within [`radius`](Self::radius), however many they are.
    pub fn within(radius: f32) -> Self {
        Self::new(ALL).radius(radius)
    }

    /// For a caller whose user may have given neither. Without `k` it asks for every row within the
    /// `radius`, and without that too for ten.
    pub fn with_defaults(k: Option<usize>, radius: Option<f32>) -> Self {
        Self { radius, ..Self::new(k.unwrap_or(if radius.is_some() { ALL } else { 10 })) }
    }

    /// Admits only the rows whose distance from the query is at most `radius`.
    pub fn radius(self, radius: f32) -> Self {
        Self { radius: Some(radius), ..self }
    }

    /// Skips the first `offset` hits, or groups. It costs as much as asking for them too.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Asks for the `k` best values of `column` instead, each with its `per_group` best rows. A
    /// value is as good as its best row, and NULL is one value. The hits come group by group.
    pub fn group_by(self, column: &str, per_group: usize) -> Self {
        Self { group: Some((column.into(), per_group)), ..self }
    }

    /// Looks for a query's words in this full-text column only. By default, the scores of all such
    /// columns are added.
    pub fn text_column(self, column: &str) -> Self {
        Self { text_column: Some(column.into()), ..self }
    }

    /// How much the keywords count in a [hybrid search](crate::Index::search_hybrid), where the
    /// vector counts 1. Default: 1.
    pub fn text_weight(self, text_weight: f32) -> Self {
        Self { text_weight, ..self }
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
        Self { plan, method: None, ..self }
    }

    /// Forces one of a plan's methods, on each file that has what it reads.
    pub fn method(self, method: Method) -> Self {
        Self { plan: method.plan(), method: Some(method), ..self }
    }

    /// The share of the true hits to find, on average over many queries: above 0, and at most 1.
    /// Less is faster, and 1 compares every match. It takes the place of any effort given before.
    ///
    /// [`Plan::Paper`] cannot aim at a recall, and refuses one.
    pub fn recall(self, recall: f64) -> Self {
        Self { recall: Some(recall), effort: None, ..self }
    }

    /// Sets how far to look by hand, in place of a [recall](Self::recall). From 1 up; more is slower
    /// and misses less, by an amount that depends on the plan, the filter and the file.
    pub fn effort(self, effort: u32) -> Self {
        Self { recall: None, effort: Some(effort), ..self }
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

    /// Ends each query with [`Error::Cancelled`] soon after `flag` is set.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Gives each query's hits an [explanation](crate::Hits::explanation). That may count the
    /// filter's matches, which can take longer than the search.
    pub fn explain(self) -> Self {
        Self { explains: true, ..self }
    }

    /// Has a batch start so many threads of its own; 0 means one for each core, and with 1 it runs
    /// on the calling thread. By default it uses rayon's current pool, which does not outlive a fork.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// The most hits that a query gets. `None` if it gets every row within a radius.
    pub fn most_hits(&self) -> Option<usize> {
        let per_group = self.group.as_ref().map_or(1, |(_, rows)| *rows);
        (self.k != ALL).then(|| self.k.saturating_mul(per_group))
    }

    pub(crate) fn check_not_cancelled(&self) -> Result<(), Error> {
        let is_cancelled = self.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        if is_cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// What is left to a query that has done the work in `spent`.
    pub(crate) fn limits(&self, deadline: Option<Instant>, spent: &Report) -> Limits<'_> {
        let work = self.work_limit.map(|all| all.saturating_sub(spent.distances + spent.estimates));
        Limits { deadline, work, cancel: self.cancel.as_deref() }
    }

    pub(crate) fn with_k(&self, k: usize) -> Self {
        Self { k, ..self.clone() }
    }

    /// How many times fewer hits it may miss than a search does by default. `None` under an effort.
    pub(crate) fn strictness(&self) -> Option<f32> {
        let misses = 1.0 - self.recall.unwrap_or(Self::DEFAULT_RECALL);
        self.effort.is_none().then_some(((1.0 - Self::DEFAULT_RECALL) / misses) as f32)
    }

    /// The same search, but it may miss `times` as many hits, or half of them. An effort stays.
    pub(crate) fn laxer(self, times: f64) -> Self {
        let misses = 1.0 - self.recall.unwrap_or(Self::DEFAULT_RECALL);
        let recall = 1.0 - (times * misses).min(misses.max(0.5));
        Self { recall: self.effort.is_none().then_some(recall), ..self }
    }

    /// Whether it must compare every match.
    pub(crate) fn is_exact(&self) -> bool {
        self.plan == Plan::Exact || self.recall == Some(1.0)
    }

    /// Whether one pass by a vector answers it.
    pub(crate) fn is_plain(&self) -> bool {
        self.offset == 0 && self.radius.is_none() && self.group.is_none()
    }

    /// Whether it may end before it has gone through the matches.
    pub(crate) fn is_limited(&self) -> bool {
        self.k == 0 || self.timeout.is_some() || self.work_limit.is_some()
    }

    /// The rows of one of the files that it may return.
    pub(crate) fn matches<'a>(
        &'a self,
        segments: &'a Segments,
        segment: usize,
    ) -> Result<Matches<'a>, FilterError> {
        Filter::bind_any(self.filter.as_ref(), segments, segment)
    }

    pub(crate) fn check(&self, metric: Metric) -> Result<(), Error> {
        let is_no_distance =
            |radius: &f32| radius.is_nan() || *radius < 0.0 && metric != Metric::Dot;
        let per_group = self.group.as_ref().map_or(1, |(_, rows)| *rows);
        let problem = if self.k > Self::MAX_K && (self.k != ALL || self.radius.is_none()) {
            format!("k is {}; ask for at most {}", Count(self.k), Count(Self::MAX_K))
        } else if self.offset > Self::MAX_K {
            format!("the offset is {}; use at most {}", Count(self.offset), Count(Self::MAX_K))
        } else if !(1..=Self::MAX_K).contains(&per_group) {
            format!(
                "a group is to have {} rows; ask for 1 to {}",
                Count(per_group),
                Count(Self::MAX_K)
            )
        } else if let Some(radius) = self.radius.filter(is_no_distance) {
            format!("the radius is {radius}, which is no distance under {metric}; use 0 or more")
        } else if !(self.text_weight >= 0.0 && self.text_weight.is_finite()) {
            format!("the weight of the text is {}; use a number from 0 up", self.text_weight)
        } else if let Some(recall) = self.recall.filter(|own| !(*own > 0.0 && *own <= 1.0)) {
            format!("the recall is {recall}; use a share above 0 and up to 1, such as 0.95")
        } else if self.recall.is_some() && self.plan == Plan::Paper {
            "the paper plan cannot aim at a recall; give it an effort, or use another plan".into()
        } else if self.effort == Some(0) {
            "effort is 0; use 1 or more".to_owned()
        } else if let Some(epsilon) = self.epsilon.filter(|e| !(*e > 0.0 && e.is_finite())) {
            format!("epsilon is {epsilon}; use a positive number")
        } else {
            return Ok(());
        };
        Err(Error::BadOption { problem })
    }
}
