//! The cliques of a file: the list being gathered, and the two arrays written.

use std::io::Write;

use mci_format::internal::{Csr, Kind, U32, U64};
use zerocopy::IntoBytes;

use crate::assemble::Output;
use crate::error::Result;
use crate::graph::Request;
use crate::job::Job;
use crate::scratch::Scratch;

mod blocks;
mod local;
mod mine;
mod parameters;
mod repair;

pub(crate) use mine::mine;
pub(crate) use parameters::Parameters;
pub(crate) use repair::repair;

/// The cliques so far, on disk, and how many each row is in.
pub(crate) struct Cliques {
    offsets: Scratch,
    members: Scratch,
    cover: Vec<u16>,
}

impl Cliques {
    pub fn new(job: &Job<'_>, rows: usize) -> Result<Self> {
        let mut offsets = job.scratch();
        offsets.put(&U64::ZERO)?;
        Ok(Self { offsets, members: job.scratch(), cover: vec![0; rows] })
    }

    fn push(&mut self, members: &mut [u32]) -> Result<()> {
        members.sort_unstable();
        for &row in &*members {
            self.cover[row as usize] = self.cover[row as usize].saturating_add(1);
            self.members.put(&U32::new(row))?;
        }
        Ok(self.offsets.put(&U64::new(self.members.len() / 4))?)
    }

    /// Writes the cliques and their inverse. Given the rows' points, it also writes their blocks.
    pub fn write(
        self,
        job: &Job<'_>,
        coded: Option<Request<'_>>,
        out: &mut Output<'_>,
    ) -> Result<()> {
        let rows = self.cover.len();
        drop(self.cover);
        let (offsets, members) = (self.offsets.finish()?, self.members.finish()?);
        let cliques: Csr<'_> = Csr { offsets: offsets.items(), items: members.items() };
        if let Some(request) = coded.filter(|_| blocks::fit(cliques)) {
            blocks::write(job, cliques, request, out)?;
        }
        out.section(Kind::CliqueOffsets, &offsets)?;
        out.section(Kind::CliqueMembers, &members)?;
        write_inverse(job, cliques, rows, out)
    }
}

fn write_inverse(job: &Job<'_>, cliques: Csr<'_>, rows: usize, out: &mut Output<'_>) -> Result<()> {
    let mut counts = vec![0u32; rows];
    cliques.items.iter().for_each(|row| counts[row.get() as usize] += 1);
    out.begin(Kind::RowCliqueOffsets, 0, 0)?;
    let mut offset = 0u64;
    for &count in counts.iter().chain(&[0]) {
        out.write_all(&offset.to_le_bytes())?;
        offset += u64::from(count);
    }
    // Each pass over the cliques inverts as many rows as the buffer holds.
    out.begin(Kind::RowCliques, 0, 0)?;
    let (mut start, room) = (0, (job.buffer / 4).min(1 << 30) as u32);
    while start < rows {
        job.monitor.step("inverting cliques", start, rows)?;
        let (mut end, mut filled) = (start, 0);
        while end < rows && (end == start || filled + counts[end] <= room) {
            filled += std::mem::replace(&mut counts[end], filled);
            end += 1;
        }
        let (mut inverse, next) = (vec![U32::ZERO; filled as usize], &mut counts[start..end]);
        for clique in 0..cliques.lists() as u32 {
            for row in cliques.get(clique) {
                if let Some(next) = next.get_mut((row.get() as usize).wrapping_sub(start)) {
                    inverse[*next as usize] = clique.into();
                    *next += 1;
                }
            }
        }
        out.write_all(inverse.as_bytes())?;
        start = end;
    }
    Ok(())
}
