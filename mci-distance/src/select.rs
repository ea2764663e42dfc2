//! Picks rows out of arrays: by bit, by threshold, by rank and by code.

use std::ops::{Range, RangeInclusive};

use mci_format::internal::{Codes, U32};

use crate::isa::{Lanes, MAX_LANES, dispatch};
use crate::rows::Rows;

/// The positions of the set bits of each byte.
static POSITIONS: [[u8; 8]; 256] = {
    let (mut table, mut at) = ([[0; 8]; 256], 0usize);
    while at < 256 * 8 {
        let (byte, bit) = (at / 8, at % 8);
        if byte >> bit & 1 == 1 {
            table[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
        }
        at += 1;
    }
    table
};

dispatch! {
    /// Appends the position of each set bit, counting from `first`.
    pub fn append_set_bits(words: &[u64], first: u32, out: &mut Rows) = append_set_bits
}
dispatch! {
    /// Appends each row of `span` whose byte is in `range`, which is not empty.
    pub fn append_bytes_within(bytes: &[u8], span: Range<u32>, range: RangeInclusive<u8>, out: &mut Rows)
        = append_bytes_within
}
dispatch! {
    /// Replaces `out` with the positions where `value - weight * slack <= limit`.
    pub fn select(values: &[f32], slacks: &[f32], weight: f32, limit: f32, out: &mut Rows) = select
}
dispatch! {
    /// A limit that at least `rank` of the values meet, and seldom half as many again. It is
    /// infinite if there are too few.
    pub fn limit_for_rank(values: &[f32], rank: usize, spare: &mut Vec<f32>) -> f32 = limit_for_rank
}
dispatch! {
    /// Clears the bit of each row whose code is outside `range`. The first bit is row `first`.
    pub fn keep_codes(codes: Codes<'_>, range: &Range<u32>, first: usize, words: &mut [u64]) = keep_codes
}

dispatch! {
    /// The least of values that are not negative, or infinity.
    pub fn least(values: &[f32]) -> f32 = least
}

dispatch!(pub fn contains(rows: &[U32], row: u32) -> bool = contains);

#[inline(always)]
fn contains<L: Lanes>(_: L, rows: &[U32], row: u32) -> bool {
    // No early exit, so that the loop is vectorised.
    rows.iter().fold(false, |found, other| found | (other.get() == row))
}

#[inline(always)]
fn least<L: Lanes>(_: L, values: &[f32]) -> f32 {
    // Floats that are not negative are ordered as their bits are.
    f32::from_bits(
        values.iter().fold(f32::INFINITY.to_bits(), |least, value| least.min(value.to_bits())),
    )
}

/// Writes eight slots, and returns how many of them count.
#[inline(always)]
fn spread_byte(byte: u8, first: u32, slots: &mut [u32]) -> usize {
    for (slot, position) in slots[..8].iter_mut().zip(POSITIONS[usize::from(byte)]) {
        *slot = first.wrapping_add(position.into());
    }
    byte.count_ones() as usize
}

/// Writes up to 64 slots and eight more, and returns how many of them count. The first `FEW` bits
/// are found without a branch.
#[inline(always)]
fn spread_word<const FEW: usize>(mut word: u64, first: u32, slots: &mut [u32]) -> usize {
    let ones = word.count_ones() as usize;
    if ones <= FEW {
        for slot in &mut slots[..FEW] {
            *slot = first.wrapping_add(word.trailing_zeros());
            word &= word.wrapping_sub(1);
        }
    } else {
        let mut count = 0;
        for (at, byte) in word.to_le_bytes().into_iter().enumerate() {
            count += spread_byte(byte, first.wrapping_add(8 * at as u32), &mut slots[count..]);
        }
    }
    ones
}

#[inline(always)]
fn append_set_bits<L: Lanes>(_: L, words: &[u64], first: u32, out: &mut Rows) {
    let (slots, mut count) = (out.room(64 * words.len() + 8), 0);
    // Choosing once for all the words spares a branch that each would mispredict.
    let ones: usize = words.iter().map(|word| word.count_ones() as usize).sum();
    let firsts = (0..).map(|at: u32| first.wrapping_add(64 * at));
    if ones <= 3 * words.len() {
        for (&word, first) in words.iter().zip(firsts) {
            count += spread_word::<4>(word, first, &mut slots[count..]);
        }
    } else {
        for (&word, first) in words.iter().zip(firsts) {
            count += spread_word::<0>(word, first, &mut slots[count..]);
        }
    }
    out.commit(count);
}

#[inline(always)]
fn append_bytes_within<L: Lanes>(
    lanes: L,
    bytes: &[u8],
    span: Range<u32>,
    range: RangeInclusive<u8>,
    out: &mut Rows,
) {
    const WORDS: usize = 16;
    let low = lanes.splat_int(i32::from_ne_bytes([*range.start(); 4]));
    let width = lanes.splat_int(i32::from_ne_bytes([range.end() - range.start(); 4]));
    let mut words = [0; WORDS];
    // All of a block is read before any row is written, as in `Rows::retain_from`.
    let mut block = span.start;
    while block < span.end {
        let rows = (span.end - block).min(64 * WORDS as u32);
        let words = &mut words[..rows.div_ceil(64) as usize];
        let (chunks, rest) = bytes[block as usize..].as_chunks::<64>();
        for (word, chunk) in words.iter_mut().zip(chunks) {
            *word = word_within(lanes, chunk, low, width);
        }
        if let Some(word) = words.get_mut(chunks.len()) {
            let mut last = [0; 64];
            last[..rest.len()].copy_from_slice(rest);
            *word = word_within(lanes, &last, low, width);
        }
        words[words.len() - 1] &= u64::MAX >> (rows.wrapping_neg() % 64);
        append_set_bits(lanes, words, block, out);
        block += rows;
    }
}

#[inline(always)]
fn word_within<L: Lanes>(lanes: L, bytes: &[u8; 64], low: L::I, width: L::I) -> u64 {
    let mut bits = 0;
    for at in (0..64).step_by(4 * L::N) {
        bits |= lanes.bytes_within(lanes.load_u32(&bytes[at..]), low, width) << at;
    }
    bits
}

#[inline(always)]
fn select<L: Lanes>(
    lanes: L,
    values: &[f32],
    slacks: &[f32],
    weight: f32,
    limit: f32,
    out: &mut Rows,
) {
    out.clear();
    let (slots, mut count) = (out.room(values.len() + 8), 0);
    let (weights, limits) = (lanes.splat(-weight), lanes.splat(limit));
    let chunks = values.as_chunks::<32>().0;
    for (chunk, (values, slacks)) in chunks.iter().zip(slacks.as_chunks::<32>().0).enumerate() {
        let mut bits = 0;
        for at in (0..32).step_by(L::N) {
            let lowest =
                lanes.mul_add(weights, lanes.load(&slacks[at..]), lanes.load(&values[at..]));
            bits |= lanes.at_most(lowest, limits) << at;
        }
        if bits != 0 {
            for (at, byte) in bits.to_le_bytes().into_iter().enumerate() {
                count += spread_byte(byte, (32 * chunk + 8 * at) as u32, &mut slots[count..]);
            }
        }
    }
    for at in 32 * chunks.len()..values.len() {
        slots[count] = at as u32;
        count += usize::from(values[at] - weight * slacks[at] <= limit);
    }
    out.commit(count);
}

/// Deals the values into twice as many piles as `rank`, and ranks only the least of each.
#[inline(always)]
fn limit_for_rank<L: Lanes>(lanes: L, values: &[f32], rank: usize, least: &mut Vec<f32>) -> f32 {
    if rank == 0 || rank > values.len() {
        return f32::INFINITY;
    }
    let piles = (2 * rank).next_multiple_of(MAX_LANES);
    least.clear();
    least.resize(piles, f32::INFINITY);
    let deals = values.chunks_exact(piles);
    for (least, &value) in least.iter_mut().zip(deals.remainder()) {
        *least = least.min(value);
    }
    for deal in deals {
        for (least, values) in least.chunks_exact_mut(L::N).zip(deal.chunks_exact(L::N)) {
            lanes.store(lanes.min(lanes.load(values), lanes.load(least)), least);
        }
    }
    // Halving the range and counting has no branch to mispredict, unlike a partial sort.
    let (mut low, mut high) = (f32::INFINITY, f32::NEG_INFINITY);
    for &value in least.iter() {
        low = if value < low { value } else { low };
        high = if value > high && value < f32::INFINITY { value } else { high };
    }
    let (mut limit, mut candidate) = (f32::INFINITY, high);
    for _ in 0..32 {
        let mut count = 0;
        for others in least.chunks_exact(L::N) {
            count +=
                lanes.at_most(lanes.load(others), lanes.splat(candidate)).count_ones() as usize;
        }
        (limit, low) =
            std::hint::select_unpredictable(count >= rank, (candidate, low), (limit, candidate));
        if (rank..=rank + rank / 16).contains(&count) || low >= high || limit == f32::INFINITY {
            break;
        }
        candidate = low / 2.0 + limit / 2.0;
    }
    limit
}

#[inline(always)]
fn keep_codes<L: Lanes>(
    lanes: L,
    codes: Codes<'_>,
    range: &Range<u32>,
    first: usize,
    words: &mut [u64],
) {
    let Some(span) = range.len().checked_sub(1) else { return words.fill(0) };
    let (low, span) = (lanes.splat_int(range.start as i32), lanes.splat_int(span as i32));
    for (at, word) in words.iter_mut().enumerate().filter(|(_, word)| **word != 0) {
        let (first, mut bits) = (first + 64 * at, 0);
        macro_rules! test {
            ($bytes:ident, $width:literal, $load:ident) => {
                for at in (0..64).step_by(L::N) {
                    let codes = lanes.$load(&$bytes[..64 * $width][at * $width..]);
                    bits |= u64::from(lanes.within(codes, low, span)) << at;
                }
            };
        }
        match (codes.width, codes.bytes.get(first * codes.width..(first + 64) * codes.width)) {
            (1, Some(bytes)) => test!(bytes, 1, load_u8),
            (2, Some(bytes)) => test!(bytes, 2, load_u16),
            (_, Some(bytes)) => test!(bytes, 4, load_u32),
            (_, None) => {
                for at in 0..64 {
                    bits |= u64::from(range.contains(&codes.get(first + at))) << at;
                }
            }
        }
        *word &= bits;
    }
}
