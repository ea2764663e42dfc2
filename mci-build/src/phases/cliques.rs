//! Mines the cliques of a file, or carries them through an update, and writes them.

use mci_format::internal::{Csr, Kind};

use super::vectors::RowPoints;
use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::Job;

mod blocks;
mod gathered;
mod inverse;
mod local;
mod mine;
mod parameters;
mod repair;
mod spread;

pub(crate) use blocks::Tree;
pub(crate) use gathered::Cliques;
pub(crate) use mine::mine;
pub(crate) use parameters::Parameters;
pub(crate) use repair::repair;
pub(crate) use spread::spread;

/// Writes the cliques and their inverse, and their centres if there is to be a `tree`.
pub(crate) fn write(
    job: &Job<'_>,
    cliques: Cliques,
    points: RowPoints<'_>,
    tree: Option<Tree>,
    out: &mut Output<'_>,
) -> Result<()> {
    let rows = cliques.cover.len();
    let [offsets, members] = cliques.finish()?;
    let cliques: Csr<'_> = Csr { offsets: offsets.items(), items: members.items() };
    if let Some(tree) = tree.filter(|_| blocks::fit(cliques)) {
        blocks::write(job, cliques, points, tree, out)?;
    }
    out.section(Kind::CliqueOffsets, &offsets)?;
    out.section(Kind::CliqueMembers, &members)?;
    inverse::write(job, cliques, rows, out)
}
