//! Scores sketches. Like row-by-row bit codes, they are transposed on the fly.

#![allow(unsafe_code)]

use mci_format::internal::Sketch;
use zerocopy::IntoBytes;

use super::code::PART;
use super::lookup::{MAX_BATCH, sixteen, zip};
use super::request::BitQuery;
use super::tables::add_entries;
use crate::isa::{Portable, Shuffles, prefetch_in_bulk, read};

/// The sketches in a cache line.
pub const SKETCHES_PER_LINE: usize = 4;
/// The lines whose scores are mingled. See [`position_of`].
const GROUP: usize = 8;
/// How far ahead memory is asked for, in cache lines.
const AHEAD: usize = 64;
/// The byte of a sketch that holds its length.
const LENGTH: usize = PART - 1;

/// Sketches to score. A score is `length * (length - product of the signs and the query)`.
#[derive(Clone, Copy)]
pub(super) struct SketchJob<'a> {
    pub query: &'a BitQuery,
    pub sketches: &'a [Sketch],
    /// Each stands for `piece` sketches from there on.
    pub starts: &'a [u32],
    /// 1 or [`SKETCHES_PER_LINE`].
    pub piece: usize,
}

/// Where the score of a sketch goes, by the number of its line and its own in that line. It is the
/// order in which whole lines come out of the transposition.
#[inline]
pub fn position_of(line: usize, sketch: usize) -> usize {
    (line - line % GROUP) * SKETCHES_PER_LINE + GROUP * sketch + line % GROUP
}

/// The reverse of [`position_of`].
#[inline]
pub fn line_and_sketch(position: usize) -> (usize, usize) {
    let group = position / (GROUP * SKETCHES_PER_LINE);
    (GROUP * group + position % GROUP, position / GROUP % SKETCHES_PER_LINE)
}

/// `scores` must have room for a whole number of batches.
#[inline(always)]
pub(super) fn score_by_lookup<L: Shuffles>(lanes: L, job: SketchJob<'_>, scores: &mut [f32]) {
    match job.piece {
        1 => score_pieces::<L, 1>(lanes, job, scores),
        _ => score_pieces::<L, SKETCHES_PER_LINE>(lanes, job, scores),
    }
}

#[inline(always)]
fn score_pieces<L: Shuffles, const PIECE: usize>(lanes: L, job: SketchJob<'_>, scores: &mut [f32]) {
    let SketchJob { sketches, starts, .. } = job;
    let Some(highest) = starts.iter().copied().reduce(u32::max) else { return };
    assert!(highest as usize + PIECE <= sketches.len(), "a place has no sketch");
    let size = 4 * L::N;
    let pieces = size / PIECE;
    let fetch = |start: &u32| prefetch_in_bulk(sketches, *start as usize);
    starts.iter().take(AHEAD).for_each(fetch);
    let mut last = [highest; MAX_BATCH];
    for (first, scores) in (0..starts.len()).step_by(pieces).zip(scores.chunks_exact_mut(size)) {
        match starts.get(first + AHEAD..first + AHEAD + pieces) {
            Some(later) => later.iter().for_each(fetch),
            None => starts.iter().skip(first + AHEAD).for_each(fetch),
        }
        let batch = starts.get(first..first + pieces).unwrap_or_else(|| {
            last[..starts.len() - first].copy_from_slice(&starts[first..]);
            &last[..pieces]
        });
        // Even bytes end up as the first half of the batch, and odd bytes as the second.
        let bytes = sixteen!(j => {
            let first = j % 2 * (size / 2) + j / 2;
            if PIECE == 1 {
                let mut parts = [[0; PART]; 4];
                for (lane, part) in parts.iter_mut().enumerate().take(L::N / 4) {
                    // SAFETY: no start is beyond `highest`, which lies inside `sketches`.
                    *part = unsafe { *sketches.get_unchecked(batch[first + GROUP * lane] as usize) };
                }
                lanes.join(parts)
            } else {
                let (line, sketch) = line_and_sketch(first);
                let place = batch[line] as usize + sketch;
                // SAFETY: the vector ends within its line, and the line of `highest` lies inside
                // `sketches`.
                read(unsafe { sketches.get_unchecked(place..place + L::N / 4) }.as_flattened())
            }
        });
        let bytes = zip(lanes, zip(lanes, zip(lanes, zip(lanes, bytes))));
        score_batch(lanes, job.query, bytes, scores);
    }
}

/// Vector `j` of `bytes` holds byte `j` of every sketch.
#[inline(always)]
fn score_batch<L: Shuffles>(lanes: L, query: &BitQuery, bytes: [L::I; PART], scores: &mut [f32]) {
    let tables = &query.tables[..2 * PART];
    let mut sums = [lanes.splat_int(0); 2];
    sixteen!(at => if at != LENGTH {
        add_entries(lanes, bytes[at], &tables[2 * at..], &mut sums);
    });
    let totals = [lanes.sub_raised(sums[0], sums[1]), sums[1]];
    let even_lengths = lanes.and(bytes[LENGTH], lanes.splat_int(0x00ff_00ff));
    let lengths = [even_lengths, lanes.drop_byte(bytes[LENGTH])];
    let slope = lanes.splat(-query.slope);
    let intercept = lanes.splat(-query.intercept);
    for at in 0..4 {
        let total = lanes.to_float(lanes.load_u16(&totals.as_bytes()[2 * L::N * at..]));
        let length = lanes.to_float(lanes.load_u16(&lengths.as_bytes()[2 * L::N * at..]));
        let score = lanes.mul(length, lanes.mul_add(total, slope, lanes.add(length, intercept)));
        lanes.store(score, &mut scores[L::N * at..]);
    }
}

/// The query is zero at the coordinates that the length's bits stand for.
#[inline(always)]
pub(super) fn score_by_bytes(_: Portable, job: SketchJob<'_>, scores: &mut [f32]) {
    let SketchJob { query, sketches, starts, piece } = job;
    for (at, score) in scores.iter_mut().enumerate() {
        let (start, within) = if piece == 1 { (at, 0) } else { line_and_sketch(at) };
        let Some(&start) = starts.get(start) else { continue };
        let sketch = &sketches[start as usize + within];
        let product = query.product(query.row_tables[0].total(|byte| sketch[byte]));
        let length = f32::from(sketch[LENGTH]);
        *score = length * (length - product);
    }
}
