//! Goes through the rows of one term in one file, in their order, and scores them.

use mci_format::internal::{Code, Codes, F32, RowNumber, Saturation, TERM_BLOCK, Terms, U32};

use crate::filter::matches::{find_together, set_bits};

/// The most blocks that are passed over at once. They hold at least a window of rows.
const BLOCKS_AHEAD: usize = 64;

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    /// The column's postings up to the term's last, and the place of the next among them.
    rows: &'a [U32],
    place: usize,
    counts: Codes<'a>,
    lengths: Codes<'a>,
    block_dampings: &'a [F32],
    least_damping: f32,
    weight: f32,
    saturation: Saturation,
    /// What a stored damping is multiplied by, to hold under the statistics of all the files.
    correction: f32,
}

impl<'a> Cursor<'a> {
    pub fn new(terms: &Terms<'a>, code: Code, weight: f32, saturation: Saturation) -> Self {
        let places = terms.tags.places_of(code..code + 1);
        let stored = Saturation::new(terms.words, terms.lengths.count() as u64);
        Self {
            rows: &terms.tags.postings.items[..places.end],
            place: places.start,
            counts: terms.counts,
            lengths: terms.lengths,
            block_dampings: terms.block_dampings,
            least_damping: terms.term_dampings[code as usize - 1].get(),
            weight,
            saturation,
            correction: saturation.at_least(stored),
        }
    }

    pub fn weight(&self) -> f32 {
        self.weight
    }

    /// No row gets more than this for the term.
    pub fn bound(&self) -> f32 {
        self.weight / (1.0 + self.correction * self.least_damping)
    }

    pub fn rows_left(&self) -> usize {
        self.rows.len() - self.place
    }

    #[inline]
    pub fn next_row(&self) -> Option<RowNumber> {
        self.rows.get(self.place).map(|row| row.get())
    }

    /// The scores of up to a block of rows, whose postings are at these places. Each step is a loop
    /// of its own, so that the reads overlap and the divisions are vectorised.
    #[inline]
    fn scores(&self, rows: &[RowNumber], places: impl Iterator<Item = usize>, out: &mut [f32]) {
        let Self { counts, lengths, weight, saturation, .. } = *self;
        let mut own_lengths = [0; TERM_BLOCK];
        let mut own_counts = [0; TERM_BLOCK];
        own_lengths
            .iter_mut()
            .zip(rows)
            .for_each(|(own, &row)| *own = lengths.get(row as usize) as i32);
        own_counts.iter_mut().zip(places).for_each(|(own, place)| *own = counts.get(place) as i32);
        for (score, (count, length)) in out.iter_mut().zip(own_counts.iter().zip(&own_lengths)) {
            let count = *count as f32;
            *score = weight * count / (count + saturation.half_count(*length as f32));
        }
    }

    /// Hands the rows before `end` to `take` with their scores, but stops soon after the `most`. It
    /// passes over the blocks in which no row gets `needed`. Returns how many it handed over.
    #[inline]
    pub fn drain(
        &mut self,
        end: RowNumber,
        needed: f32,
        most: usize,
        mut take: impl FnMut(&[RowNumber], &[f32]),
    ) -> usize {
        // It is infinite if any score will do.
        let most_damping = (self.weight / needed.max(0.0) - 1.0) / self.correction;
        let mut taken = 0;
        while taken < most && self.next_row().is_some_and(|row| row < end) {
            let block = self.place / TERM_BLOCK;
            let dampings = self.block_dampings[block..].iter().take(BLOCKS_AHEAD);
            match dampings.take_while(|damping| damping.get() > most_damping).count() {
                0 => taken += self.drain_block(end, &mut take),
                weak => self.skip_blocks(block + weak, end),
            }
        }
        taken
    }

    #[inline]
    fn drain_block(&mut self, end: RowNumber, mut take: impl FnMut(&[RowNumber], &[f32])) -> usize {
        let block_end = self.rows.len().min((self.place + 1).next_multiple_of(TERM_BLOCK));
        let mut rows = [0; TERM_BLOCK];
        let mut count = 0;
        let posted = self.rows[self.place..block_end].iter().map(|row| row.get());
        for (own, row) in rows.iter_mut().zip(posted.take_while(|&row| row < end)) {
            *own = row;
            count += 1;
        }
        let scores = &mut [0.0; TERM_BLOCK][..count];
        self.scores(&rows[..count], self.place..self.place + count, scores);
        take(&rows[..count], scores);
        self.place += count;
        count
    }

    /// Goes to the start of a later `block`, or to the row `end` if that comes first. Of the blocks
    /// between, it mostly reads one row.
    fn skip_blocks(&mut self, block: usize, end: RowNumber) {
        let place = self.rows.len().min(block * TERM_BLOCK);
        match self.rows[place - 1].get() < end {
            true => self.place = place,
            false => self.skip_to(end),
        }
    }

    /// Adds to each of the `scores` what its row gets for the term. The rows must ascend, also from
    /// one call to the next.
    pub fn look_up(&mut self, rows: &[RowNumber], scores: &mut [f32]) {
        let mut places = [0; TERM_BLOCK];
        for (rows, scores) in rows.chunks(places.len()).zip(scores.chunks_mut(places.len())) {
            self.skip_to(rows[0]);
            let first = self.place;
            self.skip_to(rows[rows.len() - 1].saturating_add(1));
            let found = find_together(&self.rows[first..self.place], rows, &mut places);
            let mut having = [0; TERM_BLOCK];
            having.iter_mut().zip(set_bits(found)).for_each(|(own, at)| *own = rows[at as usize]);
            let having = &having[..found.count_ones() as usize];
            let more = &mut [0.0; TERM_BLOCK][..having.len()];
            self.scores(having, set_bits(found).map(|at| first + places[at as usize]), more);
            set_bits(found).zip(more).for_each(|(at, more)| scores[at as usize] += *more);
        }
    }

    /// Passes over the rows before `row`. It is mostly near, so the search starts with short steps.
    #[inline]
    fn skip_to(&mut self, row: RowNumber) {
        let later = &self.rows[self.place..];
        let mut reach = 1;
        while later.get(reach - 1).is_some_and(|own| own.get() < row) {
            reach *= 8;
        }
        let stretch = &later[reach / 8..later.len().min(reach - 1)];
        self.place += reach / 8 + stretch.partition_point(|own| own.get() < row);
    }
}
