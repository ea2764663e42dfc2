//! A mistake in a filter, and where it is.

use std::fmt;

use mci_text::Escaped;

/// Characters of the filter shown on each side of the mistake.
const CONTEXT: usize = 40;

/// A filter that is malformed or does not fit the index. Its message points at the place.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct FilterError {
    problem: String,
    place: Option<Place>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Place {
    /// In characters, from 1.
    position: usize,
    before: String,
    after: String,
}

impl FilterError {
    /// `at` is a byte offset into `source`.
    pub(crate) fn new(source: &str, at: usize, problem: impl Into<String>) -> Self {
        let shown = |text: String| Escaped(&text.replace(['\n', '\r', '\t'], " ")).to_string();
        let halves = source.split_at_checked(at).filter(|_| !source.is_empty());
        let place = halves.map(|(before, after)| {
            let count = before.chars().count();
            Place {
                position: count + 1,
                before: shown(before.chars().skip(count.saturating_sub(CONTEXT)).collect()),
                after: shown(after.chars().take(CONTEXT).collect()),
            }
        });
        Self { problem: problem.into(), place }
    }
}

impl fmt::Display for FilterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let problem = Escaped(&self.problem);
        let Some(Place { position, before, after }) = &self.place else {
            return write!(f, "in the filter: {problem}");
        };
        let indent = " ".repeat(before.chars().count());
        write!(
            f,
            "in the filter at character {position}: {problem}\n  {before}{after}\n  {indent}^"
        )
    }
}
