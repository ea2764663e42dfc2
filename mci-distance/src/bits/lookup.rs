//! Bit-code estimates by table lookups inside registers.
//!
//! Codes are stored row by row, so that any list of rows can be scored. Each batch is
//! transposed on the fly until one vector holds the same byte of every row.

#![allow(unsafe_code)]

use zerocopy::IntoBytes;

use super::code::PART;
use super::request::Job;
use super::tables::{SAFE_BLOCKS, add_entries};
use crate::isa::{MAX_LANES, Part, Shuffles, prefetch_in_bulk, read};

pub(super) const MAX_BATCH: usize = 4 * MAX_LANES;

/// Evaluates `$item` for each `$j` below 16, into an array. The compiler would keep a loop, and pass
/// every vector through memory.
macro_rules! sixteen {
    ($j:ident => $item:expr) => { sixteen!($j => $item; 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15) };
    ($j:ident => $item:expr; $($number:literal)*) => { [$({ let $j: usize = $number; $item }),*] };
}
pub(super) use sixteen;

/// The codes of `4 * N` rows, each known to lie inside `codes`.
struct Batch<'a> {
    codes: &'a [u8],
    code_bytes: usize,
    starts: [usize; MAX_BATCH],
    /// Where the codes of the next batch start.
    later: [usize; MAX_BATCH],
}

impl Batch<'_> {
    /// Part `part` of the rows at `first`, `first + step` and so on, side by side.
    #[inline(always)]
    fn load<L: Shuffles>(&self, lanes: L, part: usize, first: usize, step: usize) -> L::I {
        assert!(part < self.code_bytes / PART);
        let mut parts = [[0; PART]; 4];
        for (lane, out) in parts.iter_mut().enumerate().take(L::N / 4) {
            let at = self.starts[first + lane * step] + part * PART;
            // SAFETY: the row's code lies inside `codes`, and the part inside the code.
            *out = unsafe { self.codes.as_ptr().add(at).cast::<Part>().read_unaligned() };
        }
        lanes.join(parts)
    }

    /// Makes the next batch this one, and the first `size` of `rows` the next.
    #[inline(always)]
    fn advance(&mut self, rows: &[u32], size: usize) {
        self.starts[..size].copy_from_slice(&self.later[..size]);
        for (start, &row) in self.later[..size].iter_mut().zip(rows) {
            *start = row as usize * self.code_bytes;
        }
    }
}

#[inline(always)]
pub(super) fn estimate_by_lookup<L: Shuffles>(
    lanes: L,
    job: Job<'_>,
    estimates: &mut [f32],
    spreads: &mut [f32],
) {
    let Job { codes, rows, .. } = job;
    let code_bytes = job.query.code_bytes;
    // A batch has a row for each byte of a vector.
    let size = 4 * L::N;
    let Some(highest) = rows.iter().copied().reduce(u32::max) else { return };
    assert!((highest as usize) < codes.len() / code_bytes, "a row has no bit code");
    let mut batch = Batch { codes, code_bytes, starts: [0; MAX_BATCH], later: [0; MAX_BATCH] };
    batch.advance(rows, size);
    for at in (0..code_bytes).step_by(64) {
        batch.later[..size.min(rows.len())]
            .iter()
            .for_each(|start| prefetch_in_bulk(codes, start + at));
    }
    for first in (0..rows.len()).step_by(size) {
        batch.advance(rows.get(first + size..).unwrap_or_default(), size);
        let totals = totals(lanes, &batch, &job.query.tables);
        for at in (0..size).step_by(L::N) {
            let [estimate, spread] = finish(lanes, job, &batch, at, &totals[at..]);
            lanes.store(estimate, &mut estimates[first + at..]);
            lanes.store(spread, &mut spreads[first + at..]);
        }
    }
}

/// The sum of each row's table entries. It asks for the next batch a few lines at a time, since a
/// burst of requests would stop the processor until most were answered.
#[inline(always)]
fn totals<L: Shuffles>(lanes: L, batch: &Batch<'_>, tables: &[[u8; 16]]) -> [f32; MAX_BATCH] {
    let half = 2 * L::N;
    let mut totals = [0.0; MAX_BATCH];
    for (group, tables) in tables.as_chunks::<{ 2 * PART }>().0.chunks(SAFE_BLOCKS).enumerate() {
        let mut sums = [lanes.splat_int(0); 2];
        for (block, tables) in tables.iter().enumerate() {
            let part = group * SAFE_BLOCKS + block;
            // Even bytes end up as the first half of the rows, and odd bytes as the second.
            let bytes = sixteen!(j => batch.load(lanes, part, j % 2 * half + j / 2, 8));
            let bytes = zip(lanes, zip(lanes, zip(lanes, zip(lanes, bytes))));
            // Each block asks for one more line of the codes, until their last.
            let line = (64 * part).min(batch.code_bytes - 1);
            sixteen!(at => {
                for start in &batch.later[at * L::N / 4..][..L::N / 4] {
                    prefetch_in_bulk(batch.codes, start + line);
                }
                add_entries(lanes, bytes[at], &tables[2 * at..], &mut sums);
            });
        }
        let halves = [lanes.sub_raised(sums[0], sums[1]), sums[1]];
        for (at, total) in totals[..2 * half].chunks_exact_mut(L::N).enumerate() {
            let more = lanes.to_float(lanes.load_u16(&halves.as_bytes()[2 * L::N * at..]));
            lanes.store(lanes.add(lanes.load(total), more), total);
        }
    }
    totals
}

/// One of the four like stages that transpose 16 by 16 bytes.
#[inline(always)]
pub(super) fn zip<L: Shuffles>(lanes: L, from: [L::I; 16]) -> [L::I; 16] {
    sixteen!(j => lanes.zip_bytes(from[j / 2], from[j / 2 + 8])[j % 2])
}

/// The estimates and spreads of `N` rows from `first` on.
#[inline(always)]
fn finish<L: Shuffles>(
    lanes: L,
    job: Job<'_>,
    batch: &Batch<'_>,
    first: usize,
    totals: &[f32],
) -> [L::F; 2] {
    let mut words = [lanes.splat_int(0); 4];
    for (j, words) in words.iter_mut().enumerate() {
        *words = batch.load(lanes, batch.code_bytes / PART - 1, first + j, 4);
    }
    // Two rounds of zips transpose the trailers, which leaves a vector for each field.
    let [a, b] = lanes.zip_words(words[0], words[2]);
    let [c, d] = lanes.zip_words(words[1], words[3]);
    let [bias, factor] = lanes.zip_words(a, c);
    let [spread, cells] = lanes.zip_words(b, d);

    let distance = |cell: u32| job.cell_distances.get(cell as usize).copied().unwrap_or(0.0);
    // Rows mostly come a cell at a time, and then need no gather, which is slow.
    let cell: u32 = read(cells.as_bytes());
    let same = lanes.within(cells, lanes.splat_int(cell as i32), lanes.splat_int(0));
    let to_cells = if same == (1 << L::N) - 1 {
        lanes.splat(distance(cell))
    } else {
        lanes.gather(job.cell_distances, cells)
    };
    let totals = lanes.load(totals);
    let product =
        lanes.mul_add(totals, lanes.splat(job.query.slope), lanes.splat(job.query.intercept));
    let base = lanes.add(to_cells, lanes.load_f32(bias.as_bytes()));
    [
        lanes.mul_add(lanes.load_f32(factor.as_bytes()), product, base),
        lanes.load_f32(spread.as_bytes()),
    ]
}
