//! Lists rows in the order of their ids.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use mci_format::Id;
use mci_format::internal::{RowNumber, encode_keys};
use mci_text::Escaped;

use crate::error::Error;
use crate::filter::Filter;
use crate::open::segment::Segment;
use crate::open::segments::Segments;
use crate::record::Record;

/// The rows that pass `filter` and have an id above `after`.
pub(crate) fn list(
    segments: &Segments,
    filter: Option<&Filter>,
    after: Option<&Id>,
) -> Result<impl Iterator<Item = Record> + use<>, Error> {
    let after = after.map(|id| key_of(segments, id)).transpose()?;
    let mut cursors = Vec::new();
    for (number, segment) in segments.iter().enumerate() {
        let matches = filter.map(|filter| filter.bind(segments, number)).transpose()?;
        let wanted = matches.map(|matches| matches.to_bits());
        cursors.push(Cursor::new(segment, wanted, after.as_deref()));
    }
    Ok(merged(Arc::new(segments.clone()), cursors))
}

fn key_of(segments: &Segments, id: &Id) -> Result<Vec<u8>, Error> {
    let Some(id) = id.spelled_as(segments[0].file.column(0).column_type) else {
        let id = id.to_string();
        let problem = format!(
            "the ids of {} are integers, so none comes after '{}'",
            segments.name(),
            Escaped(&id)
        );
        return Err(Error::BadOption { problem });
    };
    let mut key = Vec::new();
    encode_keys(&id.into(), |own| key.extend_from_slice(own));
    Ok(key)
}

/// A place among the postings of a segment's ids, which list its rows in their order.
struct Cursor {
    place: usize,
    /// `None` for every live row.
    wanted: Option<FixedBitSet>,
}

impl Cursor {
    fn new(segment: &Segment, wanted: Option<FixedBitSet>, after: Option<&[u8]>) -> Self {
        let ids = segment.file.column(0);
        let first = after.map_or(0, |after| ids.partition_point(|key| key <= after));
        Self { place: ids.postings.items.len() - ids.rows_of(first..ids.code_end()).len(), wanted }
    }

    fn next(&mut self, segment: &Segment) -> Option<RowNumber> {
        let rest = &segment.file.column(0).postings.items[self.place..];
        let is_wanted = |row: RowNumber| match &self.wanted {
            Some(rows) => rows.contains(row as usize),
            None => segment.is_live(row),
        };
        let skipped = rest.iter().position(|row| is_wanted(row.get()))?;
        self.place += skipped + 1;
        Some(rest[skipped].get())
    }
}

fn merged(segments: Arc<Segments>, mut cursors: Vec<Cursor>) -> impl Iterator<Item = Record> {
    let mut head_of = move |segments: &Segments, at: usize| {
        let row = cursors[at].next(&segments[at])?;
        Some(Reverse((segments[at].file.id(row), at, row)))
    };
    let mut heads: BinaryHeap<_> =
        (0..segments.len()).filter_map(|at| head_of(&segments, at)).collect();
    std::iter::from_fn(move || {
        let Reverse((_, at, row)) = heads.pop()?;
        heads.extend(head_of(&segments, at));
        Some(Record { segments: segments.clone(), segment: at as u32, row })
    })
}
