//! A mistake in a filter, and where it is.

use std::fmt;

use mci_format::internal::Escaped;

/// Characters of the filter shown on each side of the mistake.
const CONTEXT: usize = 40;

/// A filter that is malformed or does not fit the index. Its message points at the place.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct FilterError {
    problem: String,
    /// The character's position from 1, and the text before and from it.
    place: Option<(usize, String, String)>,
}

impl FilterError {
    /// `at` is a byte offset into `source`.
    pub(super) fn new(source: &str, at: usize, problem: impl Into<String>) -> Self {
        let place =
            source.split_at_checked(at).filter(|_| !source.is_empty()).map(|(before, after)| {
                let count = before.chars().count();
                let shown =
                    |text: String| Escaped(&text.replace(['\n', '\r', '\t'], " ")).to_string();
                let before = before.chars().skip(count.saturating_sub(CONTEXT)).collect();
                (count + 1, shown(before), shown(after.chars().take(CONTEXT).collect()))
            });
        Self { problem: problem.into(), place }
    }
}

impl fmt::Display for FilterError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let problem = Escaped(&self.problem);
        let Some((position, before, after)) = &self.place else {
            return write!(f, "in the filter: {problem}");
        };
        let indent = " ".repeat(before.chars().count());
        write!(
            f,
            "in the filter at character {position}: {problem}\n  {before}{after}\n  {indent}^"
        )
    }
}
