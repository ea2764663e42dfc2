//! The rows that have one code, as a list and, if the code is common, as bits.

use mci_distance::mark_where;
use mci_format::internal::{Code, Column, RowNumber, U32, U64};

#[derive(Clone, Copy)]
pub(super) enum Posted<'a> {
    Bits(&'a [U64]),
    /// Ascending.
    Rows(&'a [U32]),
}

impl<'a> Posted<'a> {
    pub fn new(column: &Column<'a>, code: Code) -> Self {
        let bits = column.common.get(code).map(|common| Self::Bits(common.bits));
        bits.unwrap_or_else(|| Self::Rows(column.postings.get(code)))
    }

    /// A bit for each of up to 64 rows that has the code.
    #[inline]
    pub fn passing(&self, rows: &[RowNumber]) -> u64 {
        match self {
            Self::Bits(bits) => mark_where(rows, |row| {
                bits.get(row as usize / 64).is_some_and(|word| word.get() >> (row % 64) & 1 == 1)
            }),
            Self::Rows(posted) => search_together(posted, rows),
        }
    }

    /// Clears the bits of the rows without the code.
    #[inline]
    pub fn keep(&self, places: &[u32], words: &mut [u64]) {
        let pairs = words.iter_mut().zip(places);
        match self {
            Self::Bits(bits) => pairs.for_each(|(word, &at)| *word &= bits[at as usize].get()),
            Self::Rows(rows) => {
                // A cursor, which skips only where the places do.
                let mut later = &rows[..0];
                let mut next_place = None;
                for (word, &place) in pairs {
                    if next_place.replace(place + 1) != Some(place) {
                        later = &rows[rows.partition_point(|row| row.get() / 64 < place)..];
                    }
                    let mut posted = 0;
                    while let Some(row) = later.first().filter(|row| row.get() / 64 == place) {
                        posted |= 1 << (row.get() % 64);
                        later = &later[1..];
                    }
                    *word &= posted;
                }
            }
        }
    }
}

/// Looks for up to 64 rows at once. It first skips to the stretch of `posted` between the least and
/// the greatest, which is short if they come in order.
fn search_together(posted: &[U32], rows: &[RowNumber]) -> u64 {
    let least = rows.iter().copied().min().unwrap_or(0);
    let greatest = rows.iter().copied().max().unwrap_or(0);
    let later = &posted[posted.partition_point(|row| row.get() < least)..];
    let stretch = &later[..later.partition_point(|row| row.get() <= greatest)];
    find_together(stretch, rows, &mut [0; 64])
}

/// A bit for each of up to 64 rows that `stretch` has, and then its place there. The searches take
/// each step together, so that no branch depends on them and their reads overlap.
#[inline]
pub(crate) fn find_together(stretch: &[U32], rows: &[RowNumber], places: &mut [usize; 64]) -> u64 {
    if stretch.is_empty() {
        return 0;
    }
    places[..rows.len()].fill(0);
    let mut size = stretch.len();
    while size > 1 {
        let half = size / 2;
        for (place, &row) in places.iter_mut().zip(rows) {
            let is_later = stretch[*place + half].get() <= row;
            *place = std::hint::select_unpredictable(is_later, *place + half, *place);
        }
        size -= half;
    }
    let mut places = places.iter();
    mark_where(rows, |row| places.next().is_some_and(|&place| stretch[place].get() == row))
}
