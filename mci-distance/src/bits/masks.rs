//! The kernels for a back end without shuffles: each sign bit masks one coordinate of the query.

use mci_format::internal::{BLOCK, BitTrailer, FACTOR_SHIFT, MEMBER_BLOCK};

use super::code::{LINE, PART, SPREAD_PER_FACTOR, byte_of};
use super::request::{BitQuery, Job, Visit};
use crate::isa::{Portable, read};

pub(super) fn make_planes(_: Portable, query: &mut BitQuery, codes: &[u8], step: f32) {
    let plane =
        |block: &[u8], bit| std::array::from_fn(|byte| (block[8 * byte + bit] as i8).into());
    query.scaled.clear();
    query.scaled.extend(codes.iter().map(|&code| i16::from(code as i8)));
    query.planes.clear();
    query
        .planes
        .extend(codes.chunks_exact(BLOCK).map(|b| std::array::from_fn(|bit| plane(b, bit))));
    let total: i32 = codes.iter().map(|&code| i32::from(code as i8)).sum();
    // Signs are ±1, so their product with the query is twice the masked sum, less the whole sum.
    query.slope = 2.0 * step;
    query.intercept = -step * total as f32;
    query.noise = 0.0;
}

/// The sum of a block's coordinates whose signs are set.
#[inline(always)]
pub(super) fn masked_sum(signs: &[u8; PART], planes: &[[i16; PART]; 8]) -> i32 {
    let bytes = signs.map(i16::from);
    let mut sums = [0i16; PART];
    for (bit, plane) in planes.iter().enumerate() {
        for i in 0..PART {
            // The two shifts spread one bit over all sixteen.
            sums[i] = sums[i].wrapping_add(plane[i] & (bytes[i] << (15 - bit) >> 15));
        }
    }
    sums.into_iter().fold(0, i16::wrapping_add).into()
}

pub(super) fn estimate_by_masks(
    _: Portable,
    job: Job<'_>,
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let query = job.query;
    for ((&row, estimate), spread) in job.rows.iter().zip(estimates).zip(spreads) {
        let code = &job.codes[row as usize * query.code_bytes..][..query.code_bytes];
        let mut total = 0;
        for (bytes, planes) in code.as_chunks::<PART>().0.iter().zip(&query.planes) {
            total += masked_sum(bytes, planes);
        }
        let fields: BitTrailer = read(&code[query.code_bytes - PART..]);
        let cell = job.cell_distances.get(fields.cell.get() as usize).copied().unwrap_or(0.0);
        let product = query.slope * total as f32 + query.intercept;
        *estimate = cell + fields.bias.get() + fields.factor.get() * product;
        *spread = fields.spread.get();
    }
}

pub(super) fn scan_by_masks(
    _: Portable,
    query: &BitQuery,
    blocks: &[u8],
    visits: &[Visit],
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let count = query.scaled.len() / 32;
    for (first, visit) in (0..).step_by(MEMBER_BLOCK).zip(visits) {
        let lines = &blocks.as_chunks::<LINE>().0[visit.block as usize * (count + 2)..];
        let mut totals = [0i32; MEMBER_BLOCK];
        for (line, values) in lines.iter().zip(query.scaled.as_chunks::<32>().0) {
            let mut sums = [0i16; MEMBER_BLOCK];
            for (quarter, bytes) in line.as_chunks::<MEMBER_BLOCK>().0.iter().enumerate() {
                let bytes = bytes.map(i16::from);
                for bit in 0..8 {
                    let value = values[4 * quarter + bit % 4 + bit / 4 * 16];
                    for i in 0..MEMBER_BLOCK {
                        sums[i] = sums[i].wrapping_add(value & (bytes[i] << (15 - bit) >> 15));
                    }
                }
            }
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += i32::from(sum));
        }
        for member in 0..MEMBER_BLOCK {
            let word = u32::from_le_bytes(read(&lines[count][4 * member..]));
            let factor = f32::from_bits(word << FACTOR_SHIFT);
            let product = query.slope * totals[byte_of(member)] as f32 + query.intercept;
            estimates[first + member] = visit.distance + f32::from_bits(word) + factor * product;
            spreads[first + member] = SPREAD_PER_FACTOR * factor;
        }
    }
}
