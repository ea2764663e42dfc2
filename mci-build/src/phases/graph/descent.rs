//! A round of NN-Descent: rows that share a neighbour are likely neighbours.
//!
//! Each row's nearest neighbours, and the rows that count it among theirs, are joined with each
//! other. Two that have both been in such a join are not compared again.

use super::join::{Groups, Join};
use super::lists::{Lists, NEW};
use super::mailbox::{Addresses, Mailbox};
use super::request::Request;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::row_of;

const PHASE: &str = "NN-Descent";
/// The entries of a list that take part, or a quarter of a long one. A round costs its square.
const DEPTH: usize = 32;
/// Lists in one task.
const CHUNK: usize = 1024;

pub(super) fn round(job: &Job<'_>, request: Request<'_>, lists: Lists) -> Result<Lists> {
    let depth = DEPTH.max(request.k / 4);
    let reverse = reverse_lists(job, &lists, depth)?;
    let tasks = reverse.addresses.buckets();
    let limits = lists.limits(request.k);
    lists.graph.lists.expect_scattered_reads();
    let found =
        Mailbox::fill(job, Pass::of(PHASE, 1, 3), lists.addresses(), tasks, |bucket, out| {
            let mut groups = Groups::default();
            lists.graph.fetch(reverse.addresses.of_bucket(bucket).map(|row| row as u32));
            let mut entries = Vec::new();
            let mut group = Vec::new();
            for (row, mut senders) in reverse.addresses.of_bucket(bucket).zip(reverse.open(bucket))
            {
                entries.clear();
                entries.extend(lists.keys(row).take(depth).chain(senders.sorted().iter().copied()));
                let new = new_then_old(&mut entries, &mut group);
                groups.push(&group, new);
            }
            Join::new(job.isa, request, &lists.graph, &limits).run(&groups, out)
        })?;
    drop(reverse);
    lists.merge(job, Pass::of(PHASE, 2, 3), found, depth)
}

/// For each row, the rows that have it in their lists. A hub keeps those that rank it highest.
fn reverse_lists(job: &Job<'_>, lists: &Lists, depth: usize) -> Result<Mailbox> {
    let rows = lists.graph.count();
    let addresses = Addresses { count: rows, most: depth + depth / 2 };
    Mailbox::fill(job, Pass::of(PHASE, 0, 3), addresses, rows.div_ceil(CHUNK), |chunk, outbox| {
        for row in (chunk * CHUNK..rows).take(CHUNK) {
            for (rank, key) in (0u64..).zip(lists.keys(row).take(depth)) {
                // The rank takes the place of the distance, above its flag.
                outbox.post(row_of(key), (rank * 2 * NEW) | (key & NEW) | row as u64)?;
            }
        }
        Ok(())
    })
}

/// Replaces `group` with the distinct rows of `entries`, and returns how many lead it as new.
fn new_then_old(entries: &mut Vec<u64>, group: &mut Vec<u32>) -> usize {
    // A row that is old on either side has been in this group before.
    entries.sort_unstable_by_key(|&key| u64::from(row_of(key)) << 1 | u64::from(key & NEW != 0));
    entries.dedup_by_key(|key| row_of(*key));
    let rows =
        |flag: u64| entries.iter().filter(move |&key| key & NEW == flag).map(|&key| row_of(key));
    group.clear();
    group.extend(rows(NEW));
    let new = group.len();
    group.extend(rows(0));
    new
}
