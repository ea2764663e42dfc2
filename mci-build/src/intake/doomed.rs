//! The rows of a collection that a batch deletes or replaces.

use std::collections::BTreeMap;

use mci_format::Id;
use mci_format::internal::RowNumber;
use mci_query::RoaringBitmap;
use mci_query::internal::{Place, State};

/// By default it is for no collection, and stays empty.
#[derive(Default)]
pub(crate) struct Doomed {
    state: Option<State>,
    /// By [`Place::file`].
    rows: BTreeMap<usize, RoaringBitmap>,
}

impl Doomed {
    pub fn among(state: State) -> Self {
        Self { state: Some(state), rows: BTreeMap::new() }
    }

    /// False if it was there already.
    pub fn insert(&mut self, place: Place) -> bool {
        self.rows.entry(place.file).or_default().insert(place.row)
    }

    /// False also if no row has the id.
    pub fn insert_id(&mut self, id: &Id) -> bool {
        self.state.as_ref().and_then(|state| state.find(id)).is_some_and(|place| self.insert(place))
    }

    pub fn count(&self) -> u64 {
        self.rows.values().map(RoaringBitmap::len).sum()
    }

    /// Each file that has some, with those.
    pub fn into_lists(self) -> impl Iterator<Item = (usize, Vec<RowNumber>)> {
        self.rows.into_iter().map(|(file, rows)| (file, rows.into_iter().collect()))
    }
}
