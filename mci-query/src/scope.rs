//! What all the passes of one query share.

use std::time::Instant;

use crate::error::FilterError;
use crate::filter::Filter;
use crate::filter::matches::Matches;
use crate::open::segments::Segments;
use crate::record::Record;

#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    /// For each file, the matches of a filter that was bound once for all the passes. Empty if
    /// there is no such filter.
    pub admitted: &'a [Matches<'a>],
    /// A row that must not be a hit.
    pub left_out: Option<&'a Record>,
    pub deadline: Option<Instant>,
}

impl<'a> Scope<'a> {
    /// The rows of one of the files that a pass may return, if it has a `filter` of its own.
    pub fn matches(
        &self,
        filter: Option<&'a Filter>,
        segments: &'a Segments,
        segment: usize,
    ) -> Result<Matches<'a>, FilterError> {
        match self.admitted.get(segment) {
            Some(admitted) => Filter::bind_within(filter, segments, segment, admitted),
            None => Filter::bind_any(filter, segments, segment),
        }
    }
}
