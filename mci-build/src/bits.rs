//! A set of numbers below a bound.

#[derive(Clone, Default)]
pub(crate) struct Bits(pub Vec<u64>);

impl Bits {
    pub fn new(bound: usize) -> Self {
        Self(vec![0; bound.div_ceil(64)])
    }

    #[inline]
    pub fn contains(&self, item: u32) -> bool {
        self.0.get(item as usize / 64).is_some_and(|word| word >> (item % 64) & 1 == 1)
    }

    /// False if it was there already.
    #[inline]
    pub fn insert(&mut self, item: u32) -> bool {
        let is_new = !self.contains(item);
        self.0[item as usize / 64] |= 1 << (item % 64);
        is_new
    }

    pub fn insert_all(&mut self, others: &Self) {
        self.0.iter_mut().zip(&others.0).for_each(|(word, other)| *word |= other);
    }

    /// The members, ascending.
    pub fn iter(&self) -> impl Iterator<Item = u32> {
        self.0.iter().zip(0u32..).filter(|(word, _)| **word != 0).flat_map(|(&word, at)| {
            let without_lowest = |rest: &u64| Some(rest & (rest - 1)).filter(|&rest| rest != 0);
            let rests = std::iter::successors(Some(word), without_lowest);
            rests.map(move |rest| 64 * at + rest.trailing_zeros())
        })
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }
}
