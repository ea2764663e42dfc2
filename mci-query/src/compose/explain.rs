//! Says in words how a query was answered.

use std::time::Duration;

use mci_text::Count;

use crate::access::Basis;
use crate::error::Error;
use crate::filter::Filter;
use crate::hits::Report;
use crate::open::segments::Segments;
use crate::plan::Plan;
use crate::search::Search;

/// A line on the plan and its cost, and another on the filter if there is one.
pub(super) fn explain(
    segments: &Segments,
    search: &Search,
    report: &Report,
    time: Duration,
) -> Result<String, Error> {
    let effort = match report.plan {
        Plan::Exact => String::new(),
        _ => format!(" at effort {}", report.effort),
    };
    let about = if report.matching_is_estimate { "about " } else { "" };
    let [matching, distances, estimates] =
        [report.matching_rows, report.distances, report.estimates].map(Count);
    let place = if report.is_on_disk { ", from disk" } else { "" };
    let work = format!("{distances} distances, {estimates} estimates{place}");
    let plan = format!(
        "plan {}{effort}, {about}{matching} matching rows, {work}, {time:.1?}",
        report.plan
    );
    match &search.filter {
        Some(filter) => Ok(format!("{plan}\n  filter: {}", of_filter(segments, filter, report)?)),
        None => Ok(plan),
    }
}

/// Its tests in the order in which they are tried, and what was expected of it beside the truth.
fn of_filter(segments: &Segments, filter: &Filter, report: &Report) -> Result<String, Error> {
    let expected = Count(report.matching_rows);
    let count = match report.basis {
        _ if report.matching_is_estimate => {
            format!("estimated {expected} matches, truly {}", Count(filter.count(segments)?))
        }
        Basis::Listed => format!("counted {expected} matches"),
        _ => format!("looked up the count of {expected} matches"),
    };
    let tests_in = |segment| Ok(filter.bind(segments, segment)?.describe());
    let tests = (0..segments.len()).map(tests_in).collect::<Result<Vec<_>, Error>>()?;
    Ok(format!("{}; {count}; {}", tests.join("; "), report.access))
}
