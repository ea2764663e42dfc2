//! Finds ids that would mean two rows: in two files, or among the ids and in an attribute.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use mci_format::internal::{Code, Column, RowNumber};
use mci_text::Escaped;

use crate::error::Error;
use crate::open::segment::Segment;
use crate::open::segments::Segments;

/// Fails if two of the files or collections have a live row with one id.
pub(crate) fn refuse_shared_ids(segments: &Segments) -> Result<(), Error> {
    let shared = (segments.paths().len() > 1).then(|| shared_id(segments)).flatten();
    let Some((pair, code)) = shared else { return Ok(()) };
    let id = segments[pair[0]].file.column(0).decode(code).to_string();
    let [first, second] = pair.map(|segment| segments.paths()[segments.path_of(segment)].name());
    let (cause, remedy) =
        match pair.iter().any(|&segment| segments[segment].file.build().numbered != 0) {
            true => (
                ", since ids are row numbers unless a build is given others",
                "build one index of all their vectors",
            ),
            false => ("", "let the last stand with `mci-build collect`"),
        };
    let problem = format!(
        "{first} and {second} both have a row with id '{}'{cause}; search them separately, build \
         them with ids that differ, or {remedy}",
        Escaped(&id)
    );
    Err(Error::SharedId { problem })
}

/// Two files that share a live id, and its code in the first. It merges their sorted ids, and leaps
/// over those that no other file comes near.
fn shared_id(segments: &[Segment]) -> Option<([usize; 2], Code)> {
    let ids: Vec<_> = segments.iter().map(|segment| segment.file.column(0)).collect();
    let live_from = |segment: usize, first: Code| {
        let rows = |code| ids[segment].postings.get(code).iter();
        let is_live = |&code: &Code| rows(code).any(|row| segments[segment].is_live(row.get()));
        let code = (first..ids[segment].code_end())
            .find(|code| segments[segment].live.is_none() || is_live(code))?;
        Some(Reverse((ids[segment].key(code), segment, code)))
    };
    let mut next: BinaryHeap<_> = (0..segments.len()).filter_map(|at| live_from(at, 1)).collect();
    loop {
        let Reverse((key, segment, code)) = next.pop()?;
        let &Reverse((other_key, other, _)) = next.peek()?;
        if key == other_key {
            return Some(([segment, other], code));
        }
        next.extend(live_from(segment, leap(&ids[segment], code, other_key)));
    }
}

/// A code after `code`, such that all the keys between them are below `bound`. It covers at least
/// half the way to that.
fn leap(ids: &Column<'_>, code: Code, bound: &[u8]) -> Code {
    let is_below = |code: &Code| *code < ids.code_end() && ids.key(*code) < bound;
    let probes = (0..Code::BITS).map_while(|power| code.checked_add(1 << power));
    probes.take_while(is_below).last().unwrap_or(code) + 1
}

/// Whether each live row has its own id in this attribute, or NULL.
pub(crate) fn repeats_ids(segments: &Segments, attribute: &str) -> bool {
    segments.iter().enumerate().all(|(at, segment)| {
        let Some(column) = segments.column(at, attribute) else { return true };
        let ids = segment.file.column(0);
        let is_copy = column.keys.items == ids.keys.items
            && column.keys.offsets == ids.keys.offsets
            && column.codes.bytes == ids.codes.bytes;
        let repeats_id = |row| column.value(row).is_null_or_id(&ids.id(row));
        let rows = 0..segment.file.rows() as RowNumber;
        is_copy || rows.filter(|&row| segment.is_live(row)).all(repeats_id)
    })
}
