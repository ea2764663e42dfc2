//! The cliques of a file: their parameters, the list being gathered, and the two arrays written.

use std::io::Write;

use mci_format::IndexFile;
use mci_format::internal::{Csr, Kind, U32, U64};
use mci_query::internal::Storage;
use zerocopy::IntoBytes;

use crate::assemble::Output;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::scratch::Scratch;
use crate::{Options, Preset};

mod local;
mod mine;
mod repair;

pub(crate) use mine::mine;
pub(crate) use repair::repair;

const MOST_NEIGHBORS: usize = 2048;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Parameters {
    pub paper: bool,
    pub neighbors: usize,
    pub min_clique: usize,
    pub alpha_max: f32,
}

impl Parameters {
    /// `given` is the length of the lists in a graph that was made elsewhere.
    pub fn new(options: &Options, given: Option<usize>) -> Result<Self> {
        let paper = options.preset == Preset::Paper;
        let (neighbors, min_clique) = if paper { (200, 50) } else { (64, 16) };
        let neighbors = options.neighbors.unwrap_or(options.min_clique.unwrap_or(0).max(neighbors));
        let neighbors = neighbors.min(given.unwrap_or(usize::MAX));
        let min_clique = options.min_clique.unwrap_or(min_clique.min(neighbors.saturating_add(1)));
        Self { paper, neighbors, min_clique, alpha_max: options.alpha_max.unwrap_or(10.0) }
            .checked()
            .map_err(Error::Invalid)
    }

    pub fn of(file: &IndexFile<Storage>) -> Result<Self> {
        let build = file.build();
        let (neighbors, min_clique) =
            (build.neighbors.get() as usize, build.min_clique.get() as usize);
        let stored = Self {
            paper: build.paper != 0,
            neighbors,
            min_clique,
            alpha_max: build.alpha_max.get(),
        };
        Ok(stored
            .checked()
            .map_err(|_| file.damaged(Kind::Build, "a parameter is out of range"))?)
    }

    fn checked(self) -> std::result::Result<Self, String> {
        let Self { neighbors, min_clique, alpha_max, .. } = self;
        if !(1..=MOST_NEIGHBORS).contains(&neighbors) {
            Err(format!("{neighbors} neighbours is out of range; use 1 to {MOST_NEIGHBORS}"))
        } else if !(1..=neighbors + 1).contains(&min_clique) {
            Err(format!(
                "cliques of {min_clique} cannot be mined from {neighbors} neighbours; use 1 to {}",
                neighbors + 1
            ))
        } else if !(1.0..=1e6).contains(&alpha_max) {
            Err(format!("a greatest alpha of {alpha_max} is out of range; use 1 to 1000000"))
        } else {
            Ok(self)
        }
    }
}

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

    /// Writes the cliques and their inverse. Returns the number of cliques and of members.
    pub fn write(self, job: &Job<'_>, out: &mut Output<'_>) -> Result<(u64, u64)> {
        let (rows, offsets, members) =
            (self.cover.len(), self.offsets.finish()?, self.members.finish()?);
        drop(self.cover);
        out.section(Kind::CliqueOffsets, &offsets)?;
        out.section(Kind::CliqueMembers, &members)?;
        let cliques: Csr<'_> = Csr { offsets: offsets.items(), items: members.items() };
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
        Ok((cliques.lists() as u64, cliques.items.len() as u64))
    }
}
