//! Lets a caller read much of an index in order.

use std::fmt;

use mci_system::Advice;

use crate::open::segments::Segments;

/// While it lives, the system reads ahead in an index's files. See
/// [`Index::read_ahead`](crate::Index::read_ahead).
#[must_use = "reading ahead ends when this is dropped"]
pub struct ReadingAhead(Segments);

impl ReadingAhead {
    pub(crate) fn start(segments: &Segments) -> Self {
        segments.iter().for_each(|segment| segment.advise_all(Advice::Sequential));
        Self(segments.clone())
    }
}

impl Drop for ReadingAhead {
    fn drop(&mut self) {
        self.0.iter().for_each(|segment| segment.expect_searches());
    }
}

impl fmt::Debug for ReadingAhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ReadingAhead").field(&self.0.name()).finish()
    }
}
