//! Writes what a column stores besides postings for its common codes.

use std::io::Write;

use mci_format::internal::{Code, Csr, Kind, U32, U64};
use zerocopy::IntoBytes;

use crate::disk::publish::Output;
use crate::error::Result;

/// A code is common if one row in this many has it, so its bits are at most twice its postings,
const COMMON: usize = 64;
/// and if it has so many rows that searching its postings takes time.
const FEWEST_COMMON: usize = 256;

/// Whether a code that so many of the file's `rows` have is common.
pub(super) fn is_common(count: usize, rows: usize) -> bool {
    ((rows / COMMON).max(FEWEST_COMMON)..rows).contains(&count)
}

pub(crate) fn write(
    postings: Csr<'_>,
    cell_offsets: &[U32],
    position: usize,
    out: &mut Output<'_>,
) -> Result<()> {
    let rows = cell_offsets.last().map_or(0, |end| end.get() as usize);
    let is_common = |&code: &Code| is_common(postings.get(code).len(), rows);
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
