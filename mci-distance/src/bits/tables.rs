//! The query as lookup tables, one for each four coordinates.
//!
//! Four sign bits pick one of the 16 sums of those coordinates. An entry is a byte, so a table fits
//! in a register and one shuffle looks it up for many rows at once.

use zerocopy::IntoBytes;

use super::request::BitQuery;
use crate::isa::{Part, Shuffles, read};

/// The largest table entry, so that two add up in a byte.
const TOP: i32 = 127;
/// Blocks of 128 coordinates whose lookups add up within 16 bits.
pub(super) const SAFE_BLOCKS: usize = 16;

/// `codes` are the query's signed bytes, each standing for itself times `step`.
#[inline(always)]
pub(super) fn make_tables<L: Shuffles>(lanes: L, query: &mut BitQuery, codes: &[u8], step: f32) {
    let fours = codes.as_chunks::<4>().0;
    // A table spans the sum of its four magnitudes. These are the greatest span, and all added up.
    let mut widest = TOP;
    let mut length = 0i32;
    for four in fours {
        let word = i32::from_le_bytes(*four);
        let range = [24, 16, 8, 0]
            .map(|shift| (word << shift >> 24).wrapping_abs())
            .into_iter()
            .fold(0, i32::wrapping_add);
        widest = widest.max(range);
        length = length.wrapping_add(range);
    }
    // In units of 1/256. The sums below stay under 2^15, because `widest` bounds each table.
    let scale = (TOP * 256 / widest) as i16;
    query.scaled.clear();
    query.scaled.extend(codes.iter().map(|&code| i16::from(code as i8).wrapping_mul(scale)));
    query.tables.resize(fours.len(), [0; 16]);
    fill_tables(lanes, &query.scaled, &mut query.tables);
    query.slope = 2.0 * step * 256.0 / f32::from(scale);
    query.intercept = -step * length as f32;
    // Each table adds a variance of 1/12, and a row's factor is about 5/3 of its spread.
    query.noise = (query.slope * 5.0 / 3.0).powi(2) * fours.len() as f32 / 12.0;
}

/// Makes the table of each four values: the sum of each subset less the lowest such sum, over 256.
#[inline(always)]
fn fill_tables<L: Shuffles>(lanes: L, values: &[i16], tables: &mut [[u8; 16]]) {
    // The mask of the subsets that hold each value: even subsets, then odd ones.
    let holds = |bit: usize, odd: usize| {
        let mask: [i16; 8] = std::array::from_fn(|pair| -(((2 * pair + odd) >> bit & 1) as i16));
        read::<Part>(mask.as_bytes())
    };
    let per_vector = L::N / 4;
    for (tables, values) in tables.chunks_exact_mut(per_vector).zip(values.chunks_exact(L::N)) {
        let mut parts = [[0; 16]; 4];
        for (part, four) in parts.iter_mut().zip(values.as_chunks::<4>().0) {
            *part = read([*four; 2].as_bytes());
        }
        let fours = lanes.join(parts);
        // Each sum starts at half of 256, so that dropping its low byte rounds it.
        let mut sums = [lanes.splat_int(0x0080_0080); 2];
        for bit in 0..4 {
            // The two bytes of value `bit`, in every half.
            let value =
                lanes.look_up(fours, lanes.splat_int(0x0100_0100 + 0x0202_0202 * bit as i32));
            for (odd, sum) in sums.iter_mut().enumerate() {
                *sum =
                    lanes.add_halves(*sum, lanes.above_least(value, lanes.repeat(holds(bit, odd))));
            }
        }
        // The high bytes of the even and the odd sums, in turns, are the 16 entries.
        let odd = lanes.and(sums[1], lanes.splat_int(0xff00_ff00u32 as i32));
        tables.as_mut_bytes().copy_from_slice(lanes.xor(lanes.drop_byte(sums[0]), odd).as_bytes());
    }
}

/// Adds the table entries of each byte to `both`, and those of the odd bytes alone to `odd`.
///
/// Both hold 16-bit sums. `both` is the even byte's sum plus 256 times the odd one's, and may wrap;
/// `sub_raised` takes the odd sum out again. That saves a mask in this, the innermost loop.
#[inline(always)]
pub(super) fn add_entries<L: Shuffles>(
    lanes: L,
    bytes: L::I,
    tables: &[[u8; 16]],
    [both, odd]: &mut [L::I; 2],
) {
    let nibble = lanes.splat_int(0x0f0f_0f0f);
    let low = lanes.look_up(lanes.repeat(read(&tables[0])), lanes.and(bytes, nibble));
    let high =
        lanes.look_up(lanes.repeat(read(&tables[1])), lanes.and(lanes.drop_nibble(bytes), nibble));
    let entries = lanes.add_halves(low, high);
    *both = lanes.add_halves(*both, entries);
    *odd = lanes.add_halves(*odd, lanes.drop_byte(entries));
}
