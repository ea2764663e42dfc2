//! What `search --explain` says of a query.

use std::time::Duration;

use mci_input::{Result, tell};
use mci_query::internal::Basis;
use mci_query::{Filter, Hits, Index, Plan, Report};
use mci_text::Count;

/// How a filter was evaluated, and what was expected of it beside the truth.
pub fn explain_filter(index: &Index, filter: &Filter, report: &Report) -> Result<String> {
    let expected = Count(report.matching_rows);
    let count = match report.basis {
        _ if report.matching_is_estimate => {
            format!("estimated {expected} matches, truly {}", Count(index.count(filter)?))
        }
        Basis::Listed => format!("counted {expected} matches"),
        _ => format!("looked up the count of {expected} matches"),
    };
    Ok(format!("\n  filter: {}; {count}; {}", index.describe(filter)?, report.access))
}

/// `more` follows the first line, so that no other thread's lines come between them.
pub fn explain(number: usize, hits: &Hits, time: Duration, more: &str) {
    let report = hits.report();
    let effort = if report.plan == Plan::Exact {
        String::new()
    } else {
        format!(" at effort {}", report.effort)
    };
    let about = if report.matching_is_estimate { "about " } else { "" };
    let [matching, distances, estimates] =
        [report.matching_rows, report.distances, report.estimates].map(Count);
    let place = if report.is_on_disk { ", from disk" } else { "" };
    let work = format!(
        "{about}{matching} matching rows, {distances} distances, {estimates} estimates{place}"
    );
    tell(format_args!("query {number}: plan {}{effort}, {work}, {time:.1?}{more}", report.plan));
}
