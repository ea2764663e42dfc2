//! Distance estimates from one bit a coordinate: the signs of a row's offset from its centroid.
//!
//! The estimator and its error are those of "RaBitQ: Quantizing High-Dimensional Vectors with a
//! Theoretical Error Bound for Approximate Nearest Neighbor Search". The centroid's part of the
//! product is stored with the row, so one table for the query serves every cell.

use mci_format::internal::{BLOCK, BitTrailer, PointShape};
use zerocopy::IntoBytes;

use crate::Isa;
use crate::isa::{Lanes, Portable, dispatch, read};
use crate::points::trailer;

mod blocks;
#[cfg(target_arch = "x86_64")]
mod lookup;
#[cfg(target_arch = "x86_64")]
mod member_scan;
mod members;
#[cfg(target_arch = "x86_64")]
mod scan;
#[cfg(target_arch = "x86_64")]
use lookup::estimate_by_lookup;

pub use blocks::{BlockScan, Estimates, pack_bit_blocks};
pub use members::{MemberBlocks, Visit, pack_member_block};

/// Bytes of sign bits in a block.
const PART: usize = BLOCK / 8;
// The kernels read a code's trailer as its last part.
const _: () = assert!(size_of::<BitTrailer>() == PART);
/// The largest table entry, so that two add up in a byte.
const TOP: i32 = 127;

/// A query, ready to be compared with bit codes.
#[derive(Default)]
pub struct BitQuery {
    /// For each four coordinates, the query's total over each subset, scaled and made positive.
    tables: Vec<[u8; 16]>,
    /// The query's codes, scaled for the tables. The portable path leaves them as they are.
    scaled: Vec<i16>,
    /// For the portable path: in each block, the coordinates that bit 0 to 7 of each byte meets.
    planes: Vec<[[i16; PART]; 8]>,
    /// The product of the signs and the query is `slope * total + intercept`.
    slope: f32,
    intercept: f32,
    code_bytes: usize,
    noise: f32,
}

/// What the estimate kernels read.
#[derive(Clone, Copy)]
struct Job<'a> {
    query: &'a BitQuery,
    codes: &'a [u8],
    cell_distances: &'a [f32],
    rows: &'a [u32],
}

impl BitQuery {
    pub fn set(&mut self, isa: Isa, shape: PointShape, point: &[u8]) {
        self.code_bytes = shape.bit_code_bytes();
        isa.prepare_bits(self, &point[..shape.width], trailer(shape, point).step.get());
    }

    /// The tables' rounding, as a squared distance to add to the one that scales a spread.
    pub fn noise(&self) -> f32 {
        self.noise
    }

    /// Replaces the outputs with each row's estimated squared distance and its spread. For a
    /// row within distance `d`, the estimate's standard error is at most `spread * d`.
    pub fn estimate(
        &self,
        isa: Isa,
        codes: &[u8],
        cell_distances: &[f32],
        rows: &[u32],
        [estimates, spreads]: [&mut Vec<f32>; 2],
    ) {
        let padded = rows.len().next_multiple_of(64);
        estimates.resize(padded, 0.0);
        spreads.resize(padded, 0.0);
        isa.estimate(Job { query: self, codes, cell_distances, rows }, estimates, spreads);
        estimates.truncate(rows.len());
        spreads.truncate(rows.len());
    }
}

dispatch!(fn prepare_bits(query: &mut BitQuery, codes: &[u8], step: f32) = make_tables or make_planes);
dispatch! {
    fn estimate(job: Job<'_>, estimates: &mut [f32], spreads: &mut [f32])
        = estimate_by_lookup or estimate_by_masks
}
dispatch! {
    /// Writes the bit code of a row with coordinates `values`.
    pub fn encode_bits(values: &[f32], centroid: &[f32], cell: u32, code: &mut [u8]) = encode
}

#[inline(always)]
fn encode<L: Lanes>(lanes: L, values: &[f32], centroid: &[f32], cell: u32, code: &mut [u8]) {
    let (bits, fields) = code.split_at_mut(values.len() / 8);
    let (zero, tiny) = (lanes.splat(0.0), lanes.splat(f32::MIN_POSITIVE));
    let (mut squares, mut lengths, mut centre) = (zero, zero, [0.0; 16]);
    let pairs = values.as_chunks::<16>().0.iter().zip(centroid.as_chunks::<16>().0);
    for ((values, centroid), bits) in pairs.zip(bits.as_chunks_mut::<2>().0) {
        let mut signs = 0;
        for at in (0..16).step_by(L::N) {
            let offset = lanes.sub(lanes.load(&values[at..]), lanes.load(&centroid[at..]));
            squares = lanes.mul_add(offset, offset, squares);
            lengths = lanes.add(lengths, lanes.max(offset, lanes.sub(zero, offset)));
            signs |= lanes.at_most(tiny, offset) << at;
        }
        for i in 0..16 {
            centre[i] += if signs >> i & 1 == 1 { centroid[i] } else { -centroid[i] };
        }
        *bits = (signs as u16).to_le_bytes();
    }
    let (squared, width) = (lanes.sum(squares), values.len() as f32);
    let exact_factor = squared / lanes.sum(lengths).max(f32::MIN_POSITIVE);
    // The bias is worked out from the factor as a block will hold it.
    let factor = blocks::round_factor(exact_factor);
    let trailer = BitTrailer {
        bias: (squared + 2.0 * factor * centre.iter().sum::<f32>()).into(),
        factor: (-2.0 * factor).into(),
        spread: (2.0
            * ((exact_factor * exact_factor * width - squared).max(0.0) / (width - 1.0)).sqrt())
        .into(),
        cell: cell.into(),
    };
    fields.copy_from_slice(trailer.as_bytes());
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn make_tables<L: crate::isa::Shuffles>(lanes: L, query: &mut BitQuery, codes: &[u8], step: f32) {
    let fours = codes.as_chunks::<4>().0;
    let (mut widest, mut length) = (TOP, 0i32);
    for four in fours {
        let word = i32::from_le_bytes(*four);
        let range = [24, 16, 8, 0]
            .map(|shift| (word << shift >> 24).wrapping_abs())
            .into_iter()
            .fold(0, i32::wrapping_add);
        (widest, length) = (widest.max(range), length.wrapping_add(range));
    }
    // In units of 1/256. The sums below stay under 2^15, because `widest` bounds each table.
    let scale = (TOP * 256 / widest) as i16;
    query.scaled.clear();
    query.scaled.extend(codes.iter().map(|&code| i16::from(code as i8).wrapping_mul(scale)));
    query.tables.resize(fours.len(), [0; 16]);
    lookup::fill_tables(lanes, &query.scaled, &mut query.tables);
    query.slope = 2.0 * step * 256.0 / f32::from(scale);
    query.intercept = -step * length as f32;
    // Each table adds a variance of 1/12, and a row's factor is about 5/3 of its spread.
    query.noise = (query.slope * 5.0 / 3.0).powi(2) * fours.len() as f32 / 12.0;
}

fn make_planes(_: Portable, query: &mut BitQuery, codes: &[u8], step: f32) {
    let plane =
        |block: &[u8], bit| std::array::from_fn(|byte| (block[8 * byte + bit] as i8).into());
    query.scaled.clear();
    query.scaled.extend(codes.iter().map(|&code| i16::from(code as i8)));
    query.planes.clear();
    query
        .planes
        .extend(codes.chunks_exact(BLOCK).map(|b| std::array::from_fn(|bit| plane(b, bit))));
    let total: i32 = codes.iter().map(|&code| i32::from(code as i8)).sum();
    (query.slope, query.intercept, query.noise) = (2.0 * step, -step * total as f32, 0.0);
}

fn estimate_by_masks(_: Portable, job: Job<'_>, estimates: &mut [f32], spreads: &mut [f32]) {
    let query = job.query;
    for ((&row, estimate), spread) in job.rows.iter().zip(estimates).zip(spreads) {
        let code = &job.codes[row as usize * query.code_bytes..][..query.code_bytes];
        let mut total = 0;
        for (bytes, planes) in code.as_chunks::<PART>().0.iter().zip(&query.planes) {
            let (bytes, mut sums) = (bytes.map(i16::from), [0i16; PART]);
            for (bit, plane) in planes.iter().enumerate() {
                for i in 0..PART {
                    sums[i] = sums[i].wrapping_add(plane[i] & (bytes[i] << (15 - bit) >> 15));
                }
            }
            total += i32::from(sums.into_iter().fold(0, i16::wrapping_add));
        }
        let fields: BitTrailer = read(&code[query.code_bytes - PART..]);
        let cell = job.cell_distances.get(fields.cell.get() as usize).copied().unwrap_or(0.0);
        let product = query.slope * total as f32 + query.intercept;
        *estimate = cell + fields.bias.get() + fields.factor.get() * product;
        *spread = fields.spread.get();
    }
}
