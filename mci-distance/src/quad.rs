//! Reads scattered rows four at a time, fetching later ones meanwhile.
//!
//! Four rows share each load of the query and each turn of the loop, and their sums overlap.

#![allow(unsafe_code)]

use crate::isa::prefetch;

/// The bytes to have on their way from memory.
const IN_FLIGHT: usize = 8192;
/// The most rows that they may come to.
const MOST_AHEAD: usize = 24;

/// A list of rows, each `size` bytes of `bytes`.
pub(crate) struct Quads<'a> {
    bytes: &'a [u8],
    size: usize,
    rows: &'a [u32],
    ahead: usize,
}

pub(crate) struct Quad<'a> {
    bytes: &'a [u8],
    size: usize,
    starts: [usize; 4],
    later: [usize; 4],
}

impl<'a> Quads<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], size: usize, rows: &'a [u32]) -> Self {
        let highest = rows.iter().fold(0, |highest, &row| highest.max(row as usize + 1));
        assert!(
            highest.checked_mul(size).is_some_and(|end| end <= bytes.len()),
            "a row is out of range"
        );
        let ahead = (IN_FLIGHT / size).clamp(4, MOST_AHEAD) & !3;
        let lead = size.min(IN_FLIGHT / 4);
        for &row in rows.iter().take(ahead) {
            let lines = (0..lead).step_by(64).chain([lead - 1]);
            lines.for_each(|at| prefetch(bytes, row as usize * size + at));
        }
        Self { bytes, size, rows, ahead }
    }

    /// Rows `first` to `first + 3`. Past the end of the list, the last row stands in.
    #[inline(always)]
    pub fn at(&self, first: usize) -> Quad<'a> {
        let (mut starts, mut later) = ([0; 4], [0; 4]);
        if let Some(rows) = self.rows.get(first..first + self.ahead + 4) {
            for i in 0..4 {
                (starts[i], later[i]) =
                    (rows[i] as usize * self.size, rows[self.ahead + i] as usize * self.size);
            }
        } else {
            let start = |at: usize| self.rows[at.min(self.rows.len() - 1)] as usize * self.size;
            for i in 0..4 {
                (starts[i], later[i]) = (start(first + i), start(first + self.ahead + i));
            }
        }
        Quad { bytes: self.bytes, size: self.size, starts, later }
    }
}

impl<'a> Quad<'a> {
    /// The same `count` bytes of each row. It also asks for that part of four later rows.
    #[inline(always)]
    pub fn parts(&self, at: usize, count: usize) -> [&'a [u8]; 4] {
        assert!(at <= self.size && count <= self.size - at);
        let mut parts = [&[][..]; 4];
        for ((part, start), later) in parts.iter_mut().zip(self.starts).zip(self.later) {
            prefetch(self.bytes, later + at);
            // SAFETY: `Quads::new` found every row inside `bytes`, and the part is inside a row.
            *part =
                unsafe { std::slice::from_raw_parts(self.bytes.as_ptr().add(start + at), count) };
        }
        parts
    }
}
