//! Lists the rows of a bound filter from its postings.

use mci_distance::{Rows, prefetch};
use mci_format::internal::RowNumber;

use super::code_test::CodeTest;
use super::node::Node;

/// Rows handed over at a time.
pub(crate) const BATCH: usize = 1024;
/// A list is held whole only up to this many rows, so that memory does not grow with the file.
pub(super) const LONGEST_LIST: usize = 1 << 18;
/// The runs of postings that are asked of memory ahead.
const RUNS_AHEAD: usize = 8;

impl Node<'_> {
    /// Whether [`list_in_batches`](Self::list_in_batches) may be called.
    pub(super) fn can_list(&self) -> bool {
        self.stream().is_some() || self.listed().is_some_and(|listed| listed <= LONGEST_LIST)
    }

    /// The leading test and the others, if its postings hold each row once and so can be read
    /// piece by piece.
    fn stream(&self) -> Option<(&CodeTest<'_>, &[Node<'_>])> {
        self.lead().filter(|(test, _)| !test.repeats_rows())
    }

    /// Hands the matches to `take` through `batch`, until it returns false. A batch may be empty.
    pub(super) fn list_in_batches(
        &self,
        file_rows: usize,
        batch: &mut Rows,
        mut take: impl FnMut(&[RowNumber]) -> bool,
    ) {
        batch.clear();
        let Some((test, others)) = self.stream() else {
            self.list(file_rows, batch);
            batch.chunks(BATCH).all(take);
            return;
        };
        let mut hand_over = |batch: &mut Rows| {
            others.iter().for_each(|other| other.retain(batch, 0));
            let goes_on = take(batch);
            batch.clear();
            goes_on
        };
        let mut later = test.runs().skip(RUNS_AHEAD);
        for run in test.runs() {
            later.next().inspect(|run| prefetch(test.column.postings.items, run.start));
            for start in run.clone().step_by(BATCH) {
                test.append_run(start..run.end.min(start + BATCH), file_rows, batch);
                if batch.len() >= BATCH && !hand_over(batch) {
                    return;
                }
            }
        }
        hand_over(batch);
    }

    /// Appends the matching rows once each.
    fn list(&self, file_rows: usize, out: &mut Rows) {
        let from = out.len();
        match self {
            Self::Set(set) => out.extend_from_slice(set.lists().map_or(&[], |lists| lists.all())),
            Self::Codes(test) => {
                test.runs().for_each(|run| test.append_run(run, file_rows, out));
                if test.repeats_rows() {
                    drop_repeats(out, from);
                }
            }
            Self::All(parts) => {
                parts[0].list(file_rows, out);
                parts[1..].iter().for_each(|part| part.retain(out, from));
            }
            Self::Any(parts) => {
                parts.iter().for_each(|part| part.list(file_rows, out));
                drop_repeats(out, from);
            }
            _ => {}
        }
    }
}

/// Keeps the first of equal rows from position `from` on. Hashing takes a fraction of a sort's time.
fn drop_repeats(rows: &mut Rows, from: usize) {
    const FREE: RowNumber = RowNumber::MAX;
    let size = (4 * (rows.len() - from)).next_power_of_two().max(2);
    let mut slots = vec![FREE; size];
    rows.retain_from(from, |row| {
        let mut at = (row.wrapping_mul(0x9e37_79b9) >> (32 - size.ilog2())) as usize;
        while slots[at] != FREE && slots[at] != row {
            at = (at + 1) % size;
        }
        std::mem::replace(&mut slots[at], row) == FREE
    });
}
