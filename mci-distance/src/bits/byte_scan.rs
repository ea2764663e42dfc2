//! The kernels for a back end without shuffles, which look each byte of signs up in memory.
//!
//! Several rows go through one block's tables before the next block's, so those stay in the cache
//! however wide the rows are.

use mci_format::internal::{BIT_BLOCK, BLOCK, BitTrailer, FACTOR_SHIFT, MEMBER_BLOCK};

use super::byte_tables::ByteTables;
use super::code::{LINE, PART, SPREAD_PER_FACTOR, byte_of, byte_of_row};
use super::request::{BitQuery, BlockScan, Estimates, Job, Visit};
use crate::isa::{Portable, prefetch_in_bulk, read};

/// The rows of a list that go through the tables together.
const BATCH: usize = 32;
/// How far ahead memory is asked for, in blocks.
const AHEAD: usize = 2;

#[inline(always)]
pub(super) fn make_byte_tables(_: Portable, query: &mut BitQuery, codes: &[u8], step: f32) {
    let blocks = codes.as_chunks::<BLOCK>().0;
    query.row_tables.resize_with(blocks.len(), ByteTables::default);
    query.member_tables.resize_with(blocks.len(), ByteTables::default);
    for (at, block) in blocks.iter().enumerate() {
        query.row_tables[at].fill(|byte, bit| block[8 * byte + bit]);
        query.member_tables[at]
            .fill(|byte, bit| block[byte / 4 * 32 + byte % 4 * 4 + bit / 4 * 16 + bit % 4]);
    }
    let total: i32 = codes.iter().map(|&code| i32::from(code as i8)).sum();
    // Signs are ±1, so their product with the query is twice the sum of those set, less the whole.
    query.slope = 2.0 * step;
    query.intercept = -step * total as f32;
    query.noise = 0.0;
}

#[inline(always)]
pub(super) fn estimate_by_bytes(
    _: Portable,
    job: Job<'_>,
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let Job { query, codes, rows, .. } = job;
    let start = |row: u32| row as usize * query.code_bytes;
    for (first, batch) in (0..).step_by(BATCH).zip(rows.chunks(BATCH)) {
        let mut totals = [0; BATCH];
        for (part, tables) in query.row_tables.iter().enumerate() {
            for (at, (&row, total)) in batch.iter().zip(&mut totals).enumerate() {
                let later = *rows.get(first + BATCH + at).unwrap_or(&row);
                prefetch_in_bulk(codes, start(later) + PART * (part + 1));
                let signs = &codes[start(row) + PART * part..][..PART];
                *total += tables.total(|byte| signs[byte]);
            }
        }
        for (at, (&row, total)) in (first..).zip(batch.iter().zip(totals)) {
            let fields: BitTrailer = read(&codes[start(row) + query.code_bytes - PART..]);
            let cell = job.cell_distances.get(fields.cell.get() as usize).copied().unwrap_or(0.0);
            estimates[at] = cell + fields.bias.get() + fields.factor.get() * query.product(total);
            spreads[at] = fields.spread.get();
        }
    }
}

#[inline(always)]
pub(super) fn scan_by_bytes(
    _: Portable,
    query: &BitQuery,
    scan: BlockScan<'_>,
    out: &mut Estimates,
) {
    let size = BIT_BLOCK * (PART * query.row_tables.len() + 4);
    let first = scan.first as usize / BIT_BLOCK;
    for at in (0..scan.count()).filter(|&at| scan.wanted_in(at) != 0) {
        let start = (first + at) * size;
        (0..size)
            .step_by(LINE)
            .for_each(|line| prefetch_in_bulk(scan.blocks, start + AHEAD * size + line));
        let (lines, words) = scan.blocks[start..][..size].split_at(size - 4 * BIT_BLOCK);
        let wanted = set_bits(scan.wanted_in(at));
        let totals = totals::<BIT_BLOCK>(&query.row_tables, lines, wanted.clone().map(byte_of_row));
        let words: &[[u8; 4]] = words.as_chunks().0;
        for row in wanted {
            let product = query.product(totals[byte_of_row(row)]);
            let [estimate, spread] = finish(words[row], scan.cell_distance, product);
            if estimate - scan.reach * spread <= scan.limit {
                out.push(((first + at) * BIT_BLOCK + row) as u32, estimate, spread);
            }
        }
    }
}

#[inline(always)]
pub(super) fn scan_members_by_bytes(
    _: Portable,
    query: &BitQuery,
    blocks: &[u8],
    visits: &[Visit],
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let size = MEMBER_BLOCK * PART * query.member_tables.len() + 2 * LINE;
    for (at, visit) in visits.iter().enumerate() {
        let later = visits.get(at + AHEAD).unwrap_or(visit).block as usize * size;
        (0..size).step_by(LINE).for_each(|line| prefetch_in_bulk(blocks, later + line));
        let block = &blocks[visit.block as usize * size..][..size];
        let (quarters, words) = block.split_at(size - 2 * LINE);
        let totals = totals::<MEMBER_BLOCK>(&query.member_tables, quarters, 0..MEMBER_BLOCK);
        let words: [[u8; 4]; MEMBER_BLOCK] = read(words);
        let estimates = &mut estimates[at * MEMBER_BLOCK..][..MEMBER_BLOCK];
        let spreads = &mut spreads[at * MEMBER_BLOCK..][..MEMBER_BLOCK];
        for member in 0..MEMBER_BLOCK {
            let product = query.product(totals[byte_of(member)]);
            [estimates[member], spreads[member]] = finish(words[member], visit.distance, product);
        }
    }
}

/// `lines` have `WIDTH` bytes, each of another row. These are the totals of those at `places`.
#[inline(always)]
fn totals<const WIDTH: usize>(
    tables: &[ByteTables],
    lines: &[u8],
    places: impl Iterator<Item = usize> + Clone,
) -> [i32; WIDTH] {
    let mut totals = [0; WIDTH];
    for (tables, lines) in tables.iter().zip(lines.as_chunks::<WIDTH>().0.as_chunks::<PART>().0) {
        for place in places.clone() {
            totals[place] += tables.total(|byte| lines[byte][place]);
        }
    }
    totals
}

/// The estimate and the spread of a row of a block.
#[inline(always)]
fn finish(word: [u8; 4], to_centre: f32, product: f32) -> [f32; 2] {
    let word = u32::from_le_bytes(word);
    let factor = f32::from_bits(word << FACTOR_SHIFT);
    [to_centre + f32::from_bits(word) + factor * product, SPREAD_PER_FACTOR * factor]
}

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
