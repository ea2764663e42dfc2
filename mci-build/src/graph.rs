//! The graph of each row's nearest neighbours, kept on disk.
//!
//! Lists start from blocked distances to the rows of nearby cells. Rounds of NN-Descent then
//! improve them with the neighbours of their neighbours.

use std::io;

use mci_distance::Points;
use mci_format::internal::{Count, U32};
use zerocopy::{FromBytes, IntoBytes};

use crate::cells::Cells;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::scratch::{Scratch, Stored};
use crate::sorter::Sorted;
use crate::source::NONE;

mod descent;
mod start;

pub(crate) use start::TILE;

/// Lists of `k` rows each, nearest first, padded with [`NONE`].
pub(crate) struct Graph {
    pub k: usize,
    lists: Stored,
}

/// What to find neighbours for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub points: Points<'a>,
    /// What `points` lies in.
    pub stored: &'a Stored,
    pub cells: &'a Cells,
    pub k: usize,
    /// Whether to keep a share of each list for rows that are not copies of its own, so that a
    /// run of identical vectors does not become an island.
    pub limits_copies: bool,
    /// Whether the graph is itself the result. Cliques gain little from the extra work.
    pub is_thorough: bool,
}

impl Request<'_> {
    /// Starts reading the points of `rows`.
    pub fn fetch(&self, rows: impl Iterator<Item = u32>) {
        self.stored.fetch(self.points.shape.point_bytes(), rows);
    }
}

/// A squared distance above a row, so that keys sort by distance.
#[inline]
pub(crate) fn key(distance: f32, row: u32) -> u64 {
    u64::from(distance.to_bits()) << 32 | u64::from(row)
}

#[inline]
pub(crate) fn distance_of(key: u64) -> f32 {
    f32::from_bits((key >> 32) as u32)
}

/// Appends the rows of the first `k` keys as a list.
fn put_list(keys: &[u64], k: usize, lists: &mut Vec<U32>) {
    lists.extend(
        keys.iter().map(|&key| key as u32).chain(std::iter::repeat(NONE)).take(k).map(U32::new),
    );
}

impl Graph {
    pub fn of_all(job: &Job<'_>, request: Request<'_>) -> Result<Self> {
        descent::improve(job, request, start::lists(job, request, None)?)
    }

    /// A list for each of the ascending `rows`. With no descent, more cells are searched.
    pub fn of_some(job: &Job<'_>, request: Request<'_>, rows: &[u32]) -> Result<Self> {
        start::lists(job, request, Some(rows))
    }

    /// The lists that `lists` has been given, in order.
    pub fn finish(k: usize, lists: Scratch) -> io::Result<Self> {
        Ok(Self { k, lists: lists.finish()?.for_one_pass() })
    }

    /// Turns lists of inputs, in input order, into lists of `k` rows.
    pub fn import(self, job: &Job<'_>, k: usize, row_of: &[u32]) -> Result<Self> {
        let (given, rows) = (self, row_of.len());
        if let Some(list) =
            (0..rows).find(|&list| given.neighbors(list).any(|row| row as usize >= rows))
        {
            let problem =
                format!("list {} of the neighbour graph names a row past the last", Count(list));
            return Err(Error::invalid(problem + "; number the rows from 0"));
        }
        let mut lists = job.scratch();
        given.renumbered(job, k, row_of)?.items().try_for_each(|item| lists.put(item.bytes))?;
        Ok(Self::finish(k, lists)?)
    }

    /// The lists cut to `k`, without their own row, renumbered by `map` and in that order.
    pub fn renumbered(&self, job: &Job<'_>, k: usize, map: &[u32]) -> Result<Sorted> {
        let (mut sorter, mut list) = (job.sorter(1), Vec::new());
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

    #[inline]
    fn list(&self, at: usize) -> &[U32] {
        <[U32]>::ref_from_bytes(&self.lists[4 * self.k * at..][..4 * self.k]).unwrap_or_default()
    }

    #[inline]
    pub fn neighbors(&self, at: usize) -> impl Iterator<Item = u32> {
        self.list(at).iter().map(|row| row.get()).filter(|&row| row != NONE)
    }
}
