//! The kernels for a back end without shuffles, in loops that the compiler vectorises.

use std::array::from_fn;

use mci_format::internal::{BIT_BLOCK, BitTrailer, FACTOR_SHIFT, MEMBER_BLOCK};

use super::code::{LINE, PART, SPREAD_PER_FACTOR, byte_of, byte_of_row};
use super::planes::{Planes, size};
use super::request::{BitQuery, BlockScan, Estimates, Job, Visit};
use crate::isa::{Portable, prefetch, read};

/// How many rows, or blocks of members, memory is asked for ahead.
const AHEAD: usize = 4;

pub(super) fn make_planes(_: Portable, query: &mut BitQuery, codes: &[u8], step: f32) {
    let eights = codes.as_chunks::<8>().0;
    query.row_planes.clear();
    query.row_planes.extend(eights.as_chunks().0.iter().map(Planes::along));
    query.block_planes.clear();
    query.block_planes.extend(eights.iter().copied().map(Planes::across));
    query.member_planes.clear();
    for line in codes.as_chunks::<32>().0 {
        let quarter = |at: usize| from_fn(|bit| line[4 * at + bit % 4 + bit / 4 * 16]);
        query.member_planes.extend((0..4).map(|at| Planes::across(quarter(at))));
    }
    let length: u32 = codes.iter().map(|&code| u32::from(size(code))).sum();
    // Signs are ±1, so their product with the query is twice the agreeing sizes, less all of them.
    query.slope = 2.0 * step;
    query.intercept = -step * length as f32;
    query.noise = 0.0;
}

/// The product of one row's `signs` and the query.
#[inline(always)]
pub(super) fn product_with(query: &BitQuery, signs: &[[u8; PART]]) -> f32 {
    let [totals] = totals(&query.row_planes, signs.as_chunks().0);
    query.slope * totals.into_iter().fold(0, i32::wrapping_add) as f32 + query.intercept
}

/// For each byte of the `lines`, which have `PARTS` parts: its agreeing sizes over all of them.
#[inline(always)]
fn totals<const PARTS: usize>(
    planes: &[Planes],
    lines: &[[[u8; PART]; PARTS]],
) -> [[i32; PART]; PARTS] {
    let mut totals = [[0i32; PART]; PARTS];
    for (planes, lines) in planes.chunks(Planes::SAFE_STEPS).zip(lines.chunks(Planes::SAFE_STEPS)) {
        let mut sums = [[0; PART]; PARTS];
        for (planes, line) in planes.iter().zip(lines) {
            for (bytes, sums) in line.iter().zip(&mut sums) {
                planes.add_agreeing(bytes, sums);
            }
        }
        for (total, &sum) in totals.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
            *total = total.wrapping_add(sum.into());
        }
    }
    totals
}

/// The estimate and the spread of a row of a block, whose agreeing sizes add up to `total`.
#[inline(always)]
fn finish(query: &BitQuery, to_centre: f32, word: [u8; 4], total: i32) -> (f32, f32) {
    let word = u32::from_le_bytes(word);
    let factor = f32::from_bits(word << FACTOR_SHIFT);
    let product = query.slope * total as f32 + query.intercept;
    (to_centre + f32::from_bits(word) + factor * product, SPREAD_PER_FACTOR * factor)
}

pub(super) fn estimate_by_masks(
    _: Portable,
    job: Job<'_>,
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let Job { query, codes, rows, .. } = job;
    for (at, ((&row, estimate), spread)) in rows.iter().zip(estimates).zip(spreads).enumerate() {
        prefetch(codes, *rows.get(at + AHEAD).unwrap_or(&row) as usize * query.code_bytes);
        let code = &codes[row as usize * query.code_bytes..][..query.code_bytes];
        let product = product_with(query, code.as_chunks().0);
        let fields: BitTrailer = read(&code[query.code_bytes - PART..]);
        let cell = job.cell_distances.get(fields.cell.get() as usize).copied().unwrap_or(0.0);
        *estimate = cell + fields.bias.get() + fields.factor.get() * product;
        *spread = fields.spread.get();
    }
}

pub(super) fn scan_by_masks(
    _: Portable,
    query: &BitQuery,
    scan: BlockScan<'_>,
    out: &mut Estimates,
) {
    let size = BIT_BLOCK * (query.block_planes.len() + 4);
    let first = scan.first as usize / BIT_BLOCK;
    for at in (0..scan.count()).filter(|&at| scan.wanted_in(at) != 0) {
        let block = &scan.blocks[(first + at) * size..][..size];
        let (lines, words) = block.split_at(size - 4 * BIT_BLOCK);
        let totals = totals::<2>(&query.block_planes, lines.as_chunks().0.as_chunks().0);
        let words: [[u8; 4]; BIT_BLOCK] = read(words);
        let mut wanted = scan.wanted_in(at);
        while wanted != 0 {
            let row = wanted.trailing_zeros() as usize;
            let total = totals.as_flattened()[byte_of_row(row)];
            let (estimate, spread) = finish(query, scan.cell_distance, words[row], total);
            if estimate - scan.reach * spread <= scan.limit {
                out.push(((first + at) * BIT_BLOCK + row) as u32, estimate, spread);
            }
            wanted &= wanted - 1;
        }
    }
}

pub(super) fn scan_members_by_masks(
    _: Portable,
    query: &BitQuery,
    blocks: &[u8],
    visits: &[Visit],
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let size = MEMBER_BLOCK * query.member_planes.len() + 2 * LINE;
    let outputs = estimates.as_chunks_mut().0.iter_mut().zip(spreads.as_chunks_mut().0);
    for (at, (visit, (estimates, spreads))) in visits.iter().zip(outputs).enumerate() {
        let later = visits.get(at + AHEAD).unwrap_or(visit).block as usize * size;
        (0..size).step_by(LINE).for_each(|line| prefetch(blocks, later + line));
        let block = &blocks[visit.block as usize * size..][..size];
        let (quarters, words) = block.split_at(size - 2 * LINE);
        let [totals] = totals(&query.member_planes, quarters.as_chunks().0.as_chunks().0);
        let words: [[u8; 4]; MEMBER_BLOCK] = read(words);
        let found: [_; MEMBER_BLOCK] =
            from_fn(|member| finish(query, visit.distance, words[member], totals[byte_of(member)]));
        *estimates = found.map(|(estimate, _)| estimate);
        *spreads = found.map(|(_, spread)| spread);
    }
}
