//! Bit codes in blocks of 32 rows, for scanning cells in which many rows match.
//!
//! A block holds the first byte of each row, then the second, and so on; then a word for each
//! row. A word holds two floats in one: its low 15 bits are the high bits of the factor, and the
//! whole word, read as a float, is near the bias.

use mci_format::internal::{BIT_BLOCK, PointShape};

use super::byte_scan::scan_by_bytes;
use super::code::{byte_of_row, word_of};
use super::request::{BitQuery, BlockScan, Estimates};
use super::scan::scan_by_lookup;
use crate::isa::{dispatch, read};

/// The blocks of row-by-row `codes`. The last is filled with zeros.
pub fn pack_bit_blocks(shape: PointShape, codes: &[u8]) -> Vec<u8> {
    let code_bytes = shape.bit_code_bytes();
    let signs = shape.width / 8;
    let mut blocks =
        vec![0; (codes.len() / code_bytes).div_ceil(BIT_BLOCK) * shape.bit_block_bytes()];
    for (block, codes) in
        blocks.chunks_mut(shape.bit_block_bytes()).zip(codes.chunks(BIT_BLOCK * code_bytes))
    {
        let (lines, words) = block.split_at_mut(BIT_BLOCK * signs);
        for (row, (code, word)) in codes.chunks(code_bytes).zip(words.as_chunks_mut().0).enumerate()
        {
            let lines = lines.as_chunks_mut::<BIT_BLOCK>().0.iter_mut();
            lines.zip(code).for_each(|(line, &byte)| line[byte_of_row(row)] = byte);
            *word = word_of(read(&code[signs..])).to_le_bytes();
        }
    }
    blocks
}

dispatch! {
    /// Appends the wanted rows that may lie within the limit.
    pub fn scan_blocks(query: &BitQuery, scan: BlockScan<'_>, out: &mut Estimates)
        = scan_by_lookup or scan_by_bytes
}
