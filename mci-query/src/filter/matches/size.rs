//! How many rows a bound filter admits: counted where the file says so, and otherwise estimated.

use mci_distance::Rows;
use mci_format::internal::RowNumber;

use super::code_test::CodeTest;
use super::node::Node;

/// The rows that tests are tried on.
const SAMPLE: usize = 64;
/// With fewer matches than this, a sample of the whole file gives only an upper bound.
const TELLING: f32 = 4.0;

impl Node<'_> {
    /// The number of matching rows, where it is known without looking at them.
    pub(super) fn known_count(&self, rows: usize) -> Option<usize> {
        match self {
            Self::Constant(value) => Some(if *value { rows } else { 0 }),
            Self::Set(set) => Some(set.count()),
            Self::Codes(test) if !test.repeats_rows() => Some(test.postings.min(rows)),
            Self::Not(inner) => inner.known_count(rows).map(|count| rows - count),
            _ => None,
        }
    }

    /// The expected share of rows that match.
    ///
    /// Columns may depend on each other in any way, so tests that must all hold are tried together,
    /// on rows that pass the narrowest. A union is never smaller than its largest part nor larger
    /// than their sum, so its parts are taken as independent.
    pub(super) fn share(&self, rows: usize) -> f32 {
        if let Some(count) = self.known_count(rows) {
            return count as f32 / rows.max(1) as f32;
        }
        let of_file = || share_passing(std::slice::from_ref(self), sample_of_file(rows));
        match (self, self.lead()) {
            (Self::All(parts), Some((lead, others))) => {
                parts[0].share(rows) * share_passing(others, sample_of_postings(lead, rows))
            }
            (Self::All(parts), None) => match of_file() {
                share if share * SAMPLE as f32 >= TELLING => share,
                _ => {
                    let apart: f32 = parts.iter().map(|part| part.share(rows)).product();
                    apart.min(TELLING / SAMPLE as f32)
                }
            },
            (Self::Any(parts), _) => {
                1.0 - parts.iter().map(|part| 1.0 - part.share(rows)).product::<f32>()
            }
            (Self::Not(inner), _) => 1.0 - inner.share(rows),
            (Self::Codes(test), _) => {
                let having = |code| test.column.postings.get(code).len() as f32 / rows as f32;
                let codes = test.ranges.iter().cloned().flatten();
                1.0 - codes.map(|code| 1.0 - having(code).min(1.0)).product::<f32>()
            }
            _ => of_file(),
        }
    }
}

/// Half a row is added, since a sample without a match is no proof that none exists.
fn share_passing(tests: &[Node<'_>], mut sample: Rows) -> f32 {
    let tried = sample.len();
    tests.iter().for_each(|test| test.retain(&mut sample, 0));
    (sample.len() as f32 + 0.5) / (tried + 1) as f32
}

fn sample_of_file(rows: usize) -> Rows {
    let mut sample = Rows::default();
    (0..rows).step_by(rows / SAMPLE + 1).for_each(|row| sample.push(row as RowNumber));
    sample
}

/// At even steps through all its runs, and so through its values and through the cells.
fn sample_of_postings(test: &CodeTest<'_>, rows: usize) -> Rows {
    let step = test.postings / SAMPLE + 1;
    let mut sample = Rows::default();
    let mut skipped = step / 2;
    for run in test.runs() {
        let mut place = run.start + skipped;
        while place < run.end {
            test.append_run(place..place + 1, rows, &mut sample);
            place += step;
        }
        skipped = place - run.end;
    }
    sample
}
