//! Writes each row's cliques, within the memory budget.

use std::io::Write;

use mci_format::internal::{CliqueNumber, Csr, Kind, U32};
use zerocopy::IntoBytes;

use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::Job;

pub(super) fn write(
    job: &Job<'_>,
    cliques: Csr<'_>,
    rows: usize,
    out: &mut Output<'_>,
) -> Result<()> {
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
    let room = (job.buffer / size_of::<U32>()).min(1 << 30) as u32;
    let mut start = 0;
    while start < rows {
        job.monitor.step("inverting cliques", start, rows)?;
        // The counts of this pass's rows become the places where their lists start.
        let mut end = start;
        let mut filled = 0;
        while end < rows && (end == start || filled + counts[end] <= room) {
            filled += std::mem::replace(&mut counts[end], filled);
            end += 1;
        }
        let next = &mut counts[start..end];
        let mut inverse = vec![U32::ZERO; filled as usize];
        for clique in 0..cliques.lists() as CliqueNumber {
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
