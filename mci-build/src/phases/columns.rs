//! Sorts a column's old and new values into keys with their rows, and writes it.

use fixedbitset::FixedBitSet;
use mci_format::ColumnType;
use mci_format::internal::{Column, ColumnWriter, NULL_CODE, RowNumber, decode_key};

use crate::disk::publish::Output;
use crate::disk::scratch::Scratch;
use crate::disk::sorter::{Item, Sorted, Sorter};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::source::NONE;

mod spool;

pub(crate) use spool::{ColumnSpool, Entry, Spooled};

/// Where one column's values come from.
pub(crate) struct ColumnSource<'a> {
    pub position: usize,
    pub column_type: ColumnType,
    /// The old file's column, and the rows whose value in it has been replaced.
    pub old: Option<(Column<'a>, Option<&'a FixedBitSet>)>,
    pub spooled: &'a Spooled,
    /// The row of each input; [`NONE`] for a removed one.
    pub row_of: &'a [RowNumber],
    pub old_rows: usize,
    pub rows: usize,
}

impl ColumnSource<'_> {
    /// The new row of an old one, if its value stands.
    #[inline]
    fn kept(&self, old_row: RowNumber) -> Option<RowNumber> {
        let is_set =
            self.old.is_some_and(|(_, set)| set.is_some_and(|set| set.contains(old_row as usize)));
        self.row_of[..self.old_rows]
            .get(old_row as usize)
            .copied()
            .filter(|&row| row != NONE && !is_set)
    }

    fn has_word_keys(&self) -> bool {
        self.column_type.key_width() == Some(8)
    }

    /// Sorts the keys that are not in order already, with their row and place in it. Sets each
    /// row's slot to 0 if it is NULL, and otherwise to one more than its number of tags.
    fn sort_keys(&self, mut sorter: Sorter, slots: &mut [u32]) -> Result<Sorted> {
        let is_tags = self.column_type == ColumnType::Tags;
        let mut take = |row: RowNumber, entry: Entry<'_>| {
            let slot = &mut slots[row as usize];
            let place = std::mem::replace(slot, *slot + 1);
            let Entry::Key(key) = entry else { return Ok(()) };
            let mut prefix = [0; 8];
            prefix[..key.len().min(8)].copy_from_slice(&key[..key.len().min(8)]);
            let rest = if self.has_word_keys() { &[] } else { key };
            sorter.push(u64::from_be_bytes(prefix), rest, u64::from(row) << 32 | u64::from(place))
        };
        for (input, entry) in self.spooled.entries(self.position) {
            let row = self.row_of[input.place()];
            if row != NONE {
                take(row, entry)?;
            }
        }
        if let Some((old, _)) = self.old {
            for (old_row, row) in
                (0..self.old_rows as u32).filter_map(|old| Some((old, self.kept(old)?)))
            {
                let codes = old.codes_of(old_row);
                if codes.clone().next() != Some(NULL_CODE) {
                    take(row, Entry::Present)?;
                    if is_tags {
                        codes
                            .map(|code| old.key(code))
                            .try_for_each(|key| take(row, Entry::Key(key)))?;
                    }
                }
            }
        }
        Ok(sorter.finish()?)
    }

    pub fn write(&self, job: &Job<'_>, out: &mut Output<'_>) -> Result<()> {
        let is_tags = self.column_type == ColumnType::Tags;
        let mut slots = vec![0; self.rows];
        let sorted = self.sort_keys(job.sorter(1 + usize::from(is_tags)), &mut slots)?;
        let nulls = (0..self.rows as u32).filter(|&row| slots[row as usize] == 0);
        let mut writer =
            ColumnWriter::new(out, self.position, self.column_type, nulls, || job.scratch())?;

        // Old tags went through the sorter; other old keys are merged in from their dictionary.
        let old = self.old.map(|(column, _)| column).filter(|_| !is_tags);
        let mut old_keys = old
            .iter()
            .flat_map(|old| (1..old.code_end()).map(|c| (old.key(c), old.postings.get(c))))
            .peekable();
        let mut items = sorted.items().peekable();
        // Sorts the code of each tag back to its row and its place there.
        let mut tag_codes = job.sorter(2);
        let mut rows = Vec::new();
        // Each turn takes the least key of the two streams, with its rows from both.
        loop {
            let next = items.peek().copied();
            let word = next.map_or([0; 8], |item| item.prefix.to_be_bytes());
            let new_key =
                next.map(|item| if self.has_word_keys() { &word[..] } else { item.bytes });
            let old_entry =
                old_keys.next_if(|(old_key, _)| new_key.is_none_or(|new_key| *old_key <= new_key));
            let Some(key) = old_entry.map(|(key, _)| key).or(new_key) else { break };
            let code = writer.next_code().ok_or_else(too_many_tags)?;
            rows.clear();
            rows.extend(
                old_entry
                    .iter()
                    .flat_map(|(_, rows)| rows.iter())
                    .filter_map(|row| self.kept(row.get())),
            );
            let is_same = |item: &Item<'_>| {
                next.is_some_and(|n| (n.prefix, n.bytes) == (item.prefix, item.bytes))
            };
            while let Some(item) = items.next_if(|item| new_key == Some(key) && is_same(item)) {
                let row = (item.value >> 32) as u32;
                rows.extend((rows.last() != Some(&row)).then_some(row));
                if is_tags {
                    tag_codes.push(item.value, &[], code.into())?;
                }
            }
            if rows.is_empty() {
                continue;
            }
            if self.position == 0 && rows.len() > 1 {
                return Err(self.duplicate_id(key, &rows));
            }
            rows.sort_unstable();
            writer.push(key, &rows)?;
            if !is_tags {
                rows.iter().for_each(|&row| slots[row as usize] = code);
            }
        }
        drop(items);
        drop(sorted);
        if !is_tags {
            return Ok(writer.finish(slots.into_iter(), std::iter::empty(), Scratch::finish)?);
        }
        let sorted = tag_codes.finish()?;
        let mut tags = sorted.items().map(|item| item.value as u32);
        let count_of = |slot: u32| slot.checked_sub(1).unwrap_or(1);
        let places = slots.iter().flat_map(|&slot| (0..count_of(slot)).map(move |_| slot));
        let codes = places.filter_map(|slot| if slot == 0 { Some(NULL_CODE) } else { tags.next() });
        Ok(writer.finish(codes, slots.iter().copied().map(count_of), Scratch::finish)?)
    }

    fn duplicate_id(&self, key: &[u8], rows: &[RowNumber]) -> Error {
        let new_rows = self.row_of[self.old_rows..].iter().zip(0..);
        let mut given =
            new_rows.filter(|(row, _)| rows.binary_search(row).is_ok()).map(|(_, at)| at);
        let value = decode_key(self.column_type, key).unwrap_or_default();
        let id = value.as_i64().map_or_else(|| value.to_string().into(), Into::into);
        Error::DuplicateId { input: None, id, rows: [(); 2].map(|()| given.next().unwrap_or(0)) }
    }
}

fn too_many_tags() -> Error {
    let problem = "a column has more than 4 billion different tags";
    Error::TooLarge { problem: format!("{problem}; split the rows into several files") }
}
