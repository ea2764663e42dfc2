//! Writes the optional sections of columns that follow from their postings: what common codes get
//! besides, and the rows' sketches in the order of the postings.

use std::io::Write;

use mci_distance::prefetch;
use mci_format::internal::{Code, Csr, Kind, Sketch, U32, U64};
use zerocopy::IntoBytes;

use crate::disk::publish::Output;
use crate::error::Result;
use crate::job::Job;

/// A code is common if one row in this many has it, so its bits are at most twice its postings,
const COMMON: usize = 64;
/// and if it has so many rows that searching its postings takes time.
const FEWEST_COMMON: usize = 256;
/// The copies of the sketches take at most the vectors' bytes over this.
const COPIES_ALLOWANCE: usize = 6;
/// How many postings ahead a sketch is asked of memory.
const AHEAD: usize = 32;

/// What has been written of a file.
pub(crate) struct Written<'a> {
    /// Of each column, the ids first.
    pub postings: Vec<Csr<'a>>,
    pub cell_offsets: &'a [U32],
    /// Empty if the file has none.
    pub sketches: &'a [Sketch],
    pub vector_bytes: usize,
}

pub(crate) fn write(job: &Job<'_>, file: &Written<'_>, out: &mut Output<'_>) -> Result<()> {
    let sketched = sketched_columns(file);
    for (position, &postings) in file.postings.iter().enumerate().skip(1) {
        job.monitor.step("indexing values", position, file.postings.len())?;
        write_common(postings, file.cell_offsets, position, out)?;
        if sketched.contains(&position) {
            out.begin(Kind::PostingSketches, position, 0)?;
            for (at, row) in postings.items.iter().enumerate() {
                let later = postings.items.get(at + AHEAD).unwrap_or(row);
                prefetch(file.sketches, later.get() as usize);
                // Only a damaged base file has a row out of range.
                out.write_all(file.sketches.get(row.get() as usize).unwrap_or(&Sketch::default()))?;
            }
        }
    }
    Ok(())
}

/// The positions of the attributes that get copies: those with the fewest postings first, and
/// among equals the first ones. A column in which all rows are alike needs none.
fn sketched_columns(file: &Written<'_>) -> Vec<usize> {
    let divides_rows = |&position: &usize| {
        let postings = file.postings[position];
        (0..postings.lists() as Code)
            .any(|code| (1..file.sketches.len()).contains(&postings.get(code).len()))
    };
    let mut positions: Vec<_> = (1..file.postings.len()).filter(divides_rows).collect();
    positions.sort_by_key(|&position| file.postings[position].items.len());
    let mut bytes = 0;
    positions.retain(|&position| {
        bytes += file.postings[position].items.len() * size_of::<Sketch>();
        bytes <= file.vector_bytes / COPIES_ALLOWANCE
    });
    positions
}

fn write_common(
    postings: Csr<'_>,
    cell_offsets: &[U32],
    position: usize,
    out: &mut Output<'_>,
) -> Result<()> {
    let rows = cell_offsets.last().map_or(0, |end| end.get() as usize);
    let common_counts = (rows / COMMON).max(FEWEST_COMMON)..rows;
    let is_common = |&code: &Code| common_counts.contains(&postings.get(code).len());
    let codes: Vec<_> = (0..postings.lists() as Code).filter(is_common).collect();
    if codes.is_empty() {
        return Ok(());
    }
    out.begin(Kind::CommonCodes, position, 0)?;
    codes.iter().try_for_each(|code| out.write_all(&code.to_le_bytes()))?;

    out.begin(Kind::CommonStarts, position, 0)?;
    for own in codes.iter().map(|&code| postings.get(code)) {
        for first in cell_offsets {
            out.write_all(&(own.partition_point(|row| row < first) as u32).to_le_bytes())?;
        }
    }

    out.begin(Kind::CommonBits, position, 0)?;
    for &code in &codes {
        let mut own = postings.get(code).iter().map(|row| row.get() as usize).peekable();
        for word in 0..rows.div_ceil(64) {
            let in_word = std::iter::from_fn(|| own.next_if(|row| row / 64 == word));
            let bits = in_word.fold(0, |bits, row| bits | 1 << (row % 64));
            out.write_all(U64::new(bits).as_bytes())?;
        }
    }
    Ok(())
}
