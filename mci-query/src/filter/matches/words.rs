//! Blocks of words whose bits stand for rows. A word at *place* `p` has the rows from `64 * p` on.

use std::ops::Range;

use mci_format::internal::RowNumber;

/// The most words in a block.
pub(super) const BLOCK_WORDS: usize = 32;

/// Sets just `bits`, which start in the first word and end in the last.
pub(super) fn set_span(words: &mut [u64], bits: Range<usize>) {
    words.fill(u64::MAX);
    words[0] <<= bits.start;
    words[words.len() - 1] &= u64::MAX >> (bits.end.wrapping_neg() % 64);
}

/// A copy of `words` that has been through `test`.
pub(super) fn tested(words: &[u64], test: impl FnOnce(&mut [u64])) -> [u64; BLOCK_WORDS] {
    let mut copy = [0; BLOCK_WORDS];
    copy[..words.len()].copy_from_slice(words);
    test(&mut copy[..words.len()]);
    copy
}

/// Keeps the bits that any test keeps. Each test sees only the rows that the others failed.
pub(super) fn keep_any<T>(words: &mut [u64], tests: &[T], keep: impl Fn(&T, &mut [u64])) {
    let mut failed = tested(words, |_| {});
    for test in tests {
        let passed = tested(&failed[..words.len()], |words| keep(test, words));
        failed.iter_mut().zip(passed).for_each(|(failed, passed)| *failed &= !passed);
    }
    words.iter_mut().zip(failed).for_each(|(word, failed)| *word &= !failed);
}

/// Clears the set bits of the rows that fail, one by one.
#[inline]
pub(super) fn keep_each(places: &[u32], words: &mut [u64], admits: impl Fn(RowNumber) -> bool) {
    for (word, place) in words.iter_mut().zip(places) {
        *word = keep_bits(*word, |bit| admits(64 * place + bit));
    }
}

/// The set bits of `word` whose positions pass.
#[inline]
pub(super) fn keep_bits(word: u64, passes: impl Fn(u32) -> bool) -> u64 {
    set_bits(word).fold(0, |kept, bit| kept | u64::from(passes(bit)) << bit)
}

/// The positions of a word's set bits, ascending.
#[inline]
pub(crate) fn set_bits(mut word: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros());
        word &= word.wrapping_sub(1);
        bit
    })
}
