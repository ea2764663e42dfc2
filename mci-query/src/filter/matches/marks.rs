//! Tells at once whether a code lies in one of many ranges.

use std::ops::Range;

use mci_format::internal::Code;

use super::ranges::contain;

/// A table of up to this many bytes is filled in less time than a search takes to start.
const FREE_BYTES: usize = 1 << 15;
/// A larger dictionary gets this many bytes for each range, so that few codes pass in vain.
const BYTES_PER_RANGE: usize = 128;

pub(super) struct Marks {
    /// For each run of `1 << shift` codes: 1 if a range reaches into it, and otherwise 0.
    table: Vec<u8>,
    shift: u32,
}

impl Marks {
    /// `ranges` are normalised, and end at `code_end` or before.
    pub fn new(ranges: &[Range<Code>], code_end: Code) -> Self {
        let most_bytes = FREE_BYTES.max(BYTES_PER_RANGE * ranges.len());
        let shift = (code_end as usize).div_ceil(most_bytes).next_power_of_two().ilog2();
        let mut table = vec![0; (code_end >> shift) as usize + 1];
        for range in ranges {
            let [first, last] = [range.start, range.end - 1].map(|code| (code >> shift) as usize);
            // Most ranges are one code, which needs no call to fill.
            table[first] = 1;
            table[first..=last][1..].fill(1);
        }
        Self { table, shift }
    }

    /// Its bytes, if each stands for one code.
    pub fn exact(&self) -> Option<&[u8]> {
        (self.shift == 0).then_some(&self.table)
    }

    /// `ranges` are those that it was made from.
    #[inline]
    pub fn contains(&self, ranges: &[Range<Code>], code: Code) -> bool {
        let is_marked = self.table.get((code >> self.shift) as usize) == Some(&1);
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
