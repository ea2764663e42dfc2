//! Tests runs of rows against a bound filter, 64 to a word.

use std::ops::Range;

use mci_distance::{Isa, Rows, prefetch};
use mci_format::internal::RowNumber;

use self::Precision::{Exact, Likely};
use super::node::Node;
use super::words::{BLOCK_WORDS, keep_any, keep_each, set_span, tested};

/// The words that go through one test after another. Most may be empty by the last.
const GATHERED_WORDS: usize = 8 * BLOCK_WORDS;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Exact,
    /// Some rows that fail may be let through, for a caller that tests the best ones again.
    Likely,
}

/// Words from anywhere in the file.
struct Gathered {
    places: [u32; GATHERED_WORDS],
    words: [u64; GATHERED_WORDS],
    len: usize,
    precision: Precision,
}

impl Node<'_> {
    /// Clears the bits of the rows that fail, in up to [`BLOCK_WORDS`] words.
    fn keep(&self, isa: Isa, precision: Precision, places: &[u32], words: &mut [u64]) {
        match self {
            Self::Constant(true) => {}
            Self::Constant(false) => words.fill(0),
            Self::Codes(test) if precision == Likely => test.keep_likely(isa, places, words),
            Self::Codes(test) => test.keep(isa, places, words),
            Self::Set(set) => {
                words
                    .iter_mut()
                    .zip(places)
                    .for_each(|(word, &at)| *word &= set.words()[at as usize]);
            }
            Self::Test(test) => keep_each(places, words, &**test),
            Self::Not(inner) => {
                let passed = tested(words, |words| inner.keep(isa, Exact, places, words));
                words.iter_mut().zip(passed).for_each(|(word, passed)| *word &= !passed);
            }
            Self::All(parts) => {
                for part in bits_first(parts) {
                    if words.iter().any(|&word| word != 0) {
                        part.keep(isa, precision, places, words);
                    }
                }
            }
            Self::Any(parts) => {
                keep_any(words, parts, |part, words| part.keep(isa, Exact, places, words))
            }
        }
    }

    /// Whether a block is tested by reading one bit for each row.
    fn is_bits(&self) -> bool {
        match self {
            Self::Set(_) => true,
            Self::Codes(test) => test.is_bits(),
            Self::Not(inner) => inner.is_bits(),
            _ => false,
        }
    }

    /// Asks for what the first test of words at these places will read.
    #[inline]
    pub(super) fn prefetch(&self, places: impl Iterator<Item = u32>) {
        let mut node = self;
        loop {
            node = match node {
                Self::Set(set) => return places.for_each(|at| prefetch(set.words(), at as usize)),
                Self::Codes(test) => return test.prefetch(places),
                Self::Not(inner) => inner,
                Self::All(parts) | Self::Any(parts) => &parts[0],
                Self::Constant(_) | Self::Test(_) => return,
            };
        }
    }

    /// Calls `take` with the bits of the span's matching rows, and the row of the first bit.
    #[inline]
    pub(super) fn each_block(
        &self,
        isa: Isa,
        span: Range<RowNumber>,
        precision: Precision,
        mut take: impl FnMut(RowNumber, &[u64]),
    ) {
        let start = span.start as usize;
        let end = span.end as usize;
        for first in (start / 64 * 64..end).step_by(64 * BLOCK_WORDS) {
            let bits = start.saturating_sub(first)..(end - first).min(64 * BLOCK_WORDS);
            let words = &mut [0; BLOCK_WORDS][..bits.end.div_ceil(64)];
            let places: [u32; BLOCK_WORDS] = std::array::from_fn(|at| (first / 64 + at) as u32);
            set_span(words, bits);
            self.keep(isa, precision, &places[..words.len()], words);
            take(first as u32, words);
        }
    }

    /// Appends the matches of the spans, in their order.
    pub(super) fn append_spans(
        &self,
        isa: Isa,
        spans: impl Iterator<Item = Range<RowNumber>>,
        precision: Precision,
        out: &mut Rows,
    ) {
        let mut gathered =
            Gathered { places: [0; GATHERED_WORDS], words: [0; GATHERED_WORDS], len: 0, precision };
        for mut span in spans {
            while !span.is_empty() {
                gathered.take_from(&mut span);
                if gathered.len == GATHERED_WORDS {
                    gathered.hand_over(isa, self, out);
                }
            }
        }
        gathered.hand_over(isa, self, out);
    }
}

/// Bits cost next to nothing, and spare the other tests the words that they empty.
fn bits_first<'a, 'b>(parts: &'b [Node<'a>]) -> impl Iterator<Item = &'b Node<'a>> {
    parts.iter().filter(|part| part.is_bits()).chain(parts.iter().filter(|part| !part.is_bits()))
}

impl Gathered {
    /// Takes rows from the start of `span`, until there are none or it is full.
    #[inline]
    fn take_from(&mut self, span: &mut Range<RowNumber>) {
        let first = span.start as usize / 64;
        let end = (span.end as usize).min(64 * (first + GATHERED_WORDS - self.len));
        let own = self.len..self.len + end.div_ceil(64) - first;
        set_span(&mut self.words[own.clone()], span.start as usize % 64..end - 64 * first);
        self.places[own.clone()].iter_mut().zip(first..).for_each(|(at, place)| *at = place as u32);
        self.len = own.end;
        span.start = end as RowNumber;
    }

    /// Appends the rows that pass `filter`, and forgets the words.
    fn hand_over(&mut self, isa: Isa, filter: &Node<'_>, out: &mut Rows) {
        bits_first(filter.conjuncts()).for_each(|part| self.keep(isa, part));
        isa.append_placed_bits(&self.places[..self.len], &self.words[..self.len], out);
        self.len = 0;
    }

    /// Tests the words, and drops those that are left empty if they are many.
    fn keep(&mut self, isa: Isa, test: &Node<'_>) {
        let places = &self.places[..self.len];
        let fetch =
            |first: usize| test.prefetch(places.iter().skip(first).take(BLOCK_WORDS).copied());
        fetch(0);
        for (at, (places, words)) in
            places.chunks(BLOCK_WORDS).zip(self.words.chunks_mut(BLOCK_WORDS)).enumerate()
        {
            fetch(BLOCK_WORDS * (at + 1));
            test.keep(isa, self.precision, places, &mut words[..places.len()]);
        }
        let empty = self.words[..self.len].iter().filter(|&&word| word == 0).count();
        if empty > self.len / 4 {
            self.drop_empty();
        }
    }

    fn drop_empty(&mut self) {
        let mut kept = 0;
        for at in 0..self.len.min(GATHERED_WORDS) {
            let word = self.words[at];
            self.words[kept % GATHERED_WORDS] = word;
            self.places[kept % GATHERED_WORDS] = self.places[at];
            kept += usize::from(word != 0);
        }
        self.len = kept;
    }
}
