//! Scans blocks of members by table lookups inside registers.

use mci_format::internal::MEMBER_BLOCK;
use zerocopy::IntoBytes;

use super::code::{LINE, SPREAD_PER_FACTOR};
use super::request::{BitQuery, Visit};
use super::tables::SAFE_BLOCKS;
use crate::isa::{Shuffles, prefetch_in_bulk};

/// How far ahead of the scan memory is asked for, in bytes.
const AHEAD: usize = 6144;
/// Lines whose lookups add up within 16 bits.
const SAFE_LINES: usize = 4 * SAFE_BLOCKS;

#[inline(always)]
pub(super) fn scan_members_by_lookup<L: Shuffles>(
    lanes: L,
    query: &BitQuery,
    blocks: &[u8],
    visits: &[Visit],
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    // The tables of a line's low nibbles, and of its high ones.
    let tables = query.tables.as_flattened().as_chunks::<LINE>().0.as_chunks::<2>().0;
    let lines = blocks.as_chunks::<LINE>().0;
    // In lines: the signs, the words and the members.
    let size = tables.len() + 2;
    let ahead = AHEAD.div_ceil(size * LINE);
    for visit in visits.iter().take(ahead) {
        (0..size).for_each(|line| prefetch_in_bulk(lines, visit.block as usize * size + line));
    }
    for (at, visit) in visits.iter().enumerate() {
        let block = &lines[visit.block as usize * size..][..size];
        let later = visits.get(at + ahead).unwrap_or(visit).block as usize * size;
        let totals = totals(lanes, tables, block, (lines, later));
        let words = &block[size - 2];
        for first in (0..MEMBER_BLOCK).step_by(L::N) {
            let words = lanes.load_u32(&words[4 * first..]);
            let factor = lanes.load_f32(lanes.raise_factor(words).as_bytes());
            let bias = lanes.add(lanes.load_f32(words.as_bytes()), lanes.splat(visit.distance));
            let total = lanes.load(&totals[first..]);
            let product =
                lanes.mul_add(total, lanes.splat(query.slope), lanes.splat(query.intercept));
            let estimate = lanes.mul_add(factor, product, bias);
            let spread = lanes.mul(factor, lanes.splat(SPREAD_PER_FACTOR));
            lanes.store(estimate, &mut estimates[at * MEMBER_BLOCK + first..]);
            lanes.store(spread, &mut spreads[at * MEMBER_BLOCK + first..]);
        }
    }
}

/// The sum of each member's table entries. It fetches the block that starts at line `later`.
#[inline(always)]
fn totals<L: Shuffles>(
    lanes: L,
    tables: &[[[u8; LINE]; 2]],
    block: &[[u8; LINE]],
    (lines, mut later): (&[[u8; LINE]], usize),
) -> [f32; MEMBER_BLOCK] {
    let nibble = lanes.splat_int(0x0f0f_0f0f);
    let mut totals = [0.0; MEMBER_BLOCK];
    for (tables, block) in tables.chunks(SAFE_LINES).zip(block.chunks(SAFE_LINES)) {
        // The entries of all bytes as 16-bit sums, and those of the odd bytes alone.
        let mut both = lanes.splat_int(0);
        let mut odd = lanes.splat_int(0);
        for ([low, high], line) in tables.iter().zip(block) {
            prefetch_in_bulk(lines, later);
            later += 1;
            for at in (0..LINE).step_by(4 * L::N) {
                let bytes = lanes.load_u32(&line[at..]);
                let raised = lanes.and(lanes.drop_nibble(bytes), nibble);
                let entries = lanes.add_halves(
                    lanes.look_up(lanes.load_u32(&low[at..]), lanes.and(bytes, nibble)),
                    lanes.look_up(lanes.load_u32(&high[at..]), raised),
                );
                both = lanes.add_halves(both, entries);
                odd = lanes.add_halves(odd, lanes.drop_byte(entries));
            }
        }
        let sums = [lanes.add_parts(lanes.sub_raised(both, odd)), lanes.add_parts(odd)];
        for first in (0..MEMBER_BLOCK).step_by(L::N) {
            let more = lanes.to_float(lanes.load_u16(&sums.as_bytes()[2 * first..]));
            lanes.store(lanes.add(lanes.load(&totals[first..]), more), &mut totals[first..]);
        }
    }
    prefetch_in_bulk(lines, later);
    prefetch_in_bulk(lines, later + 1);
    totals
}
