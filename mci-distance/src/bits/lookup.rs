//! Bit-code estimates by table lookups inside registers.
//!
//! Codes are stored row by row, so that any list of rows can be scored. Each batch is
//! transposed on the fly until one vector holds the same byte of every row.

#![allow(unsafe_code)]

use std::arch::x86_64::__m128i;

use zerocopy::IntoBytes;

use super::{Job, PART};
use crate::isa::{MAX_LANES, Shuffles, prefetch, read};

const MAX_BATCH: usize = 4 * MAX_LANES;
/// Blocks whose lookups add up within 16 bits.
const SAFE_BLOCKS: usize = 16;
/// How many rows ahead codes are fetched.
const AHEAD: usize = 64;

/// The codes of up to `4 * N` rows. Every row is known to lie inside `codes`.
struct Batch<'a> {
    codes: &'a [u8],
    code_bytes: usize,
    rows: &'a [u32],
}

impl Batch<'_> {
    /// Part `part` of the rows at `first`, `first + step` and so on, side by side.
    #[inline(always)]
    fn load<L: Shuffles>(&self, lanes: L, part: usize, first: usize, step: usize) -> L::I {
        assert!(part < self.code_bytes / PART);
        let mut parts: [__m128i; 4] = read(&[0; 64]);
        for (lane, out) in parts.iter_mut().enumerate().take(L::N / 4) {
            let at = self.rows[first + lane * step] as usize * self.code_bytes + part * PART;
            // SAFETY: the row's code lies inside `codes`, and the part inside the code.
            *out = read(unsafe { self.codes.get_unchecked(at..at + PART) });
        }
        lanes.join(parts)
    }
}

#[inline(always)]
pub(super) fn estimate_by_lookup<L: Shuffles>(
    lanes: L,
    job: Job<'_>,
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let (Job { codes, rows, .. }, code_bytes, size) = (job, job.query.code_bytes, 4 * L::N);
    let Some(highest) = rows.iter().copied().reduce(u32::max) else { return };
    assert!((highest as usize) < codes.len() / code_bytes, "a row has no bit code");
    for &row in rows.iter().take(AHEAD) {
        prefetch(codes, row as usize * code_bytes, code_bytes);
    }
    for first in (0..rows.len()).step_by(size) {
        for &row in rows.iter().skip(first + AHEAD).take(size) {
            prefetch(codes, row as usize * code_bytes, code_bytes);
        }
        let mut padded = [highest; MAX_BATCH];
        let rows = rows.get(first..first + size).unwrap_or_else(|| {
            padded[..rows.len() - first].copy_from_slice(&rows[first..]);
            &padded[..size]
        });
        let batch = Batch { codes, code_bytes, rows: &rows[..size] };
        let totals = totals(lanes, &batch, &job.query.tables);
        for at in (0..size).step_by(L::N) {
            let [estimate, spread] = finish(lanes, job, &batch, at, &totals[at..]);
            lanes.store(estimate, &mut estimates[first + at..]);
            lanes.store(spread, &mut spreads[first + at..]);
        }
    }
}

/// The sum of each row's table entries.
#[inline(always)]
fn totals<L: Shuffles>(lanes: L, batch: &Batch<'_>, tables: &[[u8; 16]]) -> [u32; MAX_BATCH] {
    let (half, nibble) = (2 * L::N, lanes.splat_int(0x0f0f_0f0f));
    let mut totals = [0; MAX_BATCH];
    for (group, tables) in tables.as_chunks::<{ 2 * PART }>().0.chunks(SAFE_BLOCKS).enumerate() {
        let (mut both, mut odd) = (lanes.splat_int(0), lanes.splat_int(0));
        for (block, tables) in tables.iter().enumerate() {
            // Even bytes end up as the first half of the rows, and odd bytes as the second.
            let mut bytes = [nibble; 16];
            for (j, bytes) in bytes.iter_mut().enumerate() {
                *bytes = batch.load(lanes, group * SAFE_BLOCKS + block, j % 2 * half + j / 2, 8);
            }
            let bytes = zip(lanes, zip(lanes, zip(lanes, zip(lanes, bytes))));
            for (at, bytes) in bytes.into_iter().enumerate() {
                let (low, high) =
                    (lanes.and(bytes, nibble), lanes.and(lanes.drop_nibble(bytes), nibble));
                let low = lanes.look_up(lanes.repeat(read(&tables[2 * at])), low);
                let high = lanes.look_up(lanes.repeat(read(&tables[2 * at + 1])), high);
                let entries = lanes.add_halves(low, high);
                both = lanes.add_halves(both, entries);
                odd = lanes.add_halves(odd, lanes.drop_byte(entries));
            }
        }
        let (both, odd) = (both.as_bytes().as_chunks().0, odd.as_bytes().as_chunks().0);
        for at in 0..half {
            let (both, odd) = (u16::from_le_bytes(both[at]), u16::from_le_bytes(odd[at]));
            totals[at] += u32::from(both.wrapping_sub(odd << 8));
            totals[half + at] += u32::from(odd);
        }
    }
    totals
}

/// One of the four like stages that transpose 16 by 16 bytes.
#[inline(always)]
fn zip<L: Shuffles>(lanes: L, from: [L::I; 16]) -> [L::I; 16] {
    let mut to = from;
    for j in 0..8 {
        [to[2 * j], to[2 * j + 1]] = lanes.zip_bytes(from[j], from[j + 8]);
    }
    to
}

/// The estimates and spreads of `N` rows from `first` on.
#[inline(always)]
fn finish<L: Shuffles>(
    lanes: L,
    job: Job<'_>,
    batch: &Batch<'_>,
    first: usize,
    totals: &[u32],
) -> [L::F; 2] {
    let mut words = [lanes.splat_int(0); 4];
    for (j, words) in words.iter_mut().enumerate() {
        *words = batch.load(lanes, batch.code_bytes / PART - 1, first + j, 4);
    }
    let ([a, b], [c, d]) =
        (lanes.zip_words(words[0], words[2]), lanes.zip_words(words[1], words[3]));
    let ([bias, factor], [spread, cells]) = (lanes.zip_words(a, c), lanes.zip_words(b, d));

    let distance = |cell: u32| job.cell_distances.get(cell as usize).copied().unwrap_or(0.0);
    let cell: u32 = read(cells.as_bytes());
    let same = lanes.within(cells, lanes.splat_int(cell as i32), lanes.splat_int(0));
    let to_cells = if same == (1 << L::N) - 1 {
        lanes.splat(distance(cell))
    } else {
        let mut distances = [0.0; MAX_LANES];
        for (out, cell) in distances.iter_mut().zip(cells.as_bytes().as_chunks().0) {
            *out = distance(u32::from_le_bytes(*cell));
        }
        lanes.load(&distances)
    };
    let totals = lanes.to_float(lanes.load_u32(totals.as_bytes()));
    let product =
        lanes.mul_add(totals, lanes.splat(job.query.slope), lanes.splat(job.query.intercept));
    let base = lanes.add(to_cells, lanes.load_f32(bias.as_bytes()));
    [
        lanes.mul_add(lanes.load_f32(factor.as_bytes()), product, base),
        lanes.load_f32(spread.as_bytes()),
    ]
}
