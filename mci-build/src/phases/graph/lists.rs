//! Neighbour lists while they are being improved: rows, distances, and which entries are new.

use mci_format::internal::U32;

use super::mailbox::{Addresses, Mailbox};
use super::neighbors::Graph;
use crate::disk::scratch::Stored;
use crate::error::Result;
use crate::job::{Job, Pass};
use crate::phases::nearest::{distance_of, key, row_of};
use crate::source::NONE;

/// The last bit of a key's distance says that the entry has been in no local join yet.
pub(super) const NEW: u64 = 1 << 32;
/// Fills a list that is too short. Any row is nearer.
const PADDING: u64 = (f32::MAX.to_bits() as u64) << 32 | NONE as u64;

/// Lists of keys, ascending. Rows and distances are kept apart, since joins read only the rows.
pub(super) struct Lists {
    pub graph: Graph,
    distances: Stored,
}

/// Consecutive lists, as one task makes them.
#[derive(Default)]
pub(super) struct Batch {
    rows: Vec<U32>,
    distances: Vec<U32>,
}

impl Batch {
    /// Appends the first `k` of the ascending `keys` as a list.
    pub fn push(&mut self, keys: impl Iterator<Item = u64>, k: usize) {
        for key in keys.chain(std::iter::repeat(PADDING)).take(k) {
            self.rows.push(row_of(key).into());
            self.distances.push(distance_of(key).to_bits().into());
        }
    }
}

impl Lists {
    /// The lists that `work` makes for each of `0..tasks`, in that order. A task makes about
    /// `task_lists` of them.
    pub fn write(
        job: &Job<'_>,
        pass: Pass,
        k: usize,
        (tasks, task_lists): (usize, usize),
        work: impl Fn(usize) -> Batch + Sync,
    ) -> Result<Self> {
        let mut rows = job.scratch();
        let mut distances = job.scratch();
        job.in_order(pass, (tasks, 8 * k * task_lists), work, |batch| {
            rows.put(&batch.rows[..])?;
            Ok(distances.put(&batch.distances[..])?)
        })?;
        Ok(Self { graph: Graph { k, lists: rows.finish()? }, distances: distances.finish()? })
    }

    /// The squared distance that a row must beat to be among the first `depth` of each list.
    pub fn limits(&self, depth: usize) -> Vec<f32> {
        let lists = self.distances.items::<U32>().chunks(self.graph.k);
        lists.map(|list| f32::from_bits(list[depth.clamp(1, list.len()) - 1].get())).collect()
    }

    /// The keys of one list, without its padding.
    pub fn keys(&self, at: usize) -> impl Iterator<Item = u64> {
        let k = self.graph.k;
        let distances = &self.distances.items::<U32>()[at * k..][..k];
        let entries = self.graph.neighbors(at).zip(distances);
        entries.map(|(row, bits)| key(f32::from_bits(bits.get()), row))
    }

    /// Where joins send the rows that a list lacks.
    pub fn addresses(&self) -> Addresses {
        Addresses { count: self.graph.count(), most: self.graph.k }
    }

    /// The lists with the rows that they were sent. The first `joined` entries of each are now old.
    pub fn merge(self, job: &Job<'_>, pass: Pass, sent: Mailbox, joined: usize) -> Result<Self> {
        let k = self.graph.k;
        self.graph.lists.expect_reads_in_order();
        let work = |bucket: usize| {
            let mut batch = Batch::default();
            let mut keys = Vec::new();
            for (at, mut received) in sent.addresses.of_bucket(bucket).zip(sent.open(bucket)) {
                keys.clear();
                keys.extend(self.keys(at));
                keys.iter_mut().take(joined).for_each(|key| *key &= !NEW);
                for &new in received.sorted() {
                    let place = keys.partition_point(|&key| key < new);
                    keys.insert(place, new);
                }
                batch.push(keys.iter().copied(), k);
            }
            batch
        };
        Self::write(
            job,
            pass,
            k,
            (sent.addresses.buckets(), sent.addresses.of_bucket(0).len()),
            work,
        )
    }
}
