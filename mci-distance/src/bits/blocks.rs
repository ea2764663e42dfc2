//! Bit codes in blocks of 32 rows, for scanning cells in which many rows match.
//!
//! A block holds the first byte of each row, then the second, and so on; then a word for each
//! row. The word read as a float is the bias, and shifted left by 17 it is the factor.

use mci_format::internal::{BIT_BLOCK, BitTrailer, FACTOR_SHIFT, PointShape};

use super::BitQuery;
use crate::Isa;
use crate::isa::{Level, Portable, dispatch, read};

/// A row's spread over its stored factor, as it is for a residual that looks random.
pub(super) const SPREAD_PER_FACTOR: f32 = -0.61;

/// Rows with their estimated squared distances and spreads.
#[derive(Default)]
pub struct Estimates {
    pub rows: Vec<u32>,
    pub distances: Vec<f32>,
    pub spreads: Vec<f32>,
}

impl Estimates {
    #[inline(always)]
    pub fn push(&mut self, row: u32, distance: f32, spread: f32) {
        self.rows.push(row);
        self.distances.push(distance);
        self.spreads.push(spread);
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.distances.clear();
        self.spreads.clear();
    }
}

/// A scan of rows of one cell.
#[derive(Clone, Copy)]
pub struct BlockScan<'a> {
    pub blocks: &'a [u8],
    /// The row of the first bit of `wanted`, a multiple of 64.
    pub first: u32,
    pub wanted: &'a [u64],
    /// The first row of the scan after this one, which is fetched meanwhile.
    pub next: u32,
    pub cell_distance: f32,
    /// A row is kept if `estimate - reach * spread <= limit`.
    pub reach: f32,
    pub limit: f32,
}

pub(super) fn round_factor(factor: f32) -> f32 {
    f32::from_bits((factor.to_bits() + (1 << (FACTOR_SHIFT - 1))) >> FACTOR_SHIFT << FACTOR_SHIFT)
}

/// The word whose low bits are the factor's high ones, and which is as near the bias as that allows.
pub(super) fn word_of(trailer: BitTrailer) -> u32 {
    let factor = trailer.factor.get().to_bits() >> FACTOR_SHIFT;
    let unit = 1 << (32 - FACTOR_SHIFT);
    let bias = trailer.bias.get().to_bits();
    let size = ((bias & !(1 << 31)) + unit / 2).saturating_sub(factor) / unit * unit;
    bias & 1 << 31 | size | factor
}

/// The blocks of row-by-row `codes`. The last is filled with zeros.
pub fn pack_bit_blocks(shape: PointShape, codes: &[u8]) -> Vec<u8> {
    let (code_bytes, signs) = (shape.bit_code_bytes(), shape.width / 8);
    let mut blocks =
        vec![0; (codes.len() / code_bytes).div_ceil(BIT_BLOCK) * shape.bit_block_bytes()];
    for (block, codes) in
        blocks.chunks_mut(shape.bit_block_bytes()).zip(codes.chunks(BIT_BLOCK * code_bytes))
    {
        let (lines, words) = block.split_at_mut(BIT_BLOCK * signs);
        for (row, (code, word)) in codes.chunks(code_bytes).zip(words.as_chunks_mut().0).enumerate()
        {
            // In this order, byte j of each 32-bit lane belongs to one run of eight rows.
            let lines = lines.as_chunks_mut::<BIT_BLOCK>().0.iter_mut();
            lines.zip(code).for_each(|(line, &byte)| line[row % 8 * 4 + row / 8] = byte);
            *word = word_of(read(&code[signs..])).to_le_bytes();
        }
    }
    blocks
}

impl Isa {
    /// Blocks pay only with table lookups inside registers. The portable path reads rows.
    pub fn scans_blocks(self) -> bool {
        !matches!(self.0, Level::Portable)
    }
}

dispatch! {
    /// Appends the wanted rows that may lie within the limit.
    pub fn scan_blocks(query: &BitQuery, scan: BlockScan<'_>, out: &mut Estimates) = scan_by_lookup or no_scan
}

fn no_scan(_: Portable, _: &BitQuery, _: BlockScan<'_>, _: &mut Estimates) {
    unreachable!("callers ask `scans_blocks` first");
}

#[cfg(target_arch = "x86_64")]
use super::scan::scan_by_lookup;
