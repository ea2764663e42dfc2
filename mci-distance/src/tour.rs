//! Puts vectors in an order in which each is near the few before it.

use crate::isa::{Isa, Lanes, dispatch};

/// A vector is known by its *signs*: whether each of its first coordinates is above the mean of all
/// the vectors. They fill this many words.
const WORDS: usize = 4;

/// The positions of `vectors`, which are equally long. The time grows with the square of
/// their number.
pub fn tour(isa: Isa, vectors: &[&[f32]]) -> Vec<usize> {
    isa.tour(vectors)
}

dispatch!(fn tour(vectors: &[&[f32]]) -> Vec<usize> = greedy_tour);

/// Each step goes to the vector whose signs differ least from those of the last few.
#[inline(always)]
fn greedy_tour<L: Lanes>(_: L, vectors: &[&[f32]]) -> Vec<usize> {
    let mut signs = signs_of(vectors);
    // The tour is made in place: what follows the current step has not been visited.
    let mut order: Vec<usize> = (0..vectors.len()).collect();
    // A sum of the differences from all the visited, in which each counts 3/4 of the next.
    let mut gaps = vec![0u64; order.len()];
    for step in 1..order.len() {
        let last = signs.each_ref().map(|words| words[step - 1]);
        let left = signs.each_ref().map(|words| &words[..gaps.len()]);
        // A gap in the high half, and its place in the low one.
        let mut least = i64::MAX;
        for place in step..gaps.len() {
            let differences = (0..WORDS).map(|at| (left[at][place] ^ last[at]).count_ones());
            gaps[place] = gaps[place] - gaps[place] / 4 + differences.map(u64::from).sum::<u64>();
            least = least.min((gaps[place] << 32 | place as u64) as i64);
        }
        let next = least as u32 as usize;
        order.swap(step, next);
        gaps.swap(step, next);
        signs.iter_mut().for_each(|words| words.swap(step, next));
    }
    order
}

/// For each word of the signs, that of every vector.
#[inline(always)]
fn signs_of(vectors: &[&[f32]]) -> [Vec<u64>; WORDS] {
    let count = vectors.len();
    let mut mean = [0.0; 64 * WORDS];
    for vector in vectors {
        mean.iter_mut().zip(*vector).for_each(|(sum, value)| *sum += value);
    }
    let mean = mean.map(|sum| sum / count as f32);
    let mut signs = std::array::from_fn(|_| vec![0; count]);
    for (place, vector) in vectors.iter().enumerate() {
        let parts = vector.chunks(64).zip(mean.chunks(64));
        for (words, (values, means)) in signs.iter_mut().zip(parts) {
            let above = values.iter().zip(means).map(|(value, mean)| u64::from(value > mean));
            words[place] = above.enumerate().fold(0, |word, (at, bit)| word | bit << at);
        }
    }
    signs
}
