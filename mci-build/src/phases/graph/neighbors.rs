//! Finished neighbour lists, and their numbering.

use std::io;

use mci_format::internal::{RowNumber, U32};
use mci_text::Count;
use zerocopy::{FromBytes, IntoBytes};

use crate::disk::scratch::{Scratch, Stored};
use crate::disk::sorter::Sorted;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::source::NONE;

/// Lists of `k` rows each, nearest first, padded with [`NONE`].
pub(crate) struct Graph {
    pub k: usize,
    pub(super) lists: Stored,
}

impl Graph {
    /// The lists that `lists` has been given, in order.
    pub fn finish(k: usize, lists: Scratch) -> io::Result<Self> {
        Ok(Self { k, lists: lists.finish()?.for_one_pass() })
    }

    /// Turns lists of inputs, in input order, into lists of `k` rows.
    pub fn import(self, job: &Job<'_>, k: usize, row_of: &[RowNumber]) -> Result<Self> {
        let rows = row_of.len();
        if let Some(list) =
            (0..rows).find(|&list| self.neighbors(list).any(|row| row as usize >= rows))
        {
            let problem =
                format!("list {} of the neighbour graph names a row past the last", Count(list));
            return Err(Error::Mismatch { problem: problem + "; number the rows from 0" });
        }
        let mut lists = job.scratch();
        self.renumbered(job, k, row_of)?.items().try_for_each(|item| lists.put(item.bytes))?;
        Ok(Self::finish(k, lists)?)
    }

    /// The lists cut to `k`, without their own row, renumbered by `map` and in that order.
    pub fn renumbered(&self, job: &Job<'_>, k: usize, map: &[u32]) -> Result<Sorted> {
        let mut sorter = job.sorter(1);
        let mut list = Vec::new();
        for (at, &own) in map.iter().enumerate() {
            let others = self.neighbors(at).map(|row| map[row as usize]).filter(|&row| row != own);
            list.clear();
            list.extend(others.chain(std::iter::repeat(NONE)).take(k).map(U32::new));
            sorter.push(own.into(), list.as_bytes(), 0)?;
            job.monitor.check()?;
        }
        Ok(sorter.finish()?)
    }

    pub fn count(&self) -> usize {
        self.lists.len() / (4 * self.k)
    }

    /// Starts reading the lists of `rows`.
    pub(super) fn fetch(&self, rows: impl Iterator<Item = RowNumber>) {
        self.lists.fetch(4 * self.k, rows);
    }

    #[inline]
    pub(super) fn list(&self, at: usize) -> &[U32] {
        <[U32]>::ref_from_bytes(&self.lists[4 * self.k * at..][..4 * self.k]).unwrap_or_default()
    }

    #[inline]
    pub fn neighbors(&self, at: usize) -> impl Iterator<Item = RowNumber> {
        self.list(at).iter().map(|row| row.get()).filter(|&row| row != NONE)
    }
}
