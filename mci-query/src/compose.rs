//! Everything that is made of plain searches and filters: groups, a radius, fusion, cursors, batches,
//! pairs, facets and lists.

pub(crate) mod answer;
pub(crate) mod batch;
pub(crate) mod cliques;
pub(crate) mod cursor;
pub(crate) mod deletion;
mod explain;
pub(crate) mod facets;
mod fusion;
mod groups;
pub(crate) mod listing;
pub(crate) mod pairs;
mod passes;
mod radius;
mod rankings;
mod threads;
