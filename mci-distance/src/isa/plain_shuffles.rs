//! The shuffles as plain loops. They are too slow to search with, but they say what each operation
//! means, and tests run the table kernels on them as a back end that is not x86.

use std::array::from_fn;

use mci_format::internal::FACTOR_SHIFT;
use zerocopy::transmute;

use super::portable::Portable;
use super::shuffles::{Part, Shuffles};

type I = [i32; 8];

fn by_halves(a: I, b: I, operation: impl Fn(u16, u16) -> u16) -> I {
    let [a, b]: [[u16; 16]; 2] = transmute!([a, b]);
    let halves: [u16; 16] = from_fn(|at| operation(a[at], b[at]));
    transmute!(halves)
}

/// Interleaves the items of `size` bytes in each part.
fn zip(a: I, b: I, size: usize) -> [I; 2] {
    let sides: [[Part; 2]; 2] = transmute!([a, b]);
    let byte = |start: usize, part: usize, at: usize| {
        let item = at / size;
        sides[item % 2][part][start + item / 2 * size + at % size]
    };
    let zipped: [[Part; 2]; 2] =
        [0, 8].map(|start| from_fn(|part| from_fn(|at| byte(start, part, at))));
    transmute!(zipped)
}

impl Shuffles for Portable {
    fn join(self, parts: [Part; 4]) -> I {
        transmute!([parts[0], parts[1]])
    }

    fn join_wide(self, runs: [[u8; 32]; 2]) -> I {
        transmute!(runs[0])
    }

    fn repeat(self, part: Part) -> I {
        transmute!([part; 2])
    }

    fn zip_bytes(self, a: I, b: I) -> [I; 2] {
        zip(a, b, 1)
    }

    fn zip_words(self, a: I, b: I) -> [I; 2] {
        zip(a, b, 4)
    }

    fn look_up(self, table: I, nibbles: I) -> I {
        let [table, nibbles]: [[Part; 2]; 2] = transmute!([table, nibbles]);
        let found: [Part; 2] = from_fn(|part| nibbles[part].map(|at| table[part][usize::from(at)]));
        transmute!(found)
    }

    fn add_halves(self, a: I, b: I) -> I {
        by_halves(a, b, u16::wrapping_add)
    }

    fn add_parts(self, a: I) -> Part {
        let [low, high]: [[u16; 8]; 2] = transmute!(a);
        let sums: [u16; 8] = from_fn(|at| low[at].wrapping_add(high[at]));
        transmute!(sums)
    }

    fn drop_byte(self, a: I) -> I {
        by_halves(a, a, |half, _| half >> 8)
    }

    fn sub_raised(self, a: I, b: I) -> I {
        by_halves(a, b, |a, b| a.wrapping_sub(b << 8))
    }

    fn above_least(self, value: I, mask: I) -> I {
        by_halves(value, mask, |value, mask| {
            (value & mask).wrapping_sub((value as i16).min(0) as u16)
        })
    }

    fn gather(self, table: &[f32], positions: I) -> [f32; 8] {
        positions.map(|at| table.get(at as u32 as usize).copied().unwrap_or(0.0))
    }

    fn high_half(self, a: I) -> I {
        a.map(|lane| (lane as u32 >> 16) as i32)
    }

    fn raise_factor(self, a: I) -> I {
        a.map(|lane| lane << FACTOR_SHIFT)
    }
}
