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
    /// The same for words that stand for the positions from 64 times their places on.
    pub fn append_placed_bits(places: &[u32], words: &[u64], out: &mut Rows) = append_placed_bits
}
dispatch! {
    /// Replaces `out` with the positions where `value <= limit`. It suits a limit that few meet.
    pub fn select_few(values: &[f32], limit: f32, out: &mut Rows) = select_few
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
    /// Clears the bit of each row whose code is outside `range`. A word at place `p` stands for the
    /// rows from `64 * p` on.
    pub fn keep_codes(codes: Codes<'_>, range: &Range<u32>, places: &[u32], words: &mut [u64])
        = keep_codes
}

dispatch! {
    /// The same for the rows whose code has a zero in `table`, or lies beyond it.
    pub fn keep_listed(codes: Codes<'_>, table: &[u8], places: &[u32], words: &mut [u64])
        = keep_listed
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

/// Writes eight slots, of which one counts for each set bit.
#[inline(always)]
fn spread_byte<L: Lanes>(lanes: L, byte: u8, first: u32, slots: &mut [u32]) {
    slots[..8].copy_from_slice(&lanes.offset_rows(first, POSITIONS[usize::from(byte)]));
}

/// Writes up to 64 slots and eight more, and returns how many of them count. The first `FEW` bits
/// are found without a branch.
#[inline(always)]
fn spread_word<L: Lanes, const FEW: usize>(
    lanes: L,
    mut word: u64,
    first: u32,
    slots: &mut [u32],
) -> usize {
    let slots = &mut slots[..64 + 8];
    let ones = word.count_ones() as usize;
    if ones <= FEW {
        for slot in &mut slots[..FEW] {
            *slot = first.wrapping_add(word.trailing_zeros());
            word &= word.wrapping_sub(1);
        }
    } else {
        let before = lanes.ones_before(word);
        for (at, byte) in word.to_le_bytes().into_iter().enumerate() {
            // The remainder changes nothing, but shows the compiler that the slots are there.
            let slots = &mut slots[usize::from(before[at] % 64)..];
            spread_byte(lanes, byte, first.wrapping_add(8 * at as u32), slots);
        }
    }
    ones
}

#[inline(always)]
fn append_set_bits<L: Lanes>(lanes: L, words: &[u64], first: u32, out: &mut Rows) {
    let (slots, mut count) = (out.room(64 * words.len() + 8), 0);
    // Choosing once for all the words spares a branch that each would mispredict.
    let ones: usize = words.iter().map(|word| word.count_ones() as usize).sum();
    let firsts = (0..).map(|at: u32| first.wrapping_add(64 * at));
    if ones <= 3 * words.len() {
        for (&word, first) in words.iter().zip(firsts) {
            count += spread_word::<L, 4>(lanes, word, first, &mut slots[count..]);
        }
    } else if ones <= 8 * words.len() {
        for (&word, first) in words.iter().zip(firsts) {
            count += spread_word::<L, 12>(lanes, word, first, &mut slots[count..]);
        }
    } else {
        for (&word, first) in words.iter().zip(firsts) {
            count += spread_word::<L, 0>(lanes, word, first, &mut slots[count..]);
        }
    }
    out.commit(count);
}

#[inline(always)]
fn append_placed_bits<L: Lanes>(lanes: L, places: &[u32], words: &[u64], out: &mut Rows) {
    let ones: usize = words.iter().map(|word| word.count_ones() as usize).sum();
    let slots = out.room(ones + 64 + 8);
    let mut count = 0;
    let pairs = words.iter().zip(places);
    if ones <= 3 * words.len() {
        for (&word, &at) in pairs {
            count += spread_word::<L, 4>(lanes, word, 64 * at, &mut slots[count..]);
        }
    } else if ones <= 6 * words.len() {
        for (&word, &at) in pairs {
            count += spread_word::<L, 8>(lanes, word, 64 * at, &mut slots[count..]);
        }
    } else {
        for (&word, &at) in pairs {
            count += spread_word::<L, 0>(lanes, word, 64 * at, &mut slots[count..]);
        }
    }
    out.commit(count);
}

#[inline(always)]
fn select_few<L: Lanes>(lanes: L, values: &[f32], limit: f32, out: &mut Rows) {
    const WORDS: usize = 64;
    out.clear();
    let limits = lanes.splat(limit);
    let (chunks, rest) = values.as_chunks::<64>();
    for (block, chunks) in chunks.chunks(WORDS).enumerate() {
        // The words that are not empty are set aside without a branch.
        let mut words = [0; WORDS];
        let mut places = [0; WORDS];
        let mut filled = 0;
        for (place, chunk) in ((WORDS * block) as u32..).zip(chunks) {
            let mut word = 0;
            for (at, values) in chunk.as_chunks().0.iter().enumerate() {
                word |= u64::from(lanes.bits_at_most(values, limits)) << (32 * at);
            }
            words[filled % WORDS] = word;
            places[filled % WORDS] = place;
            filled += usize::from(word != 0);
        }
        append_placed_bits(lanes, &places[..filled], &words[..filled], out);
    }
    let word = rest.iter().rfold(0, |word, &value| word << 1 | u64::from(value <= limit));
    append_placed_bits(lanes, &[chunks.len() as u32], &[word], out);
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
    const WORDS: usize = 16;
    out.clear();
    let (weights, limits) = (lanes.splat(-weight), lanes.splat(limit));
    let blocks = values.chunks(64 * WORDS).zip(slacks[..values.len()].chunks(64 * WORDS));
    // All of a block is read before any place is written, as in `Rows::retain_marked`.
    for (first, (values, slacks)) in (0..).step_by(64 * WORDS).zip(blocks) {
        let mut halves = [0; 2 * WORDS + 1];
        let (chunks, rest) = values.as_chunks::<32>();
        let (slack_chunks, slack_rest) = slacks.as_chunks::<32>();
        for (bits, (values, slacks)) in halves.iter_mut().zip(chunks.iter().zip(slack_chunks)) {
            let mut lowest = [0.0; 32];
            for at in (0..32).step_by(L::N) {
                let (values, slacks) = (lanes.load(&values[at..]), lanes.load(&slacks[at..]));
                lanes.store(lanes.mul_add(weights, slacks, values), &mut lowest[at..]);
            }
            *bits = lanes.bits_at_most(&lowest, limits);
        }
        halves[chunks.len()] = rest.iter().zip(slack_rest).rfold(0, |bits, (value, slack)| {
            bits << 1 | u32::from(value - weight * slack <= limit)
        });
        let words: [u64; WORDS] = std::array::from_fn(|at| {
            u64::from(halves[2 * at + 1]) << 32 | u64::from(halves[2 * at])
        });
        append_set_bits(lanes, &words[..values.len().div_ceil(64)], first, out);
    }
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
    let (mut low, high) = extremes(lanes, least);
    let (mut limit, mut candidate) = (f32::INFINITY, high);
    for _ in 0..32 {
        let count = lanes.count_at_most(least, candidate);
        (limit, low) =
            std::hint::select_unpredictable(count >= rank, (candidate, low), (limit, candidate));
        if (rank..=rank + rank / 16).contains(&count) || low >= high || limit == f32::INFINITY {
            break;
        }
        candidate = low / 2.0 + limit / 2.0;
    }
    limit
}

/// The least of the values, which fill whole vectors, and the greatest finite one.
#[inline(always)]
fn extremes<L: Lanes>(lanes: L, values: &[f32]) -> (f32, f32) {
    let mut lows = lanes.splat(f32::INFINITY);
    let mut highs = lanes.splat(f32::NEG_INFINITY);
    for values in values.chunks_exact(L::N) {
        let values = lanes.load(values);
        lows = lanes.min(values, lows);
        // Zero times infinity is NaN, which `max` passes over.
        highs = lanes.max(lanes.mul_add(values, lanes.splat(0.0), values), highs);
    }
    let mut each = [[0.0; MAX_LANES]; 2];
    lanes.store(lows, &mut each[0]);
    lanes.store(highs, &mut each[1]);
    let low = each[0][..L::N].iter().copied().fold(f32::INFINITY, f32::min);
    (low, each[1][..L::N].iter().copied().fold(f32::NEG_INFINITY, f32::max))
}

#[inline(always)]
fn keep_codes<L: Lanes>(
    lanes: L,
    codes: Codes<'_>,
    range: &Range<u32>,
    places: &[u32],
    words: &mut [u64],
) {
    let Some(span) = range.len().checked_sub(1) else { return words.fill(0) };
    // The last word of a file has too few codes for whole vectors.
    let one_by_one = |place: u32| {
        let is_within = |at: usize| u64::from(range.contains(&codes.get(64 * place as usize + at)));
        (0..64).fold(0, |bits, at| bits | is_within(at) << at)
    };
    let low = lanes.splat_int(range.start as i32);
    let wide_span = lanes.splat_int(span as i32);
    macro_rules! keep {
        ($width:literal, $chunk:ident => $bits:expr) => {{
            let chunks = codes.bytes.as_chunks::<{ 64 * $width }>().0;
            for (word, &place) in words.iter_mut().zip(places) {
                *word &= match chunks.get(place as usize) {
                    Some($chunk) => $bits,
                    None => one_by_one(place),
                };
            }
        }};
        ($width:literal, $load:ident) => {
            keep!($width, chunk => {
                let mut bits = 0;
                for at in (0..64).step_by(L::N) {
                    let codes = lanes.$load(&chunk[at * $width..]);
                    bits |= u64::from(lanes.within(codes, low, wide_span)) << at;
                }
                bits
            })
        };
    }
    match (codes.width, u8::try_from(range.start)) {
        (1, Ok(start)) => {
            let low = lanes.splat_int(i32::from_ne_bytes([start; 4]));
            let span = span.min(usize::from(u8::MAX - start)) as u8;
            let span = lanes.splat_int(i32::from_ne_bytes([span; 4]));
            keep!(1, chunk => word_within(lanes, chunk, low, span));
        }
        (1, Err(_)) => words.fill(0),
        (2, _) => keep!(2, load_u16),
        _ => keep!(4, load_u32),
    }
}

#[inline(always)]
fn keep_listed<L: Lanes>(
    lanes: L,
    codes: Codes<'_>,
    table: &[u8],
    places: &[u32],
    words: &mut [u64],
) {
    let entry = |code: usize| table.get(code).copied().unwrap_or(0);
    let (low, span) = (lanes.splat_int(0x0101_0101), lanes.splat_int(0x7f7f_7f7f));
    for (word, &place) in words.iter_mut().zip(places).filter(|(word, _)| **word != 0) {
        let first = 64 * place as usize;
        let pairs = codes.bytes.get(2 * first..).and_then(<[u8]>::first_chunk::<128>);
        let entries: [u8; 64] = match pairs.filter(|_| codes.width == 2) {
            Some(pairs) => std::array::from_fn(|at| {
                entry(u16::from_le_bytes([pairs[2 * at], pairs[2 * at + 1]]).into())
            }),
            None => std::array::from_fn(|at| entry(codes.get(first + at) as usize)),
        };
        *word &= word_within(lanes, &entries, low, span);
    }
}
