//! Tells at once whether a code lies in one of many ranges.

use std::ops::Range;

use mci_format::internal::Code;

use super::ranges::contain;

/// A table of up to this many bits is filled in less time than a search takes to start.
const FREE_BITS: usize = 1 << 17;
/// A larger dictionary gets this many bits for each range, so that few codes pass in vain.
const BITS_PER_RANGE: usize = 64;

pub(super) struct Marks {
    /// A bit for each run of `1 << shift` codes, set if a range reaches into it.
    words: Vec<u64>,
    shift: u32,
}

impl Marks {
    /// `ranges` are normalised, and end at `code_end` or before.
    pub fn new(ranges: &[Range<Code>], code_end: Code) -> Self {
        let most_bits = FREE_BITS.max(BITS_PER_RANGE * ranges.len());
        let shift = (code_end as usize).div_ceil(most_bits).next_power_of_two().ilog2();
        let mut words = vec![0; (code_end >> shift) as usize / 64 + 1];
        for range in ranges {
            let [first, last] = [range.start, range.end - 1].map(|code| (code >> shift) as usize);
            for (at, word) in words.iter_mut().enumerate().take(last / 64 + 1).skip(first / 64) {
                let low = first.saturating_sub(64 * at);
                let high = (last - 64 * at).min(63);
                *word |= u64::MAX << low & u64::MAX >> (63 - high);
            }
        }
        Self { words, shift }
    }

    /// `ranges` are those that it was made from.
    #[inline]
    pub fn contains(&self, ranges: &[Range<Code>], code: Code) -> bool {
        let bit = (code >> self.shift) as usize;
        let is_marked = self.words.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1);
        if self.shift == 0 { is_marked } else { is_marked && contain(ranges, code) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_hold_just_the_ranges_in_small_and_huge_dictionaries() {
        for end in [1000, 3_000_000] {
            let ranges = [1..2, 5..64, 65..66, 128..700, end - 1..end];
            let marks = Marks::new(&ranges, end);
            for code in (0..1100).chain(end - 100..end + 100) {
                let wanted = ranges.iter().any(|range| range.contains(&code));
                assert_eq!(marks.contains(&ranges, code), wanted, "{code} of {end}");
            }
        }
    }
}
