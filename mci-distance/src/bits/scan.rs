//! Scans blocks of bit codes by table lookups inside registers.

use mci_format::internal::BIT_BLOCK;
use zerocopy::IntoBytes;

use super::code::{PART, SPREAD_PER_FACTOR};
use super::lookup::sixteen;
use super::request::{BitQuery, BlockScan, Estimates};
use super::tables::{SAFE_BLOCKS, add_entries};
use crate::isa::{MAX_LANES, Shuffles, prefetch_in_bulk, read};

/// How far ahead of the scan memory is asked for, in bytes.
const AHEAD: usize = 4096;

#[inline(always)]
pub(super) fn scan_by_lookup<L: Shuffles>(
    lanes: L,
    query: &BitQuery,
    scan: BlockScan<'_>,
    out: &mut Estimates,
) {
    // A block is a line of 32 bytes for each byte of signs, and four lines of words.
    let lines = query.tables.len() / 2;
    let size = BIT_BLOCK * (lines + 4);
    // The blocks that one vector holds a line of.
    let together = L::N / 8;
    let first = scan.first as usize / BIT_BLOCK;
    let count = scan.count();
    // In bytes. Fetching runs on from the end of this scan into the next.
    let end = (first + count) * size;
    let next = scan.next as usize / BIT_BLOCK * size;
    let mut at = 0;
    while at < count {
        if scan.wanted_in(at) == 0 {
            at += 1;
            continue;
        }
        let block =
            |at: usize| scan.blocks[(first + at.min(count - 1)) * size..][..size].as_chunks().0;
        let blocks: [&[[u8; BIT_BLOCK]]; 2] = [block(at), block(at + together - 1)];
        let ahead = (first + at) * size + AHEAD;
        let ahead = if ahead < end { ahead } else { ahead - end + next };
        let totals = totals(lanes, query, blocks, (scan.blocks, ahead));

        // For each block, a bit for each row that may be near; for each run, estimates and factors.
        let mut near = [0; 2];
        let mut fields = [[[0.0; MAX_LANES]; 2]; 4];
        for (run, total) in totals.into_iter().enumerate() {
            let words =
                lanes.join_wide([read(&blocks[0][lines + run]), read(&blocks[1][lines + run])]);
            let factor = lanes.load_f32(lanes.raise_factor(words).as_bytes());
            let bias = lanes.add(lanes.load_f32(words.as_bytes()), lanes.splat(scan.cell_distance));
            let product =
                lanes.mul_add(total, lanes.splat(query.slope), lanes.splat(query.intercept));
            let estimate = lanes.mul_add(factor, product, bias);
            let lowest =
                lanes.mul_add(factor, lanes.splat(-SPREAD_PER_FACTOR * scan.reach), estimate);
            let bits = lanes.at_most(lowest, lanes.splat(scan.limit));
            near = [near[0] | (bits & 0xff) << (8 * run), near[1] | (bits >> 8) << (8 * run)];
            lanes.store(estimate, &mut fields[run][0]);
            lanes.store(factor, &mut fields[run][1]);
        }
        for (part, near) in near.into_iter().enumerate().take(together) {
            let mut kept = near & scan.wanted_in(at + part);
            while kept != 0 {
                let bit = kept.trailing_zeros() as usize;
                let [estimates, factors] = &fields[bit / 8];
                let lane = 8 * part + bit % 8;
                let row = (first + at + part) * BIT_BLOCK + bit;
                out.push(row as u32, estimates[lane], SPREAD_PER_FACTOR * factors[lane]);
                kept &= kept - 1;
            }
        }
        at += together;
    }
}

/// The sums of the table entries of each run of eight rows. It fetches as much as it reads.
#[inline(always)]
fn totals<L: Shuffles>(
    lanes: L,
    query: &BitQuery,
    blocks: [&[[u8; BIT_BLOCK]]; 2],
    (all, mut ahead): (&[u8], usize),
) -> [L::F; 4] {
    let low_half = lanes.splat_int(0xffff);
    let mut totals = [lanes.splat(0.0); 4];
    let mut parts = blocks[0].as_chunks::<PART>().0.iter().zip(blocks[1].as_chunks::<PART>().0);
    for tables in query.tables.as_chunks::<{ 2 * PART }>().0.chunks(SAFE_BLOCKS) {
        let mut sums = [lanes.splat_int(0); 2];
        for (tables, (a, b)) in tables.iter().zip(&mut parts) {
            (0..L::N).for_each(|line| prefetch_in_bulk(all, ahead + 64 * line));
            ahead += 64 * L::N;
            sixteen!(line => {
                let bytes = lanes.join_wide([read(&a[line]), read(&b[line])]);
                add_entries(lanes, bytes, &tables[2 * line..], &mut sums);
            });
        }
        // Byte j of each lane belongs to run j.
        let [both, odd] = sums;
        let even = lanes.sub_raised(both, odd);
        let runs = [
            lanes.and(even, low_half),
            lanes.and(odd, low_half),
            lanes.high_half(even),
            lanes.high_half(odd),
        ];
        for (total, run) in totals.iter_mut().zip(runs) {
            *total = lanes.add(*total, lanes.to_float(run));
        }
    }
    (0..L::N / 4).for_each(|line| prefetch_in_bulk(all, ahead + 64 * line));
    totals
}
