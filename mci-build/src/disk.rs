//! Working data that may not fit in memory.

pub mod scratch;
pub mod sorter;
