//! Makes the sections of a full-text column from its postings, in one pass.

use std::io::{self, Write};

use super::view::{Saturation, TERM_BLOCK};
use crate::analyser::Analyser;
use crate::column::code_width;
use crate::numbers::RowNumber;
use crate::section::Kind;

/// Each section goes to a sink of its own, since they all grow at once.
pub struct TermWriter<W> {
    sinks: [W; Kind::FULL_TEXT.len()],
    analyser: Analyser,
    lengths: Vec<u32>,
    length_width: usize,
    count_width: usize,
    saturation: Saturation,
    /// That of the last posting. Empty before the first.
    term: Vec<u8>,
    term_bytes: u64,
    postings: u64,
    /// The least dampings of the term and of the block that have not ended.
    term_damping: f32,
    block_damping: f32,
}

impl<W: Write> TermWriter<W> {
    /// `lengths` has the words of each row, and no posting has more than the `greatest_count`.
    pub fn new(
        analyser: Analyser,
        lengths: Vec<u32>,
        greatest_count: u32,
        mut new_sink: impl FnMut() -> W,
    ) -> io::Result<Self> {
        let words = lengths.iter().map(|&length| u64::from(length)).sum();
        let mut writer = Self {
            sinks: Kind::FULL_TEXT.map(|_| new_sink()),
            analyser,
            length_width: code_width(lengths.iter().max().map_or(0, |&most| most as usize)),
            count_width: code_width(greatest_count as usize),
            saturation: Saturation::new(words, lengths.len() as u64),
            lengths,
            term: Vec::new(),
            term_bytes: 0,
            postings: 0,
            term_damping: f32::INFINITY,
            block_damping: f32::INFINITY,
        };
        writer.put(Kind::Analyser, &words.to_le_bytes())?;
        writer.put(Kind::TermOffsets, &[0; 8])?;
        // As in any column, the first list is that of NULL.
        writer.put(Kind::TermRowOffsets, &[0; 16])?;
        Ok(writer)
    }

    fn put(&mut self, kind: Kind, bytes: &[u8]) -> io::Result<()> {
        self.sinks[kind as usize - Kind::Analyser as usize].write_all(bytes)
    }

    /// Postings must come in the order of their terms, and then of their rows.
    pub fn push(&mut self, term: &[u8], row: RowNumber, count: u32) -> io::Result<()> {
        if term != self.term {
            self.end_term()?;
            self.put(Kind::Terms, term)?;
            self.term_bytes += term.len() as u64;
            term.clone_into(&mut self.term);
        }
        self.put(Kind::TermRows, &row.to_le_bytes())?;
        self.put(Kind::TermCounts, &count.to_le_bytes()[..self.count_width])?;
        let damping = self.saturation.damping(count, self.lengths[row as usize]);
        self.term_damping = self.term_damping.min(damping);
        self.block_damping = self.block_damping.min(damping);
        self.postings += 1;
        if self.postings.is_multiple_of(TERM_BLOCK as u64) { self.end_block() } else { Ok(()) }
    }

    fn end_term(&mut self) -> io::Result<()> {
        if self.term.is_empty() {
            return Ok(());
        }
        let damping = std::mem::replace(&mut self.term_damping, f32::INFINITY);
        self.put(Kind::TermDampings, &damping.to_le_bytes())?;
        self.put(Kind::TermOffsets, &self.term_bytes.to_le_bytes())?;
        self.put(Kind::TermRowOffsets, &self.postings.to_le_bytes())
    }

    fn end_block(&mut self) -> io::Result<()> {
        let damping = std::mem::replace(&mut self.block_damping, f32::INFINITY);
        self.put(Kind::BlockDampings, &damping.to_le_bytes())
    }

    /// Each section's kind, `param` and bytes.
    pub fn finish(mut self) -> io::Result<impl Iterator<Item = (Kind, u32, W)>> {
        self.end_term()?;
        if !self.postings.is_multiple_of(TERM_BLOCK as u64) {
            self.end_block()?;
        }
        for length in std::mem::take(&mut self.lengths) {
            self.put(Kind::RowLengths, &length.to_le_bytes()[..self.length_width])?;
        }
        let Self { sinks, analyser, count_width, length_width, .. } = self;
        let param = move |kind| match kind {
            Kind::Analyser => analyser.0,
            Kind::TermCounts => count_width as u32,
            Kind::RowLengths => length_width as u32,
            _ => 0,
        };
        let sections = Kind::FULL_TEXT.into_iter().zip(sinks);
        Ok(sections.map(move |(kind, sink)| (kind, param(kind), sink)))
    }
}
