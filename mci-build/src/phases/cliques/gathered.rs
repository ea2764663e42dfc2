//! The cliques that have been mined or carried over.

use mci_format::internal::{RowNumber, U32, U64};

use crate::disk::scratch::{Scratch, Stored};
use crate::error::Result;
use crate::job::Job;

/// The cliques on disk, and how many each row is in.
pub(crate) struct Cliques {
    offsets: Scratch,
    members: Scratch,
    pub(super) cover: Vec<u16>,
}

impl Cliques {
    pub fn new(job: &Job<'_>, rows: usize) -> Result<Self> {
        let mut offsets = job.scratch();
        offsets.put(&U64::ZERO)?;
        Ok(Self { offsets, members: job.scratch(), cover: vec![0; rows] })
    }

    pub(super) fn push(&mut self, members: &mut [RowNumber]) -> Result<()> {
        members.sort_unstable();
        for &row in &*members {
            self.cover[row as usize] = self.cover[row as usize].saturating_add(1);
            self.members.put(&U32::new(row))?;
        }
        Ok(self.offsets.put(&U64::new(self.members.len() / 4))?)
    }

    /// The offsets and the members, as the file stores them.
    pub(super) fn finish(self) -> Result<[Stored; 2]> {
        Ok([self.offsets.finish()?, self.members.finish()?])
    }
}
