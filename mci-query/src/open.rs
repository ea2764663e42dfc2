//! What is open: each file as a *segment*, the state of a collection, and which pages are in memory.

pub(crate) mod cell_map;
pub(crate) mod collection;
pub(crate) mod facts;
pub(crate) mod need;
pub(crate) mod overlap;
pub(crate) mod path;
pub(crate) mod residence;
pub(crate) mod row_set;
pub(crate) mod segment;
pub(crate) mod segments;
