//! The test of one column: whether a row has a code in some ranges.

use std::cell::OnceCell;
use std::ops::Range;

use mci_distance::{Isa, Rows, mark_where, prefetch, prefetch_in_bulk};
use mci_format::ColumnType;
use mci_format::internal::{Code, Codes, Column, Common, RowNumber, band, band_start};

use super::marks::Marks;
use super::posted::Posted;
use super::ranges::contain;
use super::words::{keep_any, keep_bits, keep_each, set_bits, tested};

/// Up to this many ranges, a pass over the codes for each beats a lookup for each row.
const FEW_RANGES: usize = 6;
/// Up to this many tags, searching their postings beats reading each row's tags.
const FEW_TAGS: usize = 6;
/// From this many rows to a word, looking up all its codes beats picking those rows out.
const MANY_OPEN: usize = 16;
/// Bands stand in for wide codes if at most one row in this many is in a band that a range cuts.
const RARELY_CUT: usize = 32;
/// They do so without any look at the codes if this share of their rows lies in the range.
const PURE_ENOUGH: f32 = 0.5;

pub(crate) struct CodeTest<'a> {
    pub column: Column<'a>,
    /// Ascending and apart.
    pub ranges: Vec<Range<Code>>,
    /// The length of their postings. A row with several of the tags counts for each.
    pub postings: usize,
    pub(super) way: Way<'a>,
}

/// How a row is tested.
pub(super) enum Way<'a> {
    /// By the rows of each code: for a few tags, or one common value.
    Posted(Vec<Posted<'a>>),
    /// By comparing its one code with each range.
    Ranges,
    /// The same with one range, but in blocks by these bands, which are smaller than the codes.
    Bands(Bands),
    /// By looking up its codes in a table, which is made when it is first needed.
    Lookup(OnceCell<Marks>),
}

/// The bands that a range of codes reaches into.
pub(super) struct Bands {
    range: Range<u32>,
    /// The share of their rows that lies in the range of codes.
    purity: f32,
}

/// Whether each row has exactly one code.
pub(super) fn is_scalar(column: &Column<'_>) -> bool {
    column.column_type != ColumnType::Tags
}

impl<'a> CodeTest<'a> {
    /// `ranges` must be normalised.
    pub fn new(column: Column<'a>, ranges: Vec<Range<Code>>) -> Self {
        let codes: usize = ranges.iter().map(Range::len).sum();
        let is_posted = match is_scalar(&column) {
            true => codes == 1 && column.common.get(ranges[0].start).is_some(),
            // The terms of a text are tags that only have postings.
            false => codes <= FEW_TAGS || column.code_offsets.is_empty(),
        };
        let way = if is_posted {
            let codes = ranges.iter().cloned().flatten();
            Way::Posted(codes.map(|code| Posted::new(&column, code)).collect())
        } else if is_scalar(&column) && ranges.len() <= FEW_RANGES {
            let only = ranges.first().filter(|_| ranges.len() == 1);
            only.and_then(|only| worthwhile_bands(&column, only)).map_or(Way::Ranges, Way::Bands)
        } else {
            Way::Lookup(OnceCell::new())
        };
        let mut test = Self { column, ranges, postings: 0, way };
        test.postings = test.runs().map(|run| run.len()).sum();
        test
    }

    /// Where the rows of each range lie among the column's postings.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        // Damaged offsets could make the runs overlap without end.
        let mut allowance = self.column.postings.items.len();
        self.ranges.iter().map(|range| self.column.places_of(range.clone())).take_while(
            move |run| allowance.checked_sub(run.len()).map(|left| allowance = left).is_some(),
        )
    }

    /// Those of its codes that are common, in order.
    pub fn common(&self) -> impl Iterator<Item = Common<'a>> {
        let codes = self.column.common.codes.iter().map(|code| code.get());
        let own = codes.filter(|&code| contain(&self.ranges, code));
        own.filter_map(|code| self.column.common.get(code))
    }

    /// The bands from that of its first code to that of its last, and the number of their rows.
    pub fn bands(&self) -> (Range<usize>, usize) {
        let end = self.column.code_end();
        let last = self.ranges[self.ranges.len() - 1].end - 1;
        let [low, high] = [self.ranges[0].start, last].map(|code| u16::from(band(code, end)));
        let rows = self.column.places_of(band_start(low, end)..band_start(high + 1, end));
        (low.into()..usize::from(high) + 1, rows.len())
    }

    /// Whether a row can be in its postings more than once.
    pub fn repeats_rows(&self) -> bool {
        !is_scalar(&self.column) && (self.ranges.len() > 1 || self.ranges[0].len() > 1)
    }

    /// Whether it is one common code, whose rows are stored as bits.
    pub(super) fn is_bits(&self) -> bool {
        matches!(&self.way, Way::Posted(lists) if matches!(lists[..], [Posted::Bits(_)]))
    }

    /// Appends the rows of a run. `file_rows` bounds them, which only damage needs.
    pub fn append_run(&self, run: Range<usize>, file_rows: usize, out: &mut Rows) {
        let posted = &self.column.postings.items[run];
        let last = file_rows as RowNumber - 1;
        out.append(posted.len(), |slots| {
            slots.iter_mut().zip(posted).for_each(|(slot, row)| *slot = row.get().min(last));
            posted.len()
        });
    }

    /// A bit for each of up to 64 rows that passes.
    #[inline]
    pub(super) fn passing(&self, rows: &[RowNumber]) -> u64 {
        let codes = self.column.codes;
        match &self.way {
            Way::Posted(lists) => lists.iter().fold(0, |marks, list| marks | list.passing(rows)),
            Way::Ranges | Way::Bands(_) => {
                let own = &read_codes(codes, rows)[..rows.len()];
                let within = |range: &Range<Code>| {
                    mark_where(own, |code| code.wrapping_sub(range.start) < range.len() as Code)
                };
                self.ranges.iter().fold(0, |marks, range| marks | within(range))
            }
            Way::Lookup(marks) if is_scalar(&self.column) => {
                let marks = self.table(marks);
                let own = &read_codes(codes, rows)[..rows.len()];
                mark_where(own, |code| marks.contains(&self.ranges, code))
            }
            Way::Lookup(marks) => {
                let offsets = self.column.code_offsets;
                rows.iter().for_each(|&row| prefetch(offsets, row as usize));
                for first in rows.iter().filter_map(|&row| offsets.get(row as usize)) {
                    prefetch(codes.bytes, (first.get() as usize).wrapping_mul(codes.width));
                }
                let marks = self.table(marks);
                mark_where(rows, |row| self.has_marked_tag(marks, row))
            }
        }
    }

    /// Clears the bits of the rows that fail.
    #[inline]
    pub(super) fn keep(&self, isa: Isa, places: &[u32], words: &mut [u64]) {
        let codes = self.column.codes;
        match &self.way {
            Way::Posted(lists) => match &lists[..] {
                [only] => only.keep(places, words),
                _ => keep_any(words, lists, |list, words| list.keep(places, words)),
            },
            Way::Ranges => match &self.ranges[..] {
                [only] => isa.keep_codes(codes, only, places, words),
                all => keep_any(words, all, |one, words| isa.keep_codes(codes, one, places, words)),
            },
            Way::Bands(bands) => self.keep_banded(isa, &bands.range, places, words),
            Way::Lookup(marks) if is_scalar(&self.column) => {
                let marks = self.table(marks);
                let passes = |row| marks.contains(&self.ranges, codes.get(row as usize));
                let open: u32 = words.iter().map(|word| word.count_ones()).sum();
                match marks.exact().filter(|_| open as usize >= MANY_OPEN * words.len()) {
                    Some(table) => isa.keep_listed(codes, table, places, words),
                    None => keep_each(places, words, passes),
                }
            }
            Way::Lookup(marks) => {
                let marks = self.table(marks);
                keep_each(places, words, |row| self.has_marked_tag(marks, row));
            }
        }
    }

    /// The same in less time, but some rows that fail may be kept.
    #[inline]
    pub(super) fn keep_likely(&self, isa: Isa, places: &[u32], words: &mut [u64]) {
        match &self.way {
            Way::Bands(bands) if bands.purity >= PURE_ENOUGH => {
                isa.keep_codes(self.block_codes(), &bands.range, places, words);
            }
            _ => self.keep(isa, places, words),
        }
    }

    /// The share of the rows so kept that pass.
    pub(super) fn purity(&self) -> f32 {
        match &self.way {
            Way::Bands(bands) if bands.purity >= PURE_ENOUGH => bands.purity,
            _ => 1.0,
        }
    }

    /// Asks for what [`keep`](Self::keep) will read at these places.
    #[inline]
    pub(super) fn prefetch(&self, places: impl Iterator<Item = u32>) {
        match &self.way {
            Way::Posted(lists) => {
                if let Posted::Bits(bits) = lists[0] {
                    places.for_each(|place| prefetch(bits, place as usize));
                }
            }
            _ if is_scalar(&self.column) => {
                let Codes { bytes, width } = self.block_codes();
                for first in places.map(|place| place as usize * width) {
                    (first..first + width).for_each(|line| prefetch(bytes, 64 * line));
                }
            }
            _ => {}
        }
    }

    /// Asks for what [`passing`](Self::passing) will read of these rows.
    pub(super) fn prefetch_rows(&self, rows: &[RowNumber]) {
        let Codes { bytes, width } = self.column.codes;
        match &self.way {
            Way::Posted(lists) => {
                if let Posted::Bits(bits) = lists[0] {
                    rows.iter().for_each(|&row| prefetch_in_bulk(bits, row as usize / 64));
                }
            }
            _ if is_scalar(&self.column) => {
                rows.iter().for_each(|&row| prefetch_in_bulk(bytes, row as usize * width));
            }
            _ => {}
        }
    }

    fn table<'b>(&self, marks: &'b OnceCell<Marks>) -> &'b Marks {
        marks.get_or_init(|| Marks::new(&self.ranges, self.column.code_end()))
    }

    #[inline]
    fn has_marked_tag(&self, marks: &Marks, row: RowNumber) -> bool {
        self.column.codes_of(row).any(|code| marks.contains(&self.ranges, code))
    }

    /// What [`keep`](Self::keep) reads of every row of a scalar column.
    fn block_codes(&self) -> Codes<'a> {
        match self.way {
            Way::Bands(_) => Codes { bytes: self.column.bands, width: 1 },
            _ => self.column.codes,
        }
    }

    /// Only the rows in the first and the last band need their codes.
    #[inline]
    fn keep_banded(&self, isa: Isa, bands: &Range<u32>, places: &[u32], words: &mut [u64]) {
        let codes = self.column.codes;
        isa.keep_codes(self.block_codes(), bands, places, words);
        let inner = bands.start + 1..bands.end - 1;
        let certain =
            tested(words, |words| isa.keep_codes(self.block_codes(), &inner, places, words));
        let mut cut = 0u64;
        for (at, (word, certain)) in words.iter().zip(certain).enumerate() {
            cut |= u64::from(*word != certain) << at;
        }
        let row = |at: u32, bit: u32| (64 * places[at as usize] + bit) as usize;
        let doubtful = |words: &[u64], at: u32| words[at as usize] ^ certain[at as usize];
        for at in set_bits(cut) {
            prefetch(codes.bytes, row(at, doubtful(words, at).trailing_zeros()) * codes.width);
        }
        for at in set_bits(cut) {
            let passes = |bit| self.ranges[0].contains(&codes.get(row(at, bit)));
            words[at as usize] = certain[at as usize] | keep_bits(doubtful(words, at), passes);
        }
    }
}

/// The bands that a range of codes reaches into, if they spare reading nearly all the codes.
fn worthwhile_bands(column: &Column<'_>, range: &Range<Code>) -> Option<Bands> {
    if column.bands.is_empty() {
        return None;
    }
    let end = column.code_end();
    let [low, high] = [range.start, range.end - 1].map(|code| u16::from(band(code, end)));
    let rows_in =
        |low, high| column.places_of(band_start(low, end)..band_start(high + 1, end)).len();
    let is_rarely_cut = rows_in(low, low) + rows_in(high, high) <= column.bands.len() / RARELY_CUT;
    let inside = column.places_of(range.clone()).len();
    let outside = rows_in(low, high).saturating_sub(inside);
    // Rounding must not hide a row that lies outside.
    let purity =
        if outside == 0 { 1.0 } else { (inside as f32 / (inside + outside) as f32).min(0.9999) };
    is_rarely_cut.then(|| Bands { range: low.into()..u32::from(high) + 1, purity })
}

/// The codes of up to 64 rows. No branch waits for one, so their reads overlap.
#[inline]
fn read_codes(codes: Codes<'_>, rows: &[RowNumber]) -> [Code; 64] {
    let mut own = [0; 64];
    own.iter_mut().zip(rows).for_each(|(code, &row)| *code = codes.get(row as usize));
    own
}
